"""Choosing λ by BIC. All the grid's fits share rounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_central._fitting.lasso import Point
from darls_central._fitting.tasks import gather
from darls_central._graphs.parents import NO_PARENTS
from darls_central._result.records import LambdaPoint
from darls_central._search import tuning
from darls_central._search.orders.ordering import Ordering
from darls_central._search.scores.likelihood import NodeFits
from darls_central._search.scores.penalised import PenalisedScorer, Solved
from darls_central._search.scores.penalties import Penalties


class PathPoint(NamedTuple):
    scorer: PenalisedScorer
    ordering: Ordering
    solved: list[Solved]
    record: LambdaPoint


def noise_grid(rows: float, columns: int) -> list[float]:
    """
    A standardised gradient is noise of size 1/√n, so useful λ are small multiples of that.

    The refinement makes up for a coarse choice, so a wide table is spared the grid.
    """
    points = min(max(tuning.PATH_COLUMNS // columns, 1), tuning.MOST_PATH_POINTS)
    return (np.geomspace(*tuning.PATH_ENDS, points) / math.sqrt(rows)).tolist()


async def with_null_points(scorer: PenalisedScorer) -> PenalisedScorer:
    async def null_point(node: int) -> Point:
        lasso = scorer.lasso(node, 0)
        beta = lasso.null_coefficients()
        return await lasso.evaluate(beta) if lasso.rows else Point(beta, 0.0, 0 * beta)

    nulls = await gather(map(null_point, range(len(scorer.sample.moments))))
    return replace(scorer, nulls=dict(enumerate(nulls)))


async def fit_path(
    scorer: PenalisedScorer, order: Sequence[int], grid: Sequence[float]
) -> list[PathPoint]:
    return await gather(fit_order(replace(scorer, strength=strength), order) for strength in grid)


async def fit_order(scorer: PenalisedScorer, order: Sequence[int]) -> PathPoint:
    """Algorithm 2 for one order and one λ."""
    sample = scorer.sample
    ordering = await Ordering.of(scorer, order, [NO_PARENTS] * len(order))
    solved = [await scorer.solve(node, before) for node, before in enumerate(ordering.before)]
    bic = 0.0
    for node, (choice, point, _) in enumerate(solved):
        cost = sample.cost(node, point.loss * sample.moments[node].rows) + sample.base_cost(node)
        parameters = sample.pool.parameters(node, sample.pool.terms(choice.parents))
        bic += 2 * cost + math.log(sample.rows) * parameters
    edges = sum(parents.size for parents in ordering.parents)
    record = LambdaPoint(penalty=scorer.strength, bic=bic, edges=edges)
    return PathPoint(scorer, ordering, solved, record)


async def without_shrinkage(point: PathPoint, fits: NodeFits) -> PathPoint:
    """
    The same point, with the BIC of its edges refitted without a penalty.

    Shrinkage raises a penalised fit's loss, so its own BIC nearly always picks the least λ.
    """
    sample, graph = point.scorer.sample, point.ordering.parents
    count, prices = len(sample.moments), Penalties(math.log(sample.rows) / 2, 0)
    asked = [fits.exact(node, parents) for node, parents in enumerate(graph)]
    half = sum(
        [
            fits.score(j, graph[j], await asked[j], prices) + sample.base_cost(j)
            for j in range(count)
        ]
    )
    if half == math.inf:
        return point
    return point._replace(record=point.record.model_copy(update={"bic": 2 * half}))


def best_by_bic(path: Sequence[PathPoint]) -> PathPoint:
    """Of equals, as when no λ lets an edge in, the last."""
    least = min(point.record.bic for point in path)
    return [point for point in path if point.record.bic <= least + 1e-3][-1]
