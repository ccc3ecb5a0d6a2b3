"""The paper's Algorithm 1, as published."""

from dataclasses import replace
from random import Random

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.parents import Arc, Parents, edges_of
from darls_central._graphs.sets import (
    mask_of,
    sorted_along,
)
from darls_central._search.orders.annealing import anneal, cooling
from darls_central._search.orders.moves import random_flip
from darls_central._search.orders.ordering import Ordering
from darls_central._search.plan import Graph, Plan, Watcher, above_threshold
from darls_central._search.scores.penalised import PenalisedScorer, Penalty, raw_scales
from darls_central._search.stages import strength
from darls_central._search.stages.directions import label_by_structure
from darls_central._search.stages.start import covariance_scorer, score_order

_GRID = np.geomspace(0.1, 0.01, 20).tolist()
# To meet a number of edges, λ may have to leave the paper's grid.
_WIDE_GRID = np.geomspace(1, 0.001, 40).tolist()
_TEMPERATURES = (5e-2, 5e-5)
_STEPS = 1000
_ALPHA = 0.1
# The error in a score is about the square of these: far below the last temperature, then rounding.
_SEARCH_TOLERANCE = 5e-4
_FINAL_TOLERANCE = 1e-8


async def search_as_published(
    sample: SampleMoments, plan: Plan, rng: Random, watcher: Watcher
) -> Graph:
    constraints, count = plan.constraints, len(sample.moments)
    order = sorted_along(plan.order or rng.sample(range(count), count), constraints.earlier)
    start = (
        await score_order(covariance_scorer(sample, constraints, plan.site_effects), order)
        if plan.site_effects != "none"
        else None
    )
    by_site = mask_of(j for j in range(count) if start and start.choices[j].parents.by_site)
    sample = sample.with_unit_dispersions()
    penalty = Penalty(plan.penalty, raw=True)

    # Lines 1 and 2: choose λ, and score the first order.
    watcher.begin("lambda")
    scorer = PenalisedScorer(sample, constraints, penalty, 0.0, by_site, _SEARCH_TOLERANCE)
    scorer = await strength.with_null_points(scorer)
    chosen, path = await _choose_lambda(scorer, order, plan)

    # Lines 3 to 8: anneal, one flip at a time.
    steps = _STEPS if plan.steps is None else plan.steps
    watcher.begin("anneal", steps)
    offset = _omitted_terms(sample)
    curve = []

    def watch(ordering: Ordering) -> None:
        curve.append(ordering.score + offset)
        watcher.step()

    temperatures = cooling(*_TEMPERATURES, steps)
    order = (
        await anneal(chosen.ordering, random_flip, temperatures, rng, watch, watcher.out_of_time)
    ).order

    # Line 10: solve the last order in full, and drop its weak edges.
    watcher.begin("refine")
    if plan.edges is not None:
        chosen, path = await _choose_lambda(scorer, order, plan)
    rough = await strength.fit_order(chosen.scorer, order)
    warm_starts = {node: solved.point.beta for node, solved in enumerate(rough.solved)}
    exact = replace(chosen.scorer, tolerance=_FINAL_TOLERANCE, warm_starts=warm_starts)
    final = await strength.fit_order(exact, order)
    parents = _strong_parents(final, plan)
    return Graph(
        sample=sample,
        order=order,
        parents=parents,
        directions=label_by_structure(sample, constraints, parents),
        fits=None,
        score=final.ordering.score + offset,
        strength=exact.strength,
        lambda_path=[point.record for point in path],
        annealing=curve,
        weights=_weights(final),
    )


async def _choose_lambda(
    scorer: PenalisedScorer, order: list[int], plan: Plan
) -> tuple[strength.PathPoint, list[strength.PathPoint]]:
    given, edges = plan.earlier_strength or plan.strength, plan.edges
    grid = [given] if given is not None else _GRID if edges is None else _WIDE_GRID
    path = await strength.fit_path(scorer, order, grid)
    if edges is None:
        return strength.best_by_bic(path), path
    return min(path, key=lambda at: abs(len(edges_of(_strong_parents(at, plan))) - edges)), path


def _weights(fitted: strength.PathPoint) -> dict[Arc, float]:
    sample = fitted.scorer.sample
    norms = [solved.norms * raw_scales(sample, node) for node, solved in enumerate(fitted.solved)]
    return {(j, child): float(norms[child][j]) for j, child in edges_of(fitted.ordering.parents)}


def _strong_parents(fitted: strength.PathPoint, plan: Plan) -> list[Parents]:
    alpha = plan.alpha
    if alpha is None:  # the threshold would cap the number of edges that λ can reach
        alpha = _ALPHA if plan.edges is None else 0.0
    return above_threshold(_weights(fitted), alpha, fitted.ordering.parents, plan.constraints)


def _omitted_terms(sample: SampleMoments) -> float:
    """What turns the sum of the nodes' scores into f(π) of the paper's equation 6."""
    coding, total = sample.pool.coding, 0.0
    for node, moments in enumerate(sample.moments):
        column, scaling = coding.block_starts[node], coding.scalings[node]
        mean = scaling.shift + scaling.unit * moments.means[column]
        mean_square = mean**2 + scaling.unit**2 * moments.covariance[column, column]
        offset = coding.families[node].paper_offset(moments.constants[node], mean_square)
        total += sample.base_cost(node) - moments.rows * offset
    return float(total / sample.rows)
