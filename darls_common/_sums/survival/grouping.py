"""
Microaggregation of times, which no request can change.

Neighbours in time, of one status and one stratum, move to their mean in groups of a few people.
Any interval, and so the difference of any two grids, then holds whole groups or nobody.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints
from darls_common._sums.survival.follow_up import STATUSES, UNKNOWN, Times

_ENTRY = len(STATUSES)


class Piece(NamedTuple):
    """Of one part of a table."""

    times: Times
    strata: Ints
    people: Ints | None


class Grouping:
    """It is made from all parts of a table, since neighbours may lie in several."""

    def __init__(self, pieces: Sequence[Piece], least: int) -> None:
        found: dict[tuple[int, int], list[tuple[Floats, Floats]]] = {}
        for times, strata, people in pieces:
            for key, rows in _sets(times, strata):
                values = (times.entry if key[1] == _ENTRY else times.exit)[rows]
                owners = np.arange(len(values)) if people is None else people[rows]
                # Shares that add up to `least` are sure to be of so many people.
                found.setdefault(key, []).append((values, 1 / np.bincount(owners)[owners]))
        joined = {key: np.hstack(each) for key, each in found.items()}
        self._groups = {key: _groups(own[0], own[1], least) for key, own in joined.items()}

    def apply(self, times: Times, strata: Ints) -> Times:
        entry, exit_ = times.entry.copy(), times.exit.copy()
        for key, rows in _sets(times, strata):
            values, (starts, means) = entry if key[1] == _ENTRY else exit_, self._groups[key]
            values[rows] = means[np.searchsorted(starts, values[rows], "right") - 1]
        return Times(np.minimum(entry, exit_), exit_, times.status)


def _sets(times: Times, strata: Ints) -> Iterator[tuple[tuple[int, int], NDArray[np.bool_]]]:
    for stratum in np.flatnonzero(np.bincount(strata)).tolist():
        inside = (strata == stratum) & (times.status != UNKNOWN)
        for what, rows in enumerate([*(inside & (times.status == s) for s in STATUSES), inside]):
            if rows.any():
                yield (stratum, what), rows


def _groups(times: Floats, shares: Floats, least: int) -> tuple[Floats, Floats]:
    """Each one's first time and its mean. A time that enough people share stays where it is."""
    values, places = np.unique(times, return_inverse=True)
    heads, enough = np.bincount(places, shares), least - 1e-6
    below = np.append(0, heads.cumsum())
    following, starts = np.searchsorted(below, below[:-1] + enough).tolist(), [0]
    while (start := following[starts[-1]]) < len(values) and following[start] <= len(values):
        starts.append(start)
    means = np.add.reduceat(values * heads, starts) / np.add.reduceat(heads, starts)
    shared = np.flatnonzero(heads >= enough)
    means[np.searchsorted(starts, shared, "right") - 1] = values[shared]
    return values[starts], means
