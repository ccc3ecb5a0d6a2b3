"""
Resamples and folds of a table in parts. A person's draw follows from their number alone.

So a part needs no other, and the draws are the same however the table is cut. With many people a
resample is the Poisson bootstrap (Hanley and MacGibbon, 2006), in which each counts on their own.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, permutations

import numpy as np
from numpy.typing import NDArray

from darls_common._hashes import keyed_hash
from darls_common._sums.parts import Weigher
from darls_common._sums.rows import Rows
from darls_local._compute.partition import RowsPart
from darls_local._guard.answers.draws import RowWeights, cuts_across, resample, uniform

# Up to this many people, each part draws the whole resample, which then has exactly their number.
_FEW_PEOPLE = 2**14
# Poisson's distribution function for a mean of 1, on the scale of 64 bits.
_STEPS = [int(2**64 * p) for p in accumulate(1 / math.e / math.factorial(k) for k in range(12))]


@dataclass(frozen=True)
class PartDraws:
    """What a part must know of the whole table. A cluster's workers get it."""

    secret: bytes
    people: int
    crossing: frozenset[tuple[int, int]]

    @classmethod
    def of(cls, rows: Rows, secret: bytes) -> "PartDraws":
        people = rows.count if rows.persons is None else int(rows.persons.max()) + 1
        marks = rows.intervened
        crossing = {(j, k) for j, k in permutations(marks, 2) if cuts_across(marks[k], marks[j])}
        return cls(keyed_hash(secret, b"parts"), people, frozenset(crossing))

    def __call__(self, part: RowsPart) -> Weigher:
        return _PartWeights(part, self).of


class _PartWeights(RowWeights):
    def __init__(self, part: RowsPart, whole: PartDraws) -> None:
        super().__init__(part.rows, whole.secret)
        self._first, self._whole = part.first, whole

    def _crosses(self, variable: int, node: int) -> bool:
        return (variable, node) in self._whole.crossing

    def _times(self, label: str) -> NDArray[np.uint8]:
        if self._whole.people <= _FEW_PEOPLE:
            return resample(self._secret, label, self._whole.people)[self._first :][: self._count]
        numbers = uniform(self._secret, label, self._count, self._first)
        times = np.zeros(self._count, np.uint8)
        for step in _STEPS:
            times += numbers >= np.uint64(step)
        return times

    def _folds(self, label: str, folds: int) -> NDArray[np.intp]:
        """Each run of `folds` people is dealt among them, so that no fold is small."""
        skipped = self._first % folds
        runs = -(-(skipped + self._count) // folds)
        numbers = uniform(self._secret, label, runs * folds, self._first - skipped)
        return np.argsort(numbers.reshape(runs, folds)).ravel()[skipped:][: self._count]
