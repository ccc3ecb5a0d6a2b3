"""
Balance: the parents' sums in each subgroup and arm, before and after weighting by the propensity.

A parent with levels has an indicator for each level, and any other its standardised value. A column
of ones comes first. Each cell has their sums, weighted sums and sums of squares, and its rows.
"""

from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import NO_PARENT, Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import ComparisonKind, read_comparison, shares_of
from darls_common._sums.effects.weighting import Weighting
from darls_common._sums.kind import Partial, require
from darls_common._sums.parts import Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._v1 import sums_pb2


class ArmSums(NamedTuple):
    """The first three are (subgroups, 2 arms, columns)."""

    plain: Floats
    weighted: Floats
    squares: Floats
    rows: Floats  # (subgroups, 2 arms), whatever their weights


class Balance(ComparisonKind[ArmSums]):
    name = "Balance"
    words = "the means of the variables in each arm and subgroup, before and after weighting"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        terms = np.frombuffer(group.parents, "<i4")
        columns = 1 + coding.level_counts[terms[terms != NO_PARENT]].clip(1).sum()
        return np.array([2 * read_comparison(group, coding).subgroups(coding) * (3 * columns + 1)])

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        require(coding.levels_of[problems.detail.treatment] > 0, "balance needs arms")
        require((problems.parents < coding.count).all(), "balance is of whole variables")
        return problems

    def crossed(self, problems: Problems) -> list[int]:
        return problems.parents[problems.parents != NO_PARENT].tolist()

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        comparison, coding = problems.detail, design.coding
        columns = [np.ones((1, design.count))]
        for j in problems.parents[problems.parents != NO_PARENT].tolist():
            levels = np.arange(coding.levels_of[j])[:, None]
            columns.append(
                design.tally.levels[j] == levels if len(levels) else design.matrix[coding.own(j)]
            )
        shares, table = shares_of(problems, design, weigh), np.vstack(columns)
        weighting, origins = Weighting(comparison, design, shares), design.rows.origins
        plain, weighted = weighting.arms * shares, weighting.at(weighting.eta).of_arms * shares
        rows = (plain > 0) / (1 if origins is None else np.bincount(origins)[origins])
        subgroup, sums = comparison.subgroup_of(design), []
        for at in (subgroup == each for each in range(comparison.subgroups(coding))):
            part = table[:, at].T
            products = plain[:, at] @ part, weighted[:, at] @ part, plain[:, at] @ part**2
            sums.append(np.column_stack([*products, rows[:, at].sum(axis=1)]))
        return (np.array(sums),)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> ArmSums:
        cells = values.reshape(problem.detail.subgroups(coding), 2, -1)
        plain, weighted, squares = np.split(cells[..., :-1], 3, axis=2)
        return ArmSums(plain, weighted, squares, cells[..., -1].round())


BALANCE = Balance()
