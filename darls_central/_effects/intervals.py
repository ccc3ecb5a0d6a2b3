"""From two standardised means to an estimate with its intervals and E-values."""

import math
from collections.abc import Sequence

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._effects.few_events import margins_of_scores
from darls_central._effects.standardisation import Means

# The log risk ratio that goes with a difference of one standard deviation (VanderWeele, 2017).
_LOG_RATIO_PER_SPREAD = 0.91
# In variances: two valid adjustments seldom differ by more than two standard errors.
_DISAGREEMENT_BY_CHANCE = 4.0


def doubt_of_the_graph(means: Means, second_opinion: Means) -> float:
    """
    A variance to add, where two adjustments that the graph calls valid disagree beyond chance.

    The graph then lacks an edge, and the gap is the best guess of the bias. The difference of an
    efficient estimate from another has the difference of their variances (Hausman, 1978).
    """
    chance = max(second_opinion.variance - means.variance, 0)
    gap = (means.difference - second_opinion.difference) ** 2
    return max(gap - _DISAGREEMENT_BY_CHANCE * chance, 0)


def figures(
    means: Means,
    doubt: float,
    freedom: float,
    outcome: AgreedVariable,
    has_ratio: bool,
    small_groups: Sequence[float] | None = None,
) -> dict[str, float]:
    """
    The numbers of an EffectEstimate. `doubt` is added to the difference's variance.
    `small_groups` has the people in each of the two groups, if either has few events.
    """
    from scipy.special import stdtrit  # slow to import, and most runs ask no question

    def interval(centre: float, error: float, logged: bool) -> tuple[float, float, float]:
        margin = float(stdtrit(max(freedom, 1), 0.975)) * error
        down, up = margins_of_scores(means, small_groups, logged) if small_groups else (0, 0)
        return centre, centre - max(margin, down), centre + max(margin, up)

    error = math.sqrt(means.variance + doubt)
    centre, low, high = interval(means.difference, error, logged=False)
    found = {"estimate": centre, "standard_error": error, "low": low, "high": high}
    scale = _LOG_RATIO_PER_SPREAD / outcome.spread
    if has_ratio and means.values.min() > 0:
        widening = error**2 / means.variance if means.variance else 1.0
        error = math.sqrt(means.variance_of([1, -1] / means.values) * widening)
        centre, low, high = interval(math.log(means.values[0] / means.values[1]), error, True)
        ratios = np.exp(np.clip([centre, low, high], -700, 700)).tolist()
        found |= dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
        scale = scale if outcome.transform else 1.0
    return found | {
        "e_value": _e_value(scale * abs(centre)),
        "e_value_of_interval": _e_value(scale * max(low, -high, 0)),
    }


def _e_value(log_ratio: float) -> float:
    """VanderWeele and Ding (2017)."""
    ratio = math.exp(min(log_ratio, 300))
    return ratio + math.sqrt(ratio * (ratio - 1))
