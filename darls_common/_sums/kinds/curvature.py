"""
Curvature: a regression's loss, then its gradient and its Hessian in the coefficients and shape.

In the RPC Sums the Hessian is only its upper triangle.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints, site_intercepts
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Partial, problem_count
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._v1 import sums_pb2


class Derivatives(NamedTuple):
    """In the flattened coefficients, and then the family's shape."""

    loss: float
    gradient: Floats
    hessian: Floats


class Curvature(Regression[Derivatives]):
    name = "Curvature"
    words = "a regression's fit, with its first and second derivatives"
    by_rows = False

    def size(self, outline: Outline, coding: Coding) -> int:
        count = outline.parameters
        return 1 + count + (count * (count + 1) // 2 if outline.group.kind else count**2)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        stack = design.smallest_stack(problems, weigh(problems, None))
        return stack.curvature(problems.coefficients)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        loss, gradient, hessian = total
        if problems.group.site_effects:
            hessian = site_intercepts.profiled(hessian, problems.coefficients.shape[2])
        flat = hessian.reshape(len(problems), -1)
        if problems.group.kind:
            flat = flat.take(_triangle(gradient.shape[1])[0], axis=1)
        return np.hstack([loss[:, None], gradient, flat])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Derivatives:
        own, shapes = problem.coefficients.size, len(problem.shape)
        padded = len(group.coefficients) // (8 * problem_count(group))
        kept, size = values.take(_kept(own, padded, shapes, bool(group.kind))), own + shapes
        return Derivatives(float(kept[0]), kept[1 : 1 + size], kept[1 + size :].reshape(size, size))


@lru_cache(128)
def _triangle(count: int) -> tuple[Ints, Ints]:
    """The flat places of a matrix's upper triangle, and for each entry its place in that."""
    rows, columns = np.triu_indices(count)
    places = np.empty((count, count), dtype=np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows * count + columns, places


@lru_cache(256)
def _kept(own: int, padded: int, shapes: int, triangular: bool) -> Ints:
    count = padded + shapes
    kept = np.array([*range(own), *range(padded, count)])
    places = _triangle(count)[1] if triangular else np.arange(count**2).reshape(count, count)
    return np.concatenate([[0], 1 + kept, 1 + count + places[kept[:, None], kept].ravel()])


CURVATURE = Curvature()
