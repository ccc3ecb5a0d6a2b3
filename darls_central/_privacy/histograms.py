"""
Noisy histograms, each cut where the one before found the people. So loose bounds cost little.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from darls_common._glm import Floats
from darls_common._v1.schema_pb2 import Variable

_CLEAR = 3  # standard deviations of noise, above which a cell surely holds people
_EVEN_CELLS = 10
# Shares of the range, towards 0 or the lower bound, where skewed values crowd.
_HALVINGS = 2.0 ** -np.array([*range(4, 14), *range(14, 32, 2)])
_CELLS = (8, 32)  # of a refined histogram, at least and at most
_PEOPLE_A_CELL = 5  # in standard deviations of noise


def range_of(variable: Variable) -> tuple[float, float]:
    """After any transform."""
    if variable.levels:
        return -0.5, len(variable.levels) - 0.5
    low, high = map(math.log, variable.bounds) if variable.transform else variable.bounds
    return low, high


def first_cuts(variable: Variable) -> Floats:
    low, high = range_of(variable)
    if variable.levels:
        return np.arange(0.5, len(variable.levels) - 1, dtype=np.float64)
    # An odd shift keeps the cuts off round numbers, at which a column's values may sit.
    cuts = low + (high - low) * (np.arange(1, _EVEN_CELLS) - 0.0137) / _EVEN_CELLS
    if not variable.transform:
        anchor, steps = min(max(0.0, low), high), 0.987 * (high - low) * _HALVINGS
        cuts = np.concatenate([cuts, anchor + steps, anchor - steps])
    return _within(cuts, low, high)


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: Floats  # the bounds, with the cuts between them
    counts: Floats  # noisy
    gaps: float
    sd: float  # of the noise in each count
    people: float  # with or without a value

    @cached_property
    def gap_share(self) -> float:
        """0 unless it is clear of the noise."""
        return min(self.gaps / self.people, 1.0) if self.gaps > _CLEAR * self.sd else 0.0

    @cached_property
    def shares(self) -> Floats:
        """The nearest distribution, but that cells far from any clear one count as empty."""
        clear = self.counts > _CLEAR * self.sd
        clear[self.counts.argmax()] = True
        first, last = np.flatnonzero(clear)[[0, -1]]
        near = np.zeros(len(clear), bool)
        near[max(first - 1, 0) : last + 2] = True
        total = max(self.people * (1 - self.gap_share), self.sd)
        if self.counts[near].sum() < total / 2:  # most people are lost in the noise
            near[:] = True
        shares = np.zeros(len(clear))
        shares[near] = _onto_simplex(self.counts[near] / total)
        return shares

    @property
    def crowded(self) -> bool:
        """Whether most values share one cell, and so cannot be told apart."""
        return bool(self.shares.max() > 0.5)

    @property
    def empty(self) -> bool:
        """Whether nearly everyone has a gap, and no cell is clear of the noise."""
        return self.gap_share > 0.5 and bool(self.counts.max() < (_CLEAR + 0.5) * self.sd)

    @property
    def piled_at_top(self) -> bool:
        return bool(self.shares[-1] * self.people > 0.15 * self.people + _CLEAR * self.sd)

    def quantiles(self, chances: Floats) -> Floats:
        held = np.flatnonzero(self.shares)
        ends = self.shares[held].cumsum()
        cells = np.searchsorted(ends, chances).clip(max=len(held) - 1)
        part = 1 - (ends[cells] - chances) / self.shares[held][cells]
        return self.edges[held][cells] + part * np.diff(self.edges)[held][cells]

    def finer_cuts(self, sd: float) -> Floats:
        """For a histogram whose noise is `sd`. The tails get finer cells than quantiles would."""
        people = self.people * (1 - self.gap_share)
        cells = int(np.clip(people / (_PEOPLE_A_CELL * sd), *_CELLS))
        chances = ndtr(1.25 * ndtri(np.arange(1, cells) / cells))
        held = np.flatnonzero(self.shares)
        ends = self.edges[[held[0], held[-1] + 1]]
        return _within(np.append(self.quantiles(chances), ends), self.edges[0], self.edges[-1])

    def normal_scores(self) -> tuple[Floats, Floats]:
        """The middles of the cells that hold people, and the standardised mean score in each."""
        held = np.flatnonzero(self.shares > 1e-6)
        shares = self.shares[held] / self.shares[held].sum()
        if len(held) < 2:
            return self.edges[[held[0], held[0] + 1]], np.array([-2.0, 2.0])
        density = np.exp(-(ndtri(np.append(0, shares.cumsum()).clip(0, 1)) ** 2) / 2)
        scores = -np.diff(density) / shares / math.sqrt(2 * math.pi)
        return self._middles(held), scores / max(math.sqrt(shares @ scores**2), 0.5)

    def centre_and_spread(self) -> tuple[float, float]:
        """Rough ones. They only decide how much of the noise falls on the variable."""
        held = np.flatnonzero(self.shares)
        shares, width = self.shares[held], np.diff(self.edges)[self.shares.argmax()]
        # A little noise in a distant cell must not pass for a long tail.
        low, high = self.quantiles(np.array([0.05, 0.95]))
        reach = 2 * (high - low)
        middles = self._middles(held).clip(low - reach, high + reach)
        centre = float(shares @ middles)
        return centre, math.sqrt(shares @ (middles - centre) ** 2 + width**2 / 12)

    def _middles(self, held: np.ndarray) -> Floats:
        """An outer cell may run on to a distant bound, while its people stay near the others."""
        low, high = self.edges[held], self.edges[held + 1]
        if len(held) > 2:
            reach = (low[-1] - high[0]) / 2
            low[0], high[-1] = max(low[0], high[0] - reach), min(high[-1], low[-1] + reach)
        return (low + high) / 2


def _within(cuts: Floats, low: float, high: float) -> Floats:
    """Rising, and far enough apart that each cell has a middle."""
    cuts, least = np.unique(cuts), 1e-12 * max(abs(low), abs(high))
    cuts = cuts[(cuts > low + least) & (cuts < high - least)]
    return cuts[np.diff(cuts, prepend=-np.inf) > least]


def _onto_simplex(values: Floats) -> Floats:
    """The Euclidean projection."""
    ordered = np.sort(values)[::-1]
    excess = (ordered.cumsum() - 1) / np.arange(1, len(values) + 1)
    return (values - excess[np.flatnonzero(ordered > excess)[-1]]).clip(min=0)
