"""
The paper's Algorithm 2 for one node.

`solve_lasso` iterates it, with a safeguard that reaches the pooled optimum. `FirstRounds` makes one
iteration without a penalty, which begins the default search's fits.
"""

import numpy as np

from darls_central._fitting.lasso import Lasso, Point
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.proximal_newton import finish_by_newton
from darls_central._fitting.tasks import Future, spawn
from darls_common._glm import Floats
from darls_common._sums.kinds.local_solve import LOCAL_SOLVE
from darls_common._sums.problems import Problem

_MAX_ROUNDS = 50
# Sites that differ make DANE diverge or crawl. After this many such rounds Newton takes over.
_MAX_SETBACKS = 2
_LEAST_PULL_AFTER_SETBACK = 0.5


async def solve_lasso(lasso: Lasso, point: Point, tolerance: float) -> Point:
    """From a feasible point, bring the violation of optimality to `tolerance`."""
    pull, setbacks = 0.0, 0
    for _ in range(_MAX_ROUNDS):
        violations = lasso.violations(point)
        if violations.max() <= tolerance:
            return point
        if setbacks == _MAX_SETBACKS:
            break
        parents = lasso.working_set(point, violations)
        # Lines 4 to 6: broadcast the pooled gradient, and average the sites' minimisers.
        beta = await _average_local_solutions(lasso, point, parents, pull)
        # Line 3, for the next round. The pooled loss comes with it, and judges this one.
        permitted = lasso.sample.pool.permits(lasso.node, beta)
        trial = await lasso.evaluate(beta) if permitted else None
        if trial and lasso.improves(trial, point):
            worked_on = [0, *(1 + parent for parent in parents)]
            setbacks += lasso.violations(trial)[worked_on].max() >= violations[worked_on].max() / 2
            point = trial
        else:
            pull, setbacks = max(4 * pull, _LEAST_PULL_AFTER_SETBACK), setbacks + 1
    return await finish_by_newton(lasso, point, tolerance)


class FirstRounds:
    """Algorithm 2 at λ = 0, from the model without parents, whose gradient serves every model."""

    def __init__(self, sample: SampleMoments) -> None:
        self._sample = sample
        self._nulls: dict[tuple[int, bool], Future[Point]] = {}

    async def from_null(self, problem: Problem) -> Problem:
        sample, key = self._sample, (problem.node, problem.site_effects)
        blocks = len(sample.moments) + 1
        lasso = Lasso(sample, *key, np.zeros(blocks), np.ones(blocks, bool))
        if key not in self._nulls:
            self._nulls[key] = spawn(lasso.evaluate(lasso.null_coefficients()))  # line 3
        beta = await _average_local_solutions(lasso, await self._nulls[key], [*problem.parents], 0)
        return problem._replace(coefficients=beta[sample.pool.coding.columns_of(problem.parents)])


async def _average_local_solutions(
    lasso: Lasso, point: Point, parents: list[int], pull: float
) -> Floats:
    pool = lasso.sample.pool
    columns = pool.coding.columns_of(parents)
    # A site's curvature strays from the pooled one by about its columns for each row.
    least_pull = len(columns) * pool.site_count / lasso.rows
    problem = lasso.problem(parents, point.beta)._replace(
        pooled_gradient=point.gradient[columns],
        thresholds=lasso.thresholds[lasso.block_of_column[columns]],
        proximal_weight=max(pull, least_pull),
    )
    beta = np.zeros_like(point.beta)
    beta[columns] = await pool.ask(LOCAL_SOLVE, problem) / lasso.rows
    return beta
