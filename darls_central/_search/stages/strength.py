"""Choosing λ by BIC. All the grid's fits share rounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from darls_central._fitting.lasso import Point
from darls_central._fitting.tasks import gather
from darls_central._graphs.parents import NO_PARENTS
from darls_central._result.records import LambdaPoint
from darls_central._search.orders.ordering import Ordering
from darls_central._search.scores.penalised import PenalisedScorer, Solved


class PathPoint(NamedTuple):
    scorer: PenalisedScorer
    ordering: Ordering
    solved: list[Solved]
    record: LambdaPoint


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


def best_by_bic(path: Sequence[PathPoint]) -> PathPoint:
    """Of equals, as when no λ lets an edge in, the last."""
    least = min(point.record.bic for point in path)
    return [point for point in path if point.record.bic <= least + 1e-3][-1]
