"""
Bins: how many of a numeric variable's values lie below, between and above some rising cuts.

Gaps are not counted. Pooled ranks come from these.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from darls_common._distinct import distinct_values
from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Exposure, Kind, Partial, problem_count, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._v1 import sums_pb2

MAX_CUTS = 512


class Bins(Kind[Floats]):
    name = "Bins"
    words = "how many values of a numeric column lie in each of some ranges"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        count = problem_count(group)
        return np.full(count, len(group.values) // (8 * count) + 1)

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        return Exposure(problems.nodes, 1, 0.0, True)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        columns = [design.rows.column(node) for node in problems.nodes.tolist()]
        present = [np.sort(values[~np.isnan(values)]) for values in columns]
        return (np.array(list(map(_between, present, problems.values))),)

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        if parts.least_cell == 1:
            return super().compute(problems, parts)
        # Neighbours in value may lie in different parts.
        counts = []
        for node, cuts in zip(problems.nodes.tolist(), problems.values, strict=True):
            pieces = parts.map(partial(_values_and_people, node))
            values = np.concatenate([values for values, _ in pieces])
            people = np.concatenate([own * len(pieces) + k for k, (_, own) in enumerate(pieces)])
            counts.append(_between(microaggregated(values, people, parts.least_cell), cuts))
        return np.array(counts)

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return len(problem.values) // 32

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group, most = super().write(problems), max(len(problem.values) for problem in problems)
        group.values = wire.pack_floats(
            [np.pad(each.values, (0, most - len(each.values)), "edge") for each in problems]
        )
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        count = len(group.values) // (8 * len(problems))
        require(0 < count <= MAX_CUTS, f"a variable takes from 1 to {MAX_CUTS} cuts")
        require(group.subset == sums_pb2.SUBSET_ALL, "bins are over all rows")
        require(not coding.level_counts[problems.nodes].any(), "bins need numeric variables")
        cuts = wire.unpack_floats(group.values, "values", len(problems), count)
        require((np.diff(cuts) >= 0).all(), "the cuts must rise")
        return replace(problems, values=cuts)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Floats:
        return np.append(values[: len(problem.values)], values[-1]).round()


def _between(ordered: Floats, cuts: Floats) -> Floats:
    return np.diff(np.searchsorted(ordered, cuts), prepend=0, append=len(ordered)).astype(float)


def _values_and_people(node: int, design: Design, weigh: Weigher) -> tuple[Floats, Ints]:
    values, people = design.rows.column(node), design.rows.people
    present = np.flatnonzero(~np.isnan(values))
    return values[present], present if people is None else people[present]


def microaggregated(values: Floats, people: Ints, size: int) -> Floats:
    """Neighbours move to their mean in groups of `size` people, so that no cuts can part them."""
    order = np.argsort(values, kind="stable")
    ordered, owners = values[order], np.unique(people[order], return_inverse=True)[1]
    if (heads := int(owners.max(initial=-1)) + 1) < size:
        return ordered[:0]
    groups = np.arange(len(ordered)) * (len(ordered) // size) // len(ordered)
    while heads < len(ordered):
        small = np.bincount(distinct_values(groups * heads + owners) // heads) < size
        if not small.any():
            break
        # Each small group joins a neighbour: the even ones the next, and the odd the one before.
        places = np.flatnonzero(small)
        starts = np.ones(len(small), np.int64)
        starts[np.minimum(places | 1, len(small) - 1)] = 0
        groups = (np.cumsum(starts) - 1)[groups]
    return np.sort((np.bincount(groups, ordered) / np.bincount(groups))[groups])


BINS = Bins()
