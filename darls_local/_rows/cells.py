"""The cells of all one- and two-way tables of a selection, over the values present."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import name_key
from darls_local._rows.selection import Selection

_Bits = NDArray[np.uint8]


@dataclass(eq=False)
class Group:
    """The rows at one level of a variable, or those that hold a number."""

    variable: int
    bits: _Bits
    place: int  # among all the groups, in an order that is the same at every site
    shared: bool = True  # else it is one of the two values of a number, which has one place


class CellCounter:
    """
    Rows are packed into bits, so that a large table needs little time and memory. It is the people
    in a cell that make it small.
    """

    def __init__(self, selection: Selection, arm: NDArray[np.bool_] | None = None) -> None:
        self._count = selection.count
        self._people = selection.people()
        self._groups: dict[int, list[Group]] = {}
        variables, places = selection.variables, count()
        # By name, so that nothing depends on the order in which a schema lists things.
        for j in sorted(range(len(variables)), key=lambda j: name_key(variables[j].name)):
            values, labels = selection.levels(j), selection.labels(j)
            if arm is not None:
                values[~arm] = -1
            levels = sorted(range(len(labels)), key=labels.__getitem__) or [0]
            self._groups[j] = [Group(j, np.packbits(values == a), next(places)) for a in levels]
            if not labels and selection.has_levels(j):
                place = self._groups[j][0].place
                self._groups[j] = [Group(j, np.packbits(values == a), place, False) for a in (0, 1)]
        # The cells of a number without gaps are those of the other variable alone.
        self._whole = {
            j for j in self._groups if not (selection.has_levels(j) or j in selection.gaps)
        }

    def large_cells(self, min_cell: int) -> NDArray[np.bool_]:
        """For each pair of groups, by their places."""
        groups = [
            group
            for own in self._groups.values()
            for group in (
                own if own[0].shared else [replace(own[0], bits=own[0].bits | own[1].bits)]
            )
        ]
        bits = np.array([group.bits for group in groups])
        counts = np.array([np.bitwise_count(bits & own).sum(axis=1) for own in bits])
        large = counts > self._most_rows(min_cell - 1)
        for first, second in zip(*np.nonzero((counts >= min_cell) & ~large), strict=True):
            large[first, second] = self.heads(groups[first], groups[second]) >= min_cell
        return large

    def small_cells(
        self, min_cell: int, exempt: NDArray[np.bool_] | None = None
    ) -> list[tuple[Group, Group]]:
        """Those of the smallest groups first. A group beside itself is a one-way cell."""
        groups = [group for own in self._groups.values() for group in own if group.bits.any()]
        groups = [group for group in groups if group.variable not in self._whole]
        groups.sort(key=lambda group: _size(group.bits))
        bits = np.array([group.bits for group in groups])
        most_rows, cells = self._most_rows(min_cell - 1), []
        for place, group in enumerate(groups):
            counts = np.bitwise_count(bits[place:] & group.bits).sum(axis=1)
            suspects = np.flatnonzero((counts > 0) & (counts <= most_rows))
            cells += [(group, groups[place + other]) for other in suspects]
        if exempt is not None:
            cells = [
                (a, b)
                for a, b in cells
                if a is b or not (a.shared and b.shared and exempt[a.place, b.place])
            ]
        return [cell for cell in cells if self.heads(*cell) < min_cell]

    def heads(self, first: Group, second: Group) -> int:
        bits = first.bits & second.bits
        if self._people is None:
            return _size(bits)
        return len(set(self._people[np.flatnonzero(np.unpackbits(bits))].tolist()))

    def _most_rows(self, heads: int) -> int:
        """That so many people have between them."""
        if self._people is None:
            return heads
        return int(np.sort(np.bincount(self._people))[::-1][:heads].sum())

    def holding(self, j: int, group: Group) -> int:
        """The rows of a group that have a value of variable j."""
        return sum(_size(level.bits & group.bits) for level in self._groups[j])

    def blank(self, j: int, group: Group) -> NDArray[np.bool_]:
        """Count variable j as missing in a group's rows from now on, and return those."""
        rows = group.bits
        for level in self._groups[j]:
            level.bits = level.bits & ~rows
        return np.unpackbits(rows, count=self._count).astype(bool)


def group_count(selection: Selection) -> int:
    return sum(len(selection.labels(j)) or 1 for j in range(len(selection.variables)))


def _size(bits: _Bits) -> int:
    return int(np.bitwise_count(bits).sum())
