"""A number's pooled histogram, from counts between cuts that are refined over a few rounds."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from darls_central._fitting.pool import Pool
from darls_central._fitting.tasks import gather
from darls_common._glm import Floats
from darls_common._sums.kinds.bins import BINS, MAX_CUTS
from darls_common._sums.problems import Draw, Problem

# A bin is only split into parts that should hold this many rows, so that none is about one person.
LEAST_ROWS = 10
_MAX_ROUNDS = 5
_FIRST_CUTS = np.linspace(-2.5, 2.5, 41)  # in spreads from the mean
_WIDEST_BIN = 0.25  # in normal scores
_MOST_PARTS = 16
# A bin narrower than this share of the middle half of the values holds one repeated value.
_ATOM = 0.01
# A cell is an outlier if the bulk's own tail, continued, puts it beyond this normal score.
_OUTLYING_SCORE = 6
_MOST_OUTLIERS = 0.02  # more cells than this share are a second group, and no outliers

quantile_of_normal = np.vectorize(NormalDist().inv_cdf, otypes=[float])


@dataclass(frozen=True)
class Histogram:
    cuts: Floats
    counts: Floats  # below the first cut, between the cuts, and from the last one up
    fences: tuple[float, float] = (-math.inf, math.inf)  # each infinite, or one of the cuts

    @property
    def lows(self) -> Floats:
        return np.append(-np.inf, self.cuts)

    @property
    def highs(self) -> Floats:
        return np.append(self.cuts, np.inf)

    @cached_property
    def inliers(self) -> Floats:
        """The counts within the fences."""
        return self.counts * (self.lows >= self.fences[0]) * (self.highs <= self.fences[1])

    @property
    def outliers(self) -> int:
        return round(self.counts.sum() - self.inliers.sum())

    @cached_property
    def scores(self) -> Floats:
        """The normal score at each bin's lower end, and at the last one's upper end."""
        below = np.append(0, self.inliers.cumsum())
        return quantile_of_normal(np.clip(below, 0.5, below[-1] - 0.5) / max(below[-1], 1))

    def value_at(self, scores: Floats) -> Floats:
        """Straight within each bin; as far as the cuts reach."""
        held = np.flatnonzero(self.inliers[1:-1]) + 1
        if not len(held):
            return np.full_like(scores, self.cuts[0])
        ends = np.column_stack([held, held + 1]).ravel()
        return np.interp(scores, self.scores[ends], self.cuts[ends - 1])


async def take_histograms(pool: Pool) -> dict[int, Histogram]:
    numbers = [
        j
        for j, variable in enumerate(pool.coding.variables)
        if not (variable.categorical or variable.censored)
    ]
    return dict(zip(numbers, await gather(take_histogram(pool, j) for j in numbers), strict=True))


async def take_histogram(pool: Pool, node: int) -> Histogram:
    agreed = pool.variables[node]
    # Rounded, so that the last bits of a sum, which depend on the split into sites, move no cut.
    spread = float(f"{agreed.spread:.3g}")
    centre = round(agreed.mean / spread, 2) * spread
    whole = agreed.may_be_count or pool.coding.families[node].whole

    def placed(cuts: Floats) -> Floats:
        return np.floor(cuts) + 0.5 if whole else cuts

    cuts = np.unique(placed(centre + spread * (_FIRST_CUTS + 1e-3 / math.pi)))
    fences = np.array([-math.inf, math.inf])
    for _ in range(_MAX_ROUNDS):
        counts = await pool.ask(BINS, Problem(Draw(), node, values=cuts))
        histogram = _fenced(Histogram(cuts, counts), *fences.tolist())
        finer = np.setdiff1d(placed(_finer_cuts(histogram)), cuts)
        if not len(finer) and np.isfinite(fences).any():
            break
        fences = placed(_fences(histogram, agreed.intervened))
        further = np.union1d(finer, fences[np.isfinite(fences)])
        if not len(further) or len(cuts) + len(further) > MAX_CUTS:
            break
        cuts = np.union1d(cuts, further)
    return histogram


def _fenced(histogram: Histogram, low: float, high: float) -> Histogram:
    most, counts = _MOST_OUTLIERS * histogram.counts.sum(), histogram.counts
    low = low if 0 < counts[histogram.highs <= low].sum() <= most else -math.inf
    high = high if 0 < counts[histogram.lows >= high].sum() <= most else math.inf
    return Histogram(histogram.cuts, counts, (low, high))


def _fences(histogram: Histogram, was_set: bool) -> Floats:
    """Each tail goes on widening as it does from the score 0 to 2, so skew makes no outliers."""
    fences = np.array([-math.inf, math.inf])
    for side, sign in enumerate((-1, 1)):
        middle, near, far = sign * histogram.value_at(sign * np.arange(3.0))
        if (
            min(near - middle, far - near) > _ATOM * (far - middle)
            and histogram.inliers.sum() > 5 * LEAST_ROWS
        ):
            # Few rows show a tail's growth poorly, so they are given the benefit of the doubt.
            growth = max((far - near) / (near - middle), 1) * (
                1 + 3 / math.sqrt(histogram.inliers.sum())
            )
            # The rows that an experiment set to one value can make a tail look narrow.
            step = max(far - near, near - middle) if was_set else far - near
            fences[side] = sign * (far + step * (growth ** np.arange(1, _OUTLYING_SCORE - 1)).sum())
    return fences


def _finer_cuts(histogram: Histogram) -> Floats:
    cuts, widths = histogram.cuts, np.diff(histogram.scores)
    lower, upper = histogram.value_at(np.array([-0.67, 0.67]))
    reach, found = cuts[-1] - cuts[0] or 1.0, [np.empty(0)]
    for place in np.flatnonzero((widths > _WIDEST_BIN) & (histogram.inliers >= 2 * LEAST_ROWS)):
        low, high = histogram.lows[place], histogram.highs[place]
        parts = int(min(histogram.inliers[place] // LEAST_ROWS, _MOST_PARTS))
        if math.isinf(high - low):
            steps = reach * np.geomspace(0.02, 2, parts + 2)
            found.append(low + steps if math.isinf(high) else high - steps)
        elif low <= 0 < high and parts == _MOST_PARTS and high - low > 1e-6 * reach:
            # Skewed values crowd towards 0, and many may be 0 itself.
            shrinking = 0.5 ** np.append(np.arange(1, parts), 30)
            found += [high * shrinking, low * shrinking]
        elif low > 0 and high > 2 * low:
            found.append(np.geomspace(low, high, parts + 1)[1:-1])
        elif high - low > _ATOM * (upper - lower) or 0 < 1.05 * low < high:
            found.append(np.linspace(low, high, parts + 1)[1:-1])
    return np.concatenate(found)
