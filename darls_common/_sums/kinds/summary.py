"""
Summary: a variable as it was recorded, at each level of its parent, or else over all rows.

Each group has its rows, and those of them with a value. Then come, over the latter and with any
sampling weights, the sums of 1, z and z², and the count at each level or between the cuts.

Blanks that are fewer than the policy's `min_cell` count as the group's typical value.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import RefusedError
from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import NO_PARENT, Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.binning import histograms
from darls_common._sums.effects.comparison import shares_of
from darls_common._sums.kind import ONE_AT_A_TIME, Exposure, ParentsKind, Partial, require
from darls_common._sums.kinds.bins import MAX_CUTS
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import EVERY_ROW, Problem, Problems
from darls_common._sums.rows import gaps_in
from darls_common._sums.survival.follow_up import STATUSES
from darls_common._v1 import sums_pb2


class GroupSums(NamedTuple):
    """By group. z is the value in the coding's centre and scale."""

    rows: Floats
    present: Floats
    weights: Floats
    sums: Floats
    squares: Floats
    counts: Floats  # (groups, levels or bins)


class Summary(ParentsKind[GroupSums]):
    name = "Summary"
    words = "for each arm: a variable's counts, or its mean, spread and histogram, and its blanks"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        node, parent = (np.frombuffer(each, "<i4")[0] for each in (group.nodes, group.parents))
        cells = _levels(node, coding) or len(group.values) // 8 + 1
        return np.array([coding.levels_of[parent] * (5 + cells)])

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        return Exposure(self.members(problems, coding), 2, 0.0, False)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        node, coding, people = int(problems.nodes[0]), design.coding, design.rows.people
        require(not design.rows.imputed, "a summary is of the values as recorded")
        shares, values, members = _rows_of(problems, design, weigh)
        blank, z = gaps_in(values), 0 * shares
        if not _levels(node, coding):
            z = np.nan_to_num((values - coding.centres[node]) * coding.whiteners[node].item())
        people = np.arange(design.count) if people is None else people
        columns = np.array(
            [np.ones(len(z)), ~blank, shares * ~blank, shares * z, shares * z**2, shares * blank]
        )
        heads = [
            [len(np.unique(people[each & own])) for each in members] for own in (blank, ~blank)
        ]
        return members.astype(float) @ columns.T, np.array(heads, float)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        def recorded(design: Design, weigh: Weigher) -> tuple[Floats, Floats]:
            shares, values, members = _rows_of(problems, design, weigh)
            return values, members * shares * ~gaps_in(values)

        (sums, (lacking, holding)), least = total, parts.least_cell
        # The levels' counts are a two-way table, which the policy has judged already.
        if levels := _levels(problems.nodes[0], parts.coding):
            cuts, in_groups = np.arange(1.0, levels), 1
        elif ((lacking > 0) & (holding > 0) & (holding < least)).any():
            raise RefusedError(
                f"the policy rule `min_cell` refuses this: in some group, fewer than {least} "
                "people have a value of a number"
            )
        else:
            cuts, in_groups = problems.values[0], least
        counts = histograms(parts, recorded, cuts, in_groups)
        for group in np.flatnonzero((lacking < least) & (holding > 0)):
            rows, _, weight, *_, unseen = sums[group]
            sums[group, 1:5] = rows, *(sums[group, 2:5] * (1 + unseen / weight))
            counts[group, counts[group].argmax()] += unseen
        return np.column_stack([sums[:, :5], counts])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> GroupSums:
        table = values.reshape(coding.levels_of[(*problem.parents, NO_PARENT)[0]], -1)
        rows, present, weights, sums, squares = table[:, :5].T
        return GroupSums(rows.round(), present.round(), weights, sums, squares, table[:, 5:])

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return id(problem)

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        group.values = wire.pack_floats(problems[0].values)
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems, count = super().read(group, batch, coding), len(group.values) // 8
        require(problems.parents.shape == (1, 1), "a summary is of one variable, by at most one")
        require(coding.levels_of[problems.parents[0, 0]] > 0, "groups need a categorical variable")
        require(count <= MAX_CUTS, f"a variable takes at most {MAX_CUTS} cuts")
        cuts = wire.unpack_floats(group.values, "values", 1, count)
        require((np.diff(cuts) >= 0).all(), "the cuts must rise")
        return replace(problems, values=cuts)


def _levels(node: int, coding: Coding) -> int:
    """A time to an event is summarised by its status."""
    return len(STATUSES) if coding.families[node].censored else coding.levels_of[node]


def _group_of(problems: Problems, design: Design) -> Ints:
    """Negative where the parent is blank."""
    if (parent := problems.parents[0, 0]) == NO_PARENT:
        return np.zeros(design.count, np.int64)
    return design.rows.column(design.coding.variable_of[parent]).astype(np.int64)


def _rows_of(
    problems: Problems, design: Design, weigh: Weigher
) -> tuple[Floats, NDArray[Any], NDArray[np.bool_]]:
    """How much each row counts, its value, and for each group whether it is a member."""
    shares = shares_of(replace(problems, nodes=np.array([EVERY_ROW])), design, weigh)
    levels = np.arange(design.coding.levels_of[problems.parents[0, 0]])[:, None]
    members = (_group_of(problems, design) == levels) & (shares > 0)
    followed = design.rows.follow_up.get(node := int(problems.nodes[0]))
    return shares, followed.exact.status if followed else design.rows.column(node), members


SUMMARY = Summary()
