"""
Spread: two matrices of products of a regression's gradients, on which standard errors rest.

The first adds up each person's own gradient times itself. The second is the variance of a row's
gradient between the ways in which its gaps were filled, summed over the rows.
"""

from collections.abc import Hashable

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._sums.rows import sum_by


class Spread(Regression):
    name = "Spread"
    words = "how much a regression's errors vary between people, and with the filling of gaps"

    def size(self, outline: Outline, coding: Coding) -> int:
        return 2 * outline.parameters**2

    def compute(self, problems: Problems, design: Design, weigh: Weigher) -> Floats:
        stack, rows = design.row_stack(problems, weigh(problems, None)), design.rows
        scores = stack.scores(problems.coefficients)[0]
        weighted = scores * stack.weights[0]
        totals = sum_by(rows.persons, weighted)
        filling = np.zeros((len(scores), len(scores)))
        if rows.origins is not None:
            copies = np.bincount(rows.origins)[rows.origins]
            apart = scores - sum_by(rows.origins, scores / copies)[:, rows.origins]
            # The stack's weights hold the loss's precision once, and a product needs it twice.
            weights = stack.weights[0] * design.coding.precisions[problems.nodes[0]]
            filling = (apart * (weights * copies / np.maximum(copies - 1, 1))) @ apart.T
        return np.array([totals @ totals.T, filling])

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return self.response_of(problem, coding), len(problem.coefficients)


SPREAD = Spread()
