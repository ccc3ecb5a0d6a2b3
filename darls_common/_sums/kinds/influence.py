"""
Influence: the estimating equations of an effect, from which its influence function follows.

The problem is the outcome's regression, and `effects/equations.py` defines the answer.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import ComparisonKind, read_comparison, shares_of
from darls_common._sums.effects.equations import (
    Equations,
    Layout,
    sum_equations,
    without_site_intercepts,
)
from darls_common._sums.effects.outcomes import regression_outcome
from darls_common._sums.kind import Answer, Exposure, Partial, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._v1 import sums_pb2


class EquationsKind(ComparisonKind[Answer], Regression[Answer]):
    """A sum that rests on the estimating equations of a regression's outcome."""

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        comparison, width = problems.detail, problems.columns.shape[1]
        require(not (problems.shapes.size or group.family), "the outcome's family has a shape")
        require(len(comparison.inverse_gram) == width, "`inverse_gram` does not suit the model")
        quadratic = coding.families[problems.nodes[0]].quadratic
        require(quadratic or not comparison.smearing, "only a Gaussian node can be a logarithm")
        return problems

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        shared = ComparisonKind.exposure(self, problems, coding)
        own = Regression.exposure(self, problems, coding)
        largest = own.coefficient
        if problems.detail.smearing:  # exp(residual) weighs the rows as a log link would
            largest = max(largest, 1) * max(coding.scalings[problems.nodes[0]].unit, 1)
        parameters = max(own.parameters, shared.parameters)
        return replace(shared, parameters=parameters, coefficient=max(largest, shared.coefficient))

    def crossed(self, problems: Problems) -> list[int]:
        return problems.nodes.tolist()

    def total(self, problems: Problems, parts: Parts) -> Partial:
        if problems.group.site_effects:

            def column_sums(design: Design, weigh: Weigher) -> Floats:
                return design.matrix[problems.columns[0]] @ shares_of(problems, design, weigh)

            problems = replace(problems, values=np.sum(parts.map(column_sums), axis=0)[None])
        return super().total(problems, parts)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        shares = shares_of(problems, design, weigh)
        outcome = regression_outcome(problems, design, shares)
        centre = problems.values[0] if problems.group.site_effects else None
        return sum_equations(problems.detail, outcome, design, shares, centre)

    @staticmethod
    def profiled(total: Sequence[Floats], problems: Problems) -> Equations:
        intercepts, start = [], 0
        for model in filter(None, (problems, problems.detail.model)):
            if model.group.site_effects:
                intercepts.append(range(start, start + model.coefficients.shape[2]))
            start += model.coefficients.size
        return without_site_intercepts(Equations(*total), intercepts)


class Influence(EquationsKind[Equations]):
    name = "Influence"
    words = (
        "the average outcome under each treatment, predicted and weighted, for each subgroup, "
        "and how much that varies between people"
    )

    def size(self, outline: Outline, coding: Coding) -> int:
        return sum(map(math.prod, _shapes(outline.group, coding)))

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        return np.concatenate([each.ravel() for each in self.profiled(total, problems)])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Equations:
        shapes = _shapes(group, coding)
        pieces = np.split(values, np.cumsum(list(map(math.prod, shapes)))[:-1])
        return Equations(*map(np.reshape, pieces, shapes))


def _shapes(group: sums_pb2.Group, coding: Coding) -> list[tuple[int, ...]]:
    comparison, node = read_comparison(group, coding), int(np.frombuffer(group.nodes, "<i4")[0])
    parameters = (len(group.coefficients) + len(group.comparison.propensity.coefficients)) // 8
    terms = Layout.of(comparison, node, coding).terms
    return Equations.shapes(comparison.subgroups(coding), terms, parameters)


INFLUENCE = Influence()
