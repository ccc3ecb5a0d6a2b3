"""Intervals where a group has so few events that a standard error says too little."""

import math
from collections.abc import Sequence

import numpy as np

from darls_central._effects.standardisation import Means

_Z = 1.959964
_FEW = 5.0  # the usual rule for a normal approximation
_NONE = 0.5  # a fit under the prior leaves a group without events a fraction of one


def has_few_events(means: Means, heads: Sequence[float]) -> bool:
    """`means` are of risks or counts, and `heads` the people in each of the two groups."""
    rarer = means.values if means.level is None else np.minimum(means.values, 1 - means.values)
    return bool((rarer * heads).min() < _FEW)


def has_no_events(means: Means, heads: Sequence[float]) -> bool:
    return bool((means.values * heads).min() < _NONE)


def margins_of_scores(means: Means, heads: Sequence[float], logged: bool) -> tuple[float, float]:
    """
    How far the interval of the difference, or of the log ratio, reaches down and up. It joins the
    two groups' score intervals (Newcombe, 1998; Zou and Donner, 2008).
    """
    values, share = means.values, _Z**2 / np.asarray(heads)
    risk = means.level is not None
    variance = np.maximum(values * (1 - risk * values), 0)
    reach = np.sqrt(share * variance + share**2 / 4)
    points = np.array([values + share / 2 + sign * reach for sign in (-1, 1)]) / (1 + risk * share)
    if logged:
        points, values = np.log(points), np.log(values)
    down, up = np.abs(points - values)
    return math.hypot(down[0], up[1]), math.hypot(up[0], down[1])
