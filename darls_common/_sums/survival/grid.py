"""The grid of an effect's sums, and the kinds that rest on one."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Answer, Kind, require
from darls_common._sums.parts import Part, Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.survival.follow_up import UNKNOWN, Places, Times, is_grid
from darls_common._sums.survival.grouping import Grouping, Piece
from darls_common._v1 import sums_pb2

# Arrays of rows by intervals are made for about this many rows at a time.
_CHUNK_ROWS = 2**13


@dataclass(frozen=True, eq=False)
class Grid:
    cuts: Floats  # the last is the horizon
    arms_by: int | None = None  # each of its levels has a baseline of its own
    origin: float = 0.0  # where the first interval starts
    # At a site with a protective policy. Its strata are the arms, within any subgroups.
    grouping: Grouping | None = None
    subgroups_by: int | None = None

    def __len__(self) -> int:
        return len(self.cuts)

    def arm_count(self, coding: Coding) -> int:
        return 1 if self.arms_by is None else coding.levels_of[self.arms_by]

    def arms(self, design: Design) -> Ints:
        return _levels(self.arms_by, design)

    def times(self, node: int, design: Design) -> Times:
        exact = design.rows.follow_up[node].exact
        return self.grouping.apply(exact, self._strata(design)) if self.grouping else exact

    def places(self, times: Times) -> Places:
        if not self.origin:
            return times.on_grid(self.cuts)
        entry, exit_ = (np.maximum(each - self.origin, 0) for each in times[:2])
        later = Times(entry, exit_, np.where(exit_ > 0, times.status, UNKNOWN))
        return later.on_grid(self.cuts - self.origin)

    def grouped(self, node: int, parts: Parts, subgroups_by: int | None = None) -> Self:
        least = max(parts.map(lambda design, _: design.rows.follow_up[node].least))
        if least == 1:
            return self
        split = replace(self, subgroups_by=subgroups_by)

        def piece(design: Design, _: Weigher) -> Piece:
            rows = design.rows
            people = rows.origins if rows.people is None else rows.people
            return Piece(rows.follow_up[node].exact, split._strata(design), people)

        return replace(split, grouping=Grouping(parts.map(piece), least))

    def write(self, message: sums_pb2.Hazards) -> None:
        message.cuts, message.origin = wire.pack_floats(self.cuts), self.origin
        message.arms_by.extend([] if self.arms_by is None else [self.arms_by])

    def _strata(self, design: Design) -> Ints:
        subgroups = _levels(self.subgroups_by, design)
        return subgroups * self.arm_count(design.coding) + self.arms(design)


def read_grid(group: sums_pb2.Group, coding: Coding) -> Grid:
    message, nodes = group.hazards, wire.unpack_ints(group.nodes, "nodes", 0, coding.count)
    require(len(nodes) == 1 and coding.families[nodes[0]].censored, "a grid needs one outcome")
    cuts, by = wire.unpack_floats(message.cuts, "cuts", len(message.cuts) // 8), message.arms_by
    require(message.origin >= 0 and is_grid(cuts - message.origin), "the cuts must rise from 0")
    sound = len(by) < 2 and all(j < coding.count and coding.levels_of[j] for j in by)
    require(sound, "arms need one variable with levels")
    return Grid(cuts, by[0] if by else None, message.origin)


class GridKind(Kind[Answer]):
    """A group has one problem."""

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return id(problem)

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME


def in_chunks(problems: Problems, parts: Parts) -> Parts:
    """Smaller parts, with the weights of this one problem."""

    def split(design: Design, weigh: Weigher) -> list[Part]:
        weights, persons = weigh(problems, None), design.rows.persons
        shares = np.ones((1, design.count)) if weights is None else weights
        order = np.arange(design.count) if persons is None else np.argsort(persons, kind="stable")
        ends = np.arange(_CHUNK_ROWS, design.count, _CHUNK_ROWS)
        if persons is not None:
            ends = np.unique(np.searchsorted(persons[order], persons[order][ends]))
        chunks = [rows for rows in np.split(order, ends) if len(rows)]
        designs = [design] if len(chunks) == 1 else design.split(chunks)
        own = [shares] if len(chunks) == 1 else [shares[:, rows] for rows in chunks]
        return list(map(Part, designs, map(_always, own)))

    return parts.subdivided(split)


def _always(weights: Floats) -> Weigher:
    return lambda *_: weights


def _levels(variable: int | None, design: Design) -> Ints:
    if variable is None:
        return np.zeros(design.count, np.int64)
    return design.tally.levels[variable].astype(np.int64)
