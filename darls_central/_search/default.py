"""The default search: Algorithm 1 with a start on the covariance and a refinement by BIC."""

import math
from dataclasses import replace
from random import Random

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather, spawn
from darls_central._fitting.unpenalised import fit_node, parent_norms
from darls_central._graphs.parents import Parents, causal_order, edges_of
from darls_central._graphs.sets import (
    mask_of,
)
from darls_central._search import tuning
from darls_central._search.orders.annealing import anneal, cooling
from darls_central._search.orders.moves import random_move
from darls_central._search.orders.ordering import Ordering
from darls_central._search.plan import Graph, Plan, Watcher, above_threshold
from darls_central._search.scores.penalised import PenalisedScorer, Penalty
from darls_central._search.scores.stepwise import CovarianceScorer, LikelihoodScorer
from darls_central._search.stages import strength
from darls_central._search.stages.directions import orient
from darls_central._search.stages.refine import refine, resize, with_slight_curves
from darls_central._search.stages.start import (
    covariance_scorer,
    find_starts,
    score_order,
)
from darls_central._study.knowledge import Constraints


async def search(sample: SampleMoments, plan: Plan, rng: Random, watcher: Watcher) -> Graph:
    watcher.begin("start")
    screen, starts = await _start(sample, plan, rng, watcher)
    sample, scorer = screen.covariance.sample, LikelihoodScorer.after(screen, plan.warm_starts)
    offset = sum(map(sample.base_cost, range(len(sample.moments)))) / sample.rows

    exchange = sample.pool.exchange
    last_round = exchange.rounds + (tuning.DENSE_ROUNDS if scorer.dense else math.inf)
    scorer.hurried = lambda: exchange.rounds >= last_round or watcher.out_of_time()

    # The refinement of the start need not wait for the annealing, and so shares its rounds.
    annealing = spawn(_anneal(scorer, starts[-1], plan, Random(rng.getrandbits(32)), watcher))
    early = spawn(refine(scorer, starts, rng)) if plan.strength is None else None
    annealed, chosen, path, curve = await annealing
    watcher.begin("refine")
    if early is None:
        scorer.constraints = _within_skeleton(plan.constraints, annealed.parents)
    rival = await Ordering.of(scorer, annealed.order, starts[-1].parents)
    refined = await early if early else await refine(scorer, [*starts, rival], rng)
    if rival.score < refined.score - scorer.resolution:
        refined = await refine(scorer, [rival], rng)
    scorer.hurried = watcher.out_of_time
    scorer, refined = await with_slight_curves(scorer, refined)
    if plan.edges is not None:
        refined = await resize(scorer, refined, plan.edges)

    parents, directions = await orient(scorer, await _thresholded(scorer, refined.parents, plan))
    return Graph(
        sample=sample,
        order=causal_order(refined.order, parents),
        parents=parents,
        directions=directions,
        fits=scorer.fits,
        score=sum([await scorer.score(*each) for each in enumerate(parents)]) / sample.rows
        + offset,
        strength=chosen.scorer.strength,
        lambda_path=[point.record for point in path],
        annealing=[score + offset for score in curve],
        prices=scorer.covariance.prices,
    )


async def _anneal(
    scorer: LikelihoodScorer, start: Ordering, plan: Plan, rng: Random, watcher: Watcher
) -> tuple[Ordering, strength.PathPoint, list[strength.PathPoint], list[float]]:
    """Algorithm 1 on the penalised score. Gives the best order, λ, its path, and each f(π)."""
    watcher.begin("lambda")
    sample = scorer.covariance.sample
    by_site = mask_of(node for node, parents in enumerate(start.parents) if parents.by_site)
    penalty, tolerance = Penalty(plan.penalty, raw=False), tuning.LASSO_TOLERANCE / sample.rows**0.5
    penalised = PenalisedScorer(sample, plan.constraints, penalty, 0.0, by_site, tolerance)
    if plan.strength is None:  # then these fits only propose an order, which true fits will judge
        penalised.hurried = scorer.hurried
    given = plan.earlier_strength or plan.strength
    grid = strength.noise_grid(sample.rows, sample.pool.coding.size) if given is None else [given]
    path = await strength.fit_path(await strength.with_null_points(penalised), start.order, grid)
    if len(path) > 1:
        path = await gather(strength.without_shrinkage(point, scorer.fits) for point in path)
    chosen = strength.best_by_bic(path)

    steps = tuning.ANNEAL_STEPS if plan.steps is None else plan.steps
    watcher.begin("anneal", steps)
    curve = []

    def watch(ordering: Ordering) -> None:
        curve.append(ordering.score)
        watcher.step()

    temperatures = [nats / sample.rows for nats in cooling(*tuning.ANNEAL_TEMPERATURES, steps)]
    lanes = max(tuning.ANNEAL_STEPS, steps // tuning.ANNEAL_PROPOSALS_PER_LANE)
    annealed = await anneal(
        chosen.ordering, random_move, temperatures, rng, lanes, watch, watcher.out_of_time
    )
    return annealed, chosen, path, curve


async def _start(
    sample: SampleMoments, plan: Plan, rng: Random, watcher: Watcher
) -> tuple[CovarianceScorer, list[Ordering]]:
    coding, count = sample.pool.coding, len(sample.moments)
    gaussian = [j for j in range(count) if coding.families[j].quadratic]
    shared = plan.equal_variance and gaussian
    if shared:  # some Gaussian node has no Gaussian parent, and is likely the least spread
        sample = sample.with_gaussian_variance(min(coding.scalings[j].unit for j in gaussian) ** 2)
    scorer = covariance_scorer(sample, plan.constraints, plan.site_effects)
    if plan.order:
        starts = [await score_order(scorer, plan.order)]
    else:
        scorer, starts = await find_starts(scorer, rng, watcher)
    if shared:
        graph = starts[0].parents
        fits = [
            await fit_node(sample, j, sample.pool.terms(graph[j]), graph[j].by_site)
            for j in gaussian
        ]
        squares = sum(
            2 * fit.loss * coding.scalings[j].unit ** 2
            for j, fit in zip(gaussian, fits, strict=True)
            if fit
        )
        rows = sum(sample.moments[j].rows for j in gaussian)
        if squares > 0:
            sample = sample.with_gaussian_variance(squares / rows)
            scorer = covariance_scorer(
                sample, plan.constraints, plan.site_effects, scorer.covariance.prices
            )
    return scorer, starts


def _within_skeleton(constraints: Constraints, parents: list[Parents]) -> Constraints:
    """A λ that the user gives must show in the graph, so the refinement then adds no new pair."""
    adjacent = [each.variables for each in parents]
    for parent, child in edges_of(parents):
        adjacent[parent] |= 1 << child
    permitted = tuple(mask & constraints.permitted[node] for node, mask in enumerate(adjacent))
    return replace(constraints, permitted=permitted)


async def _thresholded(
    scorer: LikelihoodScorer, parents: list[Parents], plan: Plan
) -> list[Parents]:
    if not plan.alpha:
        return parents
    sample = scorer.covariance.sample
    norms = await gather(
        [
            parent_norms(
                sample,
                node,
                sample.pool.terms(each),
                each.by_site,
                await scorer.fits.exact(node, each),
            )
            for node, each in enumerate(parents)
        ]
    )
    weights = {(j, child): norms[child][j] for j, child in edges_of(parents)}
    return above_threshold(weights, plan.alpha, parents, plan.constraints)
