"""
The default search: Algorithm 1 on the extended BIC, twice.

First the score is approximated from the pooled covariance, which takes no round. Then it comes from
true fits by Algorithm 2, for the nodes that the covariance cannot speak for.
"""

import math
from dataclasses import replace
from random import Random

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import parent_norms
from darls_central._graphs.parents import Parents, edges_of
from darls_central._graphs.sets import mask_of
from darls_central._result.records import LambdaPoint
from darls_central._search import tuning
from darls_central._search.orders.annealing import anneal, cooling
from darls_central._search.orders.ordering import Ordering, permitted_order
from darls_central._search.plan import Graph, Plan, Watcher, above_threshold
from darls_central._search.scores.penalised import PenalisedScorer, Penalty
from darls_central._search.scores.penalties import Penalties
from darls_central._search.scores.stepwise import LikelihoodScorer
from darls_central._search.stages import strength
from darls_central._search.stages.directions import orient
from darls_central._search.stages.latent import held_around
from darls_central._search.stages.proposals import Proposals
from darls_central._search.stages.slight_curves import with_new_curves, with_slight_curves
from darls_central._search.stages.start import by_strong_edges, find_start
from darls_central._search.stages.subsample import after_subsample

_BISECTIONS = 12


async def search(sample: SampleMoments, plan: Plan, rng: Random, watcher: Watcher) -> Graph:
    watcher.begin("start")
    screen, start = await find_start(sample, plan, rng, watcher)
    start, plan = await after_subsample(search, screen, start, plan, rng, watcher)
    sample, scorer = screen.covariance.sample, LikelihoodScorer.after(screen, plan.warm_starts)
    exchange = sample.pool.exchange
    dense = screen.covariance.penalties.parameter > Penalties.of(sample).parameter
    last_round = exchange.rounds + (tuning.DENSE_ROUNDS if dense else math.inf)
    scorer.hurried = lambda: exchange.rounds >= last_round or watcher.out_of_time()
    offset = sum(map(sample.base_cost, range(len(sample.moments))))

    # Line 1. The extended BIC chooses the parents, so λ is 0 unless the user gives one.
    path: list[LambdaPoint] = []
    if plan.strength is not None:
        watcher.begin("lambda")
        scorer, path = await _within_lasso(scorer, start, plan, plan.strength)

    # Lines 2 to 8. If every node is Gaussian the covariance was exact, and nothing is left to gain.
    exact = all(family.quadratic for family in sample.pool.coding.families) and not plan.order
    steps = 0 if exact else tuning.STEPS if plan.steps is None else plan.steps
    watcher.begin("anneal", steps)
    trace = []

    def watch(ordering: Ordering) -> None:
        trace.append((ordering.score + offset) / sample.rows)
        watcher.step()

    constraints = scorer.constraints
    if latent := sample.latent_variables:
        scorer = replace(scorer, constraints=held_around(latent, start.parents, constraints))
    starts = [start]
    if not (exact or latent or plan.order) and tuning.STRONG_EDGE:
        starts.append(await by_strong_edges(screen, start, rng, watcher))
    rivals = await gather(Ordering.of(scorer, each.order, each.parents) for each in starts)
    first = min(rivals, key=lambda rival: round(rival.score - rivals[0].score))
    temperatures = cooling(*tuning.TEMPERATURES, steps)
    best = await anneal(first, Proposals(scorer), temperatures, rng, watch, scorer.hurried)
    scorer.hurried = watcher.out_of_time

    # Line 10: refine the graph of the best order.
    watcher.begin("refine")
    scorer, best = await with_new_curves(scorer, best)
    scorer = replace(scorer, constraints=constraints)
    if plan.edges is not None:
        best = await _resized(scorer, best, plan.edges, rng)
    parents, directions = await orient(scorer, await _thresholded(scorer, best.parents, plan))
    scorer, parents = await with_slight_curves(scorer, parents)
    scores = await gather(scorer.score(*family) for family in enumerate(parents))
    size = len(edges_of(parents))
    path = path or [LambdaPoint(penalty=0.0, bic=2 * (sum(scores) + offset), edges=size)]
    return Graph(
        sample=sample,
        order=permitted_order(best.order, parents, plan.constraints),
        parents=parents,
        directions=directions,
        fits=scorer.fits,
        score=(sum(scores) + offset) / sample.rows,
        strength=plan.strength or 0.0,
        lambda_path=path,
        annealing=trace,
        penalties=scorer.covariance.penalties,
    )


async def _within_lasso(
    scorer: LikelihoodScorer, start: Ordering, plan: Plan, given: float
) -> tuple[LikelihoodScorer, list[LambdaPoint]]:
    """A λ that the user gives must show, so only the pairs that its fit joins may be edges."""
    sample, constraints = scorer.covariance.sample, plan.constraints
    by_site = mask_of(node for node, parents in enumerate(start.parents) if parents.by_site)
    tolerance = 0.5 / sample.rows**0.5  # leaves a score within about a tenth of a nat
    penalty = Penalty(plan.penalty, raw=False)
    penalised = PenalisedScorer(sample, constraints, penalty, given, by_site, tolerance)
    fitted = await strength.fit_order(await strength.with_null_points(penalised), start.order)
    adjacent = [each.variables for each in fitted.ordering.parents]
    for parent, child in edges_of(fitted.ordering.parents):
        adjacent[parent] |= 1 << child
    permitted = tuple(mask & constraints.permitted[node] for node, mask in enumerate(adjacent))
    return replace(scorer, constraints=replace(constraints, permitted=permitted)), [fitted.record]


async def _resized(
    scorer: LikelihoodScorer, ordering: Ordering, edges: int, rng: Random
) -> Ordering:
    """Bisect on the penalties for the graph whose size is nearest to `edges`."""

    def excess(candidate: Ordering) -> int:
        return len(edges_of(candidate.parents)) - edges

    best = latest = ordering
    low, high = (1.0, 10 * scorer.covariance.sample.rows) if excess(best) > 0 else (1e-3, 1.0)
    for _ in range(_BISECTIONS):
        if not excess(latest):
            break
        factor = math.sqrt(low * high)
        rescaled = scorer.at(scorer.covariance.penalties.scaled(factor))
        first = await Ordering.of(rescaled, ordering.order, ordering.parents)
        latest = await anneal(first, Proposals(rescaled), [0.0] * tuning.STEPS, rng)
        low, high = (factor, high) if excess(latest) > 0 else (low, factor)
        best = min(latest, best, key=lambda candidate: abs(excess(candidate)))
    return best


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
