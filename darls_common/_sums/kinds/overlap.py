"""
Overlap: for each level of a node, about how many rows a regression gives almost no chance of it.

The count is a smooth one, so that no threshold can be moved across a single row.
"""

from collections.abc import Hashable

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Partial, require
from darls_common._sums.parts import Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._v1 import sums_pb2

# Almost no chance is less than this share of the level's pooled frequency.
LITTLE_CHANCE = 0.05
_SHARPNESS = 2  # a row's weight is a logistic curve in this multiple of its log chance


class Overlap(Regression[Floats]):
    name = "Overlap"
    words = "about how many patients had almost no chance of each treatment"

    def size(self, outline: Outline, coding: Coding) -> int:
        return coding.levels_of[np.frombuffer(outline.group.nodes, "<i4", 1)[0]]

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        stack = design.row_stack(problems, weigh(problems, None))
        chances = stack.family.means(stack.predictor(problems.coefficients))[0]
        others = design.coding.centres[problems.nodes[0]]
        least = LITTLE_CHANCE * np.append(1 - others.sum(), others).clip(1e-9, 1)[:, None]
        return (1 / (1 + (chances / least) ** _SHARPNESS) @ stack.weights[0],)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Floats:
        return values

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return problem.node, len(problem.coefficients)

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        node = problems.nodes[0]
        require((problems.nodes == node).all(), "a group must share its node")
        require(coding.levels_of[node] > 0, "overlap needs a categorical node")
        return problems


OVERLAP = Overlap()
