"""The order of one person's rows."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int64]
NO_ROW = -1


class Visits:
    """
    `keys` order each person's rows, and the table's own order breaks ties. A row that lacks the
    first key has no place among them. Methods give, for each row, the number of another row.
    """

    def __init__(self, people: _Ints, keys: list[NDArray[np.float64]]) -> None:
        self.people = people
        self._keys = keys
        self.placed = ~np.isnan(keys[0]) if keys else np.ones(len(people), bool)

    @cached_property
    def _order(self) -> _Ints:
        rows = np.flatnonzero(self.placed)
        people, keys = self.people[rows], [key[rows] for key in self._keys]
        steps = np.diff(people)
        # Most exports are in order already.
        if (steps >= 0).all() and (not keys or (np.diff(keys[0])[steps == 0] > 0).all()):
            return rows
        if len(keys) == 1 and len(rows):
            # One key of whole numbers, as dates are, sorts with the people in half the time.
            offsets = keys[0] - keys[0].min()
            width = offsets.max() + 1
            if width * (people.max() + 1) < 2**53 and (offsets == np.floor(offsets)).all():
                return rows[np.argsort(people * width + offsets, kind="stable")]
        return rows[np.lexsort([*keys[::-1], people])]

    def tied(self) -> NDArray[np.bool_]:
        """The rows that the keys cannot tell from the one before."""
        rows, order = np.zeros(len(self.people), bool), self._order
        same = [key[order[1:]] == key[order[:-1]] for key in (self.people, *self._keys)]
        rows[order[1:]] = np.all(same, axis=0)
        return rows

    def before(self, steps: int) -> _Ints:
        rows, order = np.full(len(self.people), NO_ROW), self._order
        same = self.people[order[steps:]] == self.people[order[:-steps]]
        rows[order[steps:][same]] = order[:-steps][same]
        return rows

    def numbers(self) -> NDArray[np.float64]:
        """From 1 at each person's first visit."""
        order, places = self._order, np.arange(len(self._order))
        starts = np.diff(self.people[order], prepend=-1) != 0
        numbers = np.full(len(self.people), np.nan)
        numbers[order] = 1 + places - np.maximum.accumulate(np.where(starts, places, 0))
        return numbers

    def first_among(self, rows: NDArray[np.bool_], last: bool = False) -> _Ints:
        order = self._order[rows[self._order]][:: -1 if last else 1]
        starts = order[np.diff(self.people[order], prepend=-1) != 0]
        of_people = np.full(int(self.people.max()) + 1, NO_ROW)
        of_people[self.people[starts]] = starts
        return of_people[self.people]


def only_value(people: _Ints, values: NDArray[np.float64]) -> tuple[_Ints, NDArray[np.bool_]]:
    """For each row, one of its person's that has a value; and whether they have different ones."""
    held = np.flatnonzero(~np.isnan(values))
    sources, differ = np.full(people.max() + 1, NO_ROW), np.zeros(people.max() + 1, bool)
    sources[people[held]] = held
    differ[people[held][values[held] != values[sources[people[held]]]]] = True
    return sources[people], differ[people]
