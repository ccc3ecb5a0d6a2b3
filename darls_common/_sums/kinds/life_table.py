"""
LifeTable: for each arm and interval, those at risk of each way of leaving, and those who leave so.

These are weighted. Then come the plain rows at risk at the origin and at each cut, the plain rows
of each status, and the arm's weight.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Exposure, Partial
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.survival.follow_up import STATUSES, UNKNOWN
from darls_common._sums.survival.grid import GridKind, in_chunks, read_grid
from darls_common._sums.survival.hazards import trials
from darls_common._v1 import sums_pb2


class ArmTables(NamedTuple):
    at_risk: Floats  # (statuses, arms, intervals)
    events: Floats  # likewise
    rows_at_risk: Floats  # (arms, 1 + intervals)
    rows: Floats  # (statuses, arms), over all of follow-up
    weights: Floats  # (arms,)


class LifeTable(GridKind[ArmTables]):
    """A problem's `detail` is its grid."""

    name = "LifeTable"
    words = "how many of each arm are at risk, have an event or are censored, in each interval"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        grid = read_grid(group, coding)
        return np.array([grid.arm_count(coding) * (7 * len(grid) + 5)])

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        problems[0].detail.write(group.hazards)
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        return replace(super().read(group, batch, coding), detail=read_grid(group, coding))

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        table = (int(problems.nodes[0]), *problems.group.hazards.arms_by)
        return Exposure(np.array(table), 1, 0.0, False, (table,))

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        parts = in_chunks(problems, parts)
        grid = problems.detail.grouped(int(problems.nodes[0]), parts)
        return super().compute(replace(problems, detail=grid), parts)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        grid, shares, origins = problems.detail, weigh(problems, None), design.rows.origins
        assert shares is not None
        entry, exit_, status = times = grid.times(int(problems.nodes[0]), design)
        places, points = grid.places(times), np.append(grid.origin, grid.cuts)[:, None]
        arms = grid.arms(design) == np.arange(grid.arm_count(design.coding))[:, None]
        weighted = np.array([trials(places, each, len(grid)) for each in STATUSES])
        present = (entry <= points) & (exit_ >= points) & (status != UNKNOWN)
        plain = np.vstack([present, status == np.c_[STATUSES]]) * (shares > 0)
        copies = 1.0 if origins is None else np.bincount(origins)[origins]
        by_arm = weighted.swapaxes(0, 1).reshape(-1, design.count) @ (arms * shares).T
        return (np.vstack([by_arm, (plain / copies) @ arms.T, shares @ arms.T]),)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> ArmTables:
        size, table = len(problem.detail), values.reshape(-1, problem.detail.arm_count(coding))
        at_risk, events = table[: 6 * size].reshape(2, len(STATUSES), size, -1).mT.clip(0)
        plain = table[6 * size : -1].round()
        return ArmTables(at_risk, events, plain[: size + 1].T, plain[size + 1 :], table[-1])


LIFE_TABLE = LifeTable()
