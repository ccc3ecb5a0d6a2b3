"""
Spread: two matrices of products of a regression's gradients, on which standard errors rest.

The first adds up each person's own gradient times itself. The second is the variance of a row's
gradient between the imputations of its gaps, summed over the rows.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, site_intercepts
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Partial
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._sums.rows import sum_by
from darls_common._v1 import sums_pb2


class ScoreProducts(NamedTuple):
    between_people: Floats
    between_imputations: Floats


class ScoreCovariance(Regression[ScoreProducts]):
    name = "Spread"
    words = "how much a regression's errors vary between people, and with the imputation of gaps"

    def size(self, outline: Outline, coding: Coding) -> int:
        return 2 * outline.parameters**2

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        stack, rows = design.row_stack(problems, weigh(problems, None)), design.rows
        scores = stack.scores(problems.coefficients)[0]
        weighted = scores * stack.weights[0]
        totals = sum_by(rows.persons, weighted)
        imputed = np.zeros((len(scores), len(scores)))
        if rows.origins is not None:
            copies = np.bincount(rows.origins)[rows.origins]
            apart = scores - sum_by(rows.origins, scores / copies)[:, rows.origins]
            # The stack's weights hold the loss's precision once, and a product needs it twice.
            weights = stack.weights[0] * design.coding.precisions[problems.nodes[0]]
            imputed = (apart * (weights * copies / np.maximum(copies - 1, 1))) @ apart.T
        hessian = (
            stack.curvature(problems.coefficients)[2][0] if stack.site_effects else np.empty(0)
        )
        return np.array([totals @ totals.T, imputed]), hessian

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        products, hessian = total
        if not problems.group.site_effects:
            return products
        projection = site_intercepts.efficient_scores(hessian, problems.coefficients.shape[2])
        return projection @ products @ projection.T

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> ScoreProducts:
        size = problem.coefficients.size + len(problem.shape)
        return ScoreProducts(*values.reshape(2, size, size))

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return self.response_of(problem, coding), len(problem.coefficients)


SCORE_COVARIANCE = ScoreCovariance()
