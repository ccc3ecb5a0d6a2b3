"""Counts: the contingency table of the parents and the node, the node varying fastest."""

from collections.abc import Hashable

import numpy as np

from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Exposure, ParentsKind, Partial, require
from darls_common._sums.parts import Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._v1 import sums_pb2


class Counts(ParentsKind[Floats]):
    name = "Counts"
    words = "tables of one categorical variable against several others"
    on_held_out = True

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        nodes = np.frombuffer(group.nodes, "<i4")
        parents = np.frombuffer(group.parents, "<i4").reshape(len(nodes), -1)
        return coding.level_counts[parents].prod(axis=1) * coding.level_counts[nodes]

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        cells = int(self.sizes(problems.group, coding).max())
        members = coding.variable_of[np.column_stack([problems.parents, problems.nodes])].tolist()
        tables = tuple(tuple(j for j in table if j < coding.count) for table in members)
        return Exposure(self.members(problems, coding), cells, 0.0, True, tables)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        members = np.column_stack([problems.parents, problems.nodes])
        sizes = design.coding.level_counts[members].prod(axis=1)
        starts = sizes.cumsum() - sizes
        return (design.tally.totals(members, starts, sizes.sum(), weigh(problems, None)),)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Floats:
        """(joint parent levels, node levels); the last parent varies fastest."""
        return values.reshape(-1, coding.levels_of[problem.node])

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return len(problem.parents) // 3

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        levels = coding.level_counts[np.column_stack([problems.parents, problems.nodes])]
        require(levels.min() > 0, "a table needs categorical variables")
        too_large = np.log(levels).sum(axis=1).max() > np.log(wire.MAX_TABLE_CELLS + 0.5)
        require(not too_large, f"a table has at most {wire.MAX_TABLE_CELLS} cells")
        return problems


COUNTS = Counts()
