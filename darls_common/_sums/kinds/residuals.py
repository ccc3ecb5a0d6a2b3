"""
Residuals: what a regression leaves unexplained, for a check of its fit.

First the sums of its Pearson residuals' squares, cubes and fourth powers, for a numeric node.
Then the gradient and Hessian of a larger regression, at the given one. Its further columns are the
square and cube of the linear predictor, and the square of each parent that is one numeric column.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, site_intercepts
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Partial, problem_count, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._v1 import sums_pb2


class Misfit(NamedTuple):
    powers: Floats  # of the residuals: second, third and fourth
    gradient: Floats
    hessian: Floats


class Residuals(Regression[Misfit]):
    name = "Residuals"
    words = "whether a regression's errors have a pattern or an odd spread"

    def size(self, outline: Outline, coding: Coding) -> int:
        count = outline.parameters + outline.levels * (
            2 + len(squared_places(outline.group, coding))
        )
        return 3 + count + count**2

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        # Only a number's residuals differ within a cell.
        stack_of = (
            design.smallest_stack
            if design.coding.levels_of[problems.nodes[0]]
            else design.row_stack
        )
        stack, beta = stack_of(problems, weigh(problems, None)), problems.coefficients
        eta = stack.predictor(beta)
        squares = stack.family.squared_residuals(eta, stack.response)
        signs = -np.sign(stack.family.terms(eta, stack.response)[1][:, 0])
        powers = np.vecdot([squares, signs * squares * np.sqrt(squares), squares**2], stack.weights)
        # On the scale of the coefficients, and for several predictors along their first.
        trend = beta[:, 1:, :1].mT @ stack.design[:, 1:]
        squared = stack.design[:, squared_places(problems.group, design.coding)] ** 2
        further = np.concatenate([trend**2, trend**2 * trend, squared], axis=1)
        larger = replace(stack, design=np.concatenate([stack.design, further], axis=1))
        _, gradient, hessian = larger.curvature(
            np.pad(beta, [(0, 0), (0, further.shape[1]), (0, 0)])
        )
        return powers, gradient, hessian

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        powers, gradient, hessian = total
        if problems.group.site_effects:
            hessian = site_intercepts.profiled(hessian, problems.coefficients.shape[2])
        return np.concatenate([powers.ravel(), gradient.ravel(), hessian.ravel()])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Misfit:
        size = math.isqrt(len(values) - 3)
        return Misfit(values[:3], values[3 : 3 + size], values[3 + size :].reshape(size, size))

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return problem.node, problem.family, tuple(problem.parents)

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        require((problems.parents == problems.parents[0]).all(), "a group must share its parents")
        return problems


def further_parameters(node: int, terms: Sequence[int], coding: Coding) -> int:
    return coding.predictors[node] * (2 + len(squared_terms(terms, coding)))


def squared_terms(terms: Sequence[int], coding: Coding) -> list[int]:
    return [term for term in terms if coding.widths[term] == 1 and not coding.levels_of[term]]


def squared_places(group: sums_pb2.Group, coding: Coding) -> list[int]:
    terms = np.frombuffer(group.parents, "<i4").reshape(problem_count(group), -1)[0].tolist()
    places = dict(zip(terms, coding.widths[terms].cumsum().tolist(), strict=True))
    return [places[term] for term in squared_terms(terms, coding)]


RESIDUALS = Residuals()
