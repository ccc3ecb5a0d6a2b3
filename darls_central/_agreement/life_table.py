"""The pooled life table of a time to an event, and the grid on which it is taken."""

import math
from dataclasses import dataclass

import numpy as np

from darls_common._glm import Floats
from darls_common._sums.survival.follow_up import JUST_AFTER_0
from darls_common._v1.schema_pb2 import Baseline

_STEPS_IN_SPREAD = 6
_HALVINGS = 8  # below the mean, where events may crowd
_TAIL = np.array([3.5, 4, 5, 6.5, 9, 13, 20, 50, 1000])  # in spreads above the mean


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Counts of rows, by interval. Each interval ends at its cut, and includes it."""

    cuts: Floats
    entering: Floats
    censored: Floats
    events: Floats
    competing: Floats
    exposure: Floats  # the time at risk, in lengths of the interval
    whole: bool = False  # the times are whole numbers

    @property
    def baseline(self) -> Baseline:
        # Rounded, so that the last bits of a masked sum change no request.
        hazards = (self.events / np.maximum(self.exposure, 1 / 8)).round(9)
        ranks = (self.events.cumsum() - self.events / 2) / max(self.events.sum(), 1)
        return Baseline(cuts=self.cuts, hazards=hazards, ranks=ranks)

    @property
    def leaving(self) -> Floats:
        return self.censored + self.events + self.competing


def grid_for(mean: float, spread: float, whole: bool) -> Floats:
    """Round cuts that depend on no one's time: even steps, and shorter ones near 0."""
    step = round_down(spread / _STEPS_IN_SPREAD)
    even = step * np.arange(max((mean - 3 * spread) // step, 1), (mean + 3 * spread) // step + 1)
    early = mean * 0.5 ** np.arange(0, _HALVINGS, 0.5)
    early = early[early < max(even[0], 3 * step)]
    tail = mean + _TAIL * spread
    cuts = [*even[even >= early.max(initial=0) + step / 2], *map(round_down, early)]
    cuts = [float(f"{cut:.12g}") for cut in (*cuts, *(tail // step * step))]
    return np.unique(np.floor(cuts).clip(JUST_AFTER_0) if whole else cuts)


def round_down(value: float) -> float:
    """To a number such as 30, 150 or 2,500."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return power * max(m for m in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if m <= value / power + 1e-6)
