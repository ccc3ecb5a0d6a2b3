"""One node's group-lasso problem: its objective, and how far a point is from solving it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_central._fitting.moments import SampleMoments
from darls_common._glm import Floats
from darls_common._sums.kinds.gradient import GRADIENT
from darls_common._sums.problems import Problem

Flags = NDArray[np.bool_]

_NEW_PARENTS = 4  # in one round, beyond doubling the active ones


class Point(NamedTuple):
    """Coefficients for every coded column, with the pooled mean loss and its gradient there."""

    beta: Floats  # (columns, q)
    loss: float
    gradient: Floats


@dataclass(frozen=True)
class Lasso:
    """
    Minimise the pooled mean loss + Σ_blocks thresholds · ‖β_block‖_F over the allowed blocks.

    Block 0 is the intercept, and block 1 + j is variable j.
    """

    sample: SampleMoments
    node: int
    site_effects: bool
    thresholds: Floats
    allowed: Flags

    @cached_property
    def _starts(self) -> NDArray[np.int64]:
        return np.append(0, self.sample.pool.coding.block_starts)

    @cached_property
    def block_of_column(self) -> NDArray[np.int64]:
        return self.sample.pool.coding.owners + 1

    @property
    def rows(self) -> float:
        return self.sample.moments[self.node].rows

    def norms(self, values: Floats) -> Floats:
        return np.sqrt(np.add.reduceat(np.vecdot(values, values), self._starts))

    def objective(self, point: Point) -> float:
        return point.loss + float(self.thresholds @ self.norms(point.beta))

    def improves(self, new: Point, old: Point) -> bool:
        # Near the optimum, rounding outweighs the true decrease.
        return self.objective(new) <= self.objective(old) + 1e-14 * (1 + abs(old.loss))

    def violations(self, point: Point) -> Floats:
        """The length of a proximal gradient step in each allowed block: all 0 at the optimum."""
        moved = point.beta - point.gradient
        kept = np.maximum(1 - self.thresholds / (self.norms(moved) + 1e-300), 0)
        return self.norms(point.beta - moved * kept[self.block_of_column, None]) * self.allowed

    def working_set(self, point: Point, violations: Floats) -> list[int]:
        """The active parents, and as many of the most wanted others as a model may hold."""
        pool = self.sample.pool
        active = self.norms(point.beta)[1:] > 0
        parents: list[int] = np.flatnonzero(active).tolist()
        wanted = np.flatnonzero((violations[1:] > 0) & ~active)
        wanted = wanted[np.argsort(-violations[1 + wanted].round(9), kind="stable")]
        room = pool.max_parameters - pool.parameters(self.node, parents)
        most = 2 * len(parents) + _NEW_PARENTS
        for parent in wanted.tolist():
            size = pool.widths[parent] * pool.coding.predictors[self.node]
            if size <= room and len(parents) < most:
                parents.append(parent)
                room -= size
        return sorted(parents)

    def problem(self, parents: list[int], beta: Floats) -> Problem:
        columns = self.sample.pool.coding.columns_of(parents)
        # A family's shape stays as it is without parents, which keeps the problem convex.
        draw, shape = self.sample.draw, self.sample.null_model(self.node).shape
        return Problem(draw, self.node, parents, self.site_effects, beta[columns], shape=shape)

    async def evaluate(self, beta: Floats) -> Point:
        parents = np.flatnonzero(self.norms(beta)[1:]).tolist()
        loss, gradient = await self.sample.pool.ask(GRADIENT, self.problem(parents, beta))
        return Point(beta, loss / self.rows, gradient / self.rows)

    def null_coefficients(self) -> Floats:
        intercept = self.sample.null_model(self.node).intercept
        beta = np.zeros((self.sample.pool.coding.size, len(intercept)))
        beta[0] = intercept
        return beta
