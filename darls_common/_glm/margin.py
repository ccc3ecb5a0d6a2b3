"""A variable's columns as functions of its pooled rank, given as a table to interpolate in."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats

MAX_KNOTS = 256


@dataclass(frozen=True, eq=False)
class Margin:
    """
    The first column is the variable's score, which rises with it, and the rest are spline terms.
    Beyond the outer knots they stay level. A value beyond a fence counts as a middling one.
    """

    knots: Floats  # rising: values, or level numbers
    columns: Floats  # (1 + splines, knots)
    fences: tuple[float, float] = (-math.inf, math.inf)
    # The variable keeps its own units, and these columns only stand for it as a curved parent.
    beside_units: bool = False

    def encode(self, values: NDArray[Any]) -> Floats:
        """(columns, *values.shape)."""
        place = np.interp(values, self.knots, np.arange(len(self.knots)))
        low, high = self.fences
        if low > -math.inf or high < math.inf:
            middle = np.interp(0, self.columns[0], np.arange(len(self.knots)))
            place[(values < low) | (values > high)] = middle
        left = np.minimum(place.astype(np.intp), len(self.knots) - 2)
        coded = np.diff(self.columns).take(left, axis=1)
        coded *= place - left
        coded += self.columns.take(left, axis=1)
        return coded

    def value_at(self, scores: Floats) -> Floats:
        return np.interp(scores, self.columns[0], self.knots)

    def mean_log_stretch(self) -> float:
        """Of the value against its score: what turns a density of scores into one of values."""
        scores = self.columns[0]
        rises = np.diff(scores)
        shares = rises * np.exp(-((scores[:-1] + rises / 2) ** 2) / 2)
        rising = rises > 0
        return float(
            np.average(np.log(np.diff(self.knots)[rising] / rises[rising]), weights=shares[rising])
        )
