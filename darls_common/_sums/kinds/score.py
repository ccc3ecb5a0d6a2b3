"""Score: a regression's loss, then its sum of squared Pearson residuals."""

from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Partial
from darls_common._sums.parts import Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._v1 import sums_pb2


class Losses(NamedTuple):
    loss: float
    pearson: float


class Score(Regression[Losses]):
    name = "Score"
    words = "how well a regression fits"
    on_held_out = True

    def size(self, outline: Outline, coding: Coding) -> int:
        return 2

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        stack = design.row_stack(problems, weigh(problems, None))
        if problems.group.subset == sums_pb2.SUBSET_HELD_OUT:
            # The site's own intercept must be fitted without the rows that judge it.
            training = weigh(problems, sums_pb2.SUBSET_TRAINING)
            eta = design.row_stack(problems, training).predictor(problems.coefficients)
            if stack.family.safe_predictor is not None:
                eta = np.maximum(eta, stack.family.safe_predictor)
            losses = stack.family.terms(eta, stack.response)[0]
            loss = np.vecdot(losses, stack.weights) + stack.constant
        else:
            eta = stack.predictor(problems.coefficients)
            loss = stack.gradient(problems.coefficients)[0]
        residuals = stack.family.squared_residuals(eta, stack.response)
        return (np.column_stack([loss, np.vecdot(residuals, stack.weights)]),)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Losses:
        return Losses(*values.tolist())

    def workspace(self, problems: Problems, design: Design) -> int:
        return design.count * sum(problems.coefficients.shape[1:])


SCORE = Score()
