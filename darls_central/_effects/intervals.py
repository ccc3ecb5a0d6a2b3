"""From two means to an estimate with its intervals, p-value and E-values."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_common._glm import Floats

# The log risk ratio that goes with a difference of one standard deviation (VanderWeele, 2017).
_LOG_RATIO_PER_SD = 0.91
_Z = 1.959964
_FEW_EVENTS = 5.0  # the usual rule for a normal approximation
_NO_EVENTS = 0.5  # a fit under the prior leaves a group without events a fraction of one


class Means(NamedTuple):
    """In the files' units. For a categorical outcome they are the risks of `level`."""

    level: str | None
    values: Floats  # (2,)
    covariance: Floats  # (2, 2)
    freedom: float
    sizes: Sequence[float] = ()  # the effective number of people in each arm, if there are arms

    def error_of(self, slopes: Floats) -> float:
        return math.sqrt(max(float(slopes @ self.covariance @ slopes), 0.0))

    @property
    def has_few_events(self) -> bool:
        """Of risks or counts."""
        rarer = self.values if self.level is None else np.minimum(self.values, 1 - self.values)
        return bool(self.sizes) and bool((rarer * self.sizes).min() < _FEW_EVENTS)

    @property
    def has_no_events(self) -> bool:
        return bool(self.sizes) and bool((self.values * self.sizes).min() < _NO_EVENTS)


def critical_value(freedom: float) -> float:
    from scipy.special import stdtrit  # slow to import, and most runs ask no question

    return float(stdtrit(max(freedom, 1), 0.975))


def figures(
    means: Means, outcome: AgreedVariable, counted: bool, has_ratio: bool
) -> dict[str, float]:
    """The numbers of an EffectEstimate. `counted` says that the means are of events."""
    from scipy.special import stdtr

    critical = critical_value(means.freedom)

    def interval(centre: float, error: float, logged: bool) -> tuple[float, float, float]:
        down, up = _score_margins(means, logged) if counted and means.has_few_events else (0, 0)
        return centre, centre - max(critical * error, down), centre + max(critical * error, up)

    error = means.error_of(np.array([1.0, -1.0]))
    centre, low, high = interval(float(means.values[0] - means.values[1]), error, logged=False)
    # From the margin towards 0, so that p and a widened interval agree.
    statistic = critical * abs(centre) / max(centre - low if centre > 0 else high - centre, 1e-300)
    found = {"estimate": centre, "standard_error": error, "low": low, "high": high}
    found["p_value"] = float(2 * stdtr(max(means.freedom, 1), -statistic))
    if counted and means.has_no_events:
        return found
    scale = _LOG_RATIO_PER_SD / outcome.spread
    if has_ratio and means.values.min() > 0:
        error = means.error_of([1, -1] / means.values)
        centre, low, high = interval(math.log(means.values[0] / means.values[1]), error, True)
        ratios = np.exp(np.clip([centre, low, high], -700, 700)).tolist()
        found |= dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
        scale = scale if outcome.transform else 1.0
    return found | {
        "e_value": _e_value(scale * abs(centre)),
        "e_value_of_interval": _e_value(scale * max(low, -high, 0)),
    }


def _score_margins(means: Means, logged: bool) -> tuple[float, float]:
    """
    How far the interval of the difference, or of the log ratio, reaches down and up. It joins the
    two groups' score intervals (Newcombe, 1998; Zou and Donner, 2008).
    """
    values, share = means.values.clip(0), _Z**2 / np.asarray(means.sizes)
    risk = means.level is not None
    variance = np.maximum(values * (1 - risk * values), 0)
    reach = np.sqrt(share * variance + share**2 / 4)
    points = np.array([values + share / 2 + sign * reach for sign in (-1, 1)]) / (1 + risk * share)
    if logged:
        points, values = np.log(points), np.log(values)
    down, up = np.abs(points - values)
    return math.hypot(down[0], up[1]), math.hypot(up[0], down[1])


def _e_value(log_ratio: float) -> float:
    """VanderWeele and Ding (2017)."""
    ratio = math.exp(min(log_ratio, 300))
    return ratio + math.sqrt(ratio * (ratio - 1))
