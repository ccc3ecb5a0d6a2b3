"""LocalSolve: the site's row count times the minimiser of its DANE problem."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from darls_common._glm import Floats, wire
from darls_common._glm.coding import Coding
from darls_common._glm.proximal import MAX_ITERATIONS, BlockThreshold, solve_locally
from darls_common._glm.stack import Stack
from darls_common._sums.design import Design
from darls_common._sums.kind import Partial, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems, padded
from darls_common._sums.regression import Outline, Regression, with_site_intercepts
from darls_common._v1 import sums_pb2

_ITERATIONS = 10


class LocalSolve(Regression[Floats]):
    name = "LocalSolve"
    words = "a regression's coefficients after some steps on the site's own rows"
    by_rows = False

    def size(self, outline: Outline, coding: Coding) -> int:
        return outline.width * outline.levels

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        """The rows that count."""
        weights = weigh(problems, None)
        return (np.full(len(problems), float(design.count)) if weights is None else weights.sum(1),)

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        """Each step of Algorithm 3 is a further sum over the parts."""
        problems = with_site_intercepts(problems, parts)
        (rows,) = self.total(problems, parts)
        share = 1 / np.maximum(rows, 1)

        def made(design: Design, weigh: Weigher) -> Stack:
            return design.smallest_stack(problems, weigh(problems, None))

        # The stacks of all parts together would be as large as the table.
        stack = cache(made) if len(parts) == 1 else made

        def mean_loss(beta: Floats) -> tuple[Floats, Floats]:
            def on_part(design: Design, weigh: Weigher) -> Partial:
                return stack(design, weigh).gradient(beta)

            loss, gradient = parts.total(on_part, self.merge)
            return loss * share, gradient * share[:, None, None]

        owners = np.append(parts.coding.owners, -2)[problems.columns]
        minimiser = solve_locally(
            mean_loss,
            BlockThreshold(owners, problems.thresholds),
            problems.coefficients,
            problems.pooled_gradient,
            problems.proximal_weights,
            problems.group.max_iterations,
        )
        return rows[:, None, None] * minimiser

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        group.pooled_gradient = wire.pack_floats(padded([p.pooled_gradient for p in problems]))
        group.thresholds = wire.pack_floats(padded([each.thresholds for each in problems]))
        group.proximal_weights = wire.pack_floats([each.proximal_weight for each in problems])
        group.max_iterations = _ITERATIONS
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        shape = problems.coefficients.shape
        gradient = wire.unpack_floats(group.pooled_gradient, "pooled_gradient", *shape)
        thresholds = wire.unpack_floats(group.thresholds, "thresholds", *shape[:2])
        proximal = wire.unpack_floats(group.proximal_weights, "proximal_weights", shape[0])
        require(min(thresholds.min(), proximal.min()) >= 0, "a penalty cannot be negative")
        require(
            0 < group.max_iterations <= MAX_ITERATIONS,
            f"`max_iterations` must lie from 1 to {MAX_ITERATIONS}",
        )
        return replace(
            problems, pooled_gradient=gradient, thresholds=thresholds, proximal_weights=proximal
        )

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Floats:
        return values[: problem.coefficients.size].reshape(problem.coefficients.shape)


LOCAL_SOLVE = LocalSolve()
