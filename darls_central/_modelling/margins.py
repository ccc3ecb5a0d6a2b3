"""Margins: a variable's normal score, and the splines that let its effect be a curve."""

import math
from enum import Enum, auto

import numpy as np

from darls_central._modelling.histogram import LEAST_ROWS, Histogram, quantile_of_normal
from darls_common._glm import Floats
from darls_common._glm.margin import Margin

_KNOTS = 33
_TAIL = 1.5  # in normal scores
_REPEATED = 0.02  # a narrow bin with this share of the rows is one value, and gets one score
# Of the natural spline, in normal scores. They give three further terms.
_SPLINE_KNOTS = np.array([-2.3, -1.0, 0.0, 1.0, 2.3])
_MOST_ORDINAL_POWERS = 4


class Scale(Enum):
    """In which a straight effect is straight."""

    RANKS = auto()
    UNITS = auto()
    LOGS = auto()  # or ranks, unless the values are positive


def margin_of_number(histogram: Histogram, splines: bool, scale: Scale) -> Margin | None:
    """None if the histogram tells too little, as when nearly all values are one."""
    values, scores, weights = _points(histogram)
    if len(values) < 2:
        return None
    knots = _thinned(values, scores, weights)
    score = np.interp(knots, values, scores)
    columns = np.vstack([score, _natural_spline(score)]) if splines else score[None]
    if scale is Scale.LOGS and knots[0] > 0:
        beyond = math.sqrt(knots[-1] / knots[0])
        finer = np.union1d(knots, np.geomspace(knots[0] / beyond, knots[-1] * beyond, 2 * _KNOTS))
        columns = np.array([np.log(finer), *(np.interp(finer, knots, row) for row in columns[1:])])
        knots = finer
    elif scale is Scale.UNITS:
        # A straight line goes on into the tails, where the splines stay level.
        span = knots[-1] - knots[0]
        knots = np.concatenate([knots[:1] - span, knots, knots[-1:] + span])
        columns = np.pad(columns, [(0, 0), (1, 1)], "edge")
        columns[0] = (knots - knots[0]) / span
    at_points = np.array([np.interp(values, knots, column) for column in columns])
    return Margin(knots, _orthonormal(columns, at_points, weights), histogram.fences)


def margin_of_ordinal(level_counts: tuple[float, ...]) -> Margin:
    """The score is the level's number, and the further terms are its powers."""
    levels = np.arange(len(level_counts), dtype=float)
    powers = np.arange(1, min(len(levels), _MOST_ORDINAL_POWERS + 2))[:, None]
    columns = (2 * levels / levels[-1] - 1) ** powers
    return Margin(levels, _orthonormal(columns, columns, np.array(level_counts)))


def _points(histogram: Histogram) -> tuple[Floats, Floats, Floats]:
    """A value, a score and the rows for each bin; or for both ends of a repeated value's."""
    counts, total = histogram.inliers, histogram.inliers.sum()
    below = np.append(0, counts.cumsum())
    edges = np.clip(below / total, 1e-12, 1 - 1e-12)
    density = np.exp(-(quantile_of_normal(edges) ** 2) / 2) / math.sqrt(2 * math.pi)
    lows, highs = histogram.lows, histogram.highs
    held = np.flatnonzero(counts)
    means = (density[held] - density[held + 1]) * total / counts[held]
    # The ends are level, so that no score sets the few most extreme rows apart.
    tail = quantile_of_normal(min(LEAST_ROWS / 2 / total, 0.02))
    lower, upper = histogram.value_at(np.array([-1.5, 1.5]))
    points = []
    for place, score in zip(held.tolist(), np.clip(means, tail, -tail).tolist(), strict=True):
        low, high, count = lows[place], highs[place], counts[place]
        if count > _REPEATED * total and 0 < high - low < 0.005 * (upper - lower):
            points += [(low, score, count / 2), (high - (high - low) / 1e3, score, count / 2)]
        else:
            points.append((_typical_value(histogram, place, score), score, count))
    values, scores, weights = np.array(points).T
    distinct = np.diff(values, prepend=-np.inf) > 0
    return (
        (values[distinct], scores[distinct], weights[distinct])
        if np.ptp(scores)
        else (values[:0],) * 3
    )


def _typical_value(histogram: Histogram, place: int, score: float) -> float:
    """The bin's middle. But in a tail, the few rows of a wide bin lie near its inner end."""
    low, high = histogram.lows[place], histogram.highs[place]
    if math.isfinite(high - low) and (
        abs(score) < _TAIL or histogram.inliers[place] >= 2 * LEAST_ROWS
    ):
        return (low + high) / 2
    rising = math.isinf(high) or (score > 0 and math.isfinite(low))
    edge, edge_score = (
        (low, histogram.scores[place]) if rising else (high, histogram.scores[place + 1])
    )
    slope = abs(edge - histogram.value_at(np.array([edge_score + (-1 if rising else 1)]))[0])
    reach = min(max(abs(score - edge_score), 0.2) * slope, (high - low) / 2)
    return edge + reach if rising else edge - reach


def _thinned(values: Floats, scores: Floats, weights: Floats) -> Floats:
    """Knots at even steps of the score, and at the values that many rows share."""
    inner = slice(
        np.flatnonzero(scores > scores[0])[0] - 1, np.flatnonzero(scores < scores[-1])[-1] + 2
    )
    values, scores, weights = values[inner], scores[inner], weights[inner]
    if len(values) <= _KNOTS:
        return values
    even = np.interp(np.linspace(scores[0], scores[-1], _KNOTS), scores, values)
    level = np.flatnonzero(np.diff(scores) == 0)
    shared = weights > 2.5 * _REPEATED * weights.sum()
    return np.unique(np.concatenate([even, values[level], values[level + 1], values[shared]]))


def _natural_spline(score: Floats) -> Floats:
    """The columns beside the straight one, of cubics that are straight beyond the outer knots."""
    low, high = max(score[0], _SPLINE_KNOTS[0]), min(score[-1], _SPLINE_KNOTS[-1])
    knots = np.interp(_SPLINE_KNOTS, _SPLINE_KNOTS[[0, -1]], [low, high])
    cubes = np.maximum(score - knots[:, None], 0) ** 3
    parts = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    return parts[:-1] - parts[-1]


def _orthonormal(columns: Floats, at_points: Floats, weights: Floats) -> Floats:
    """Over the pooled rows, each has mean 0 and variance 1, and no part in those before it."""
    weights = weights / weights.sum()
    kept = [np.ones(columns.shape[1] + len(weights))]
    for column in np.hstack([at_points, columns]):
        size = math.sqrt(weights @ column[: len(weights)] ** 2)
        for other in 2 * kept:  # twice, against rounding
            column = column - (weights * column[: len(weights)]) @ other[: len(weights)] * other
        spread = math.sqrt(weights @ column[: len(weights)] ** 2)
        # A variable with few values has no room for every spline term.
        if spread > 1e-4 * size:
            kept.append(column / spread)
    return np.array(kept)[1:, len(weights) :]
