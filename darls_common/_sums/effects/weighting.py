"""
Balancing weights (Li, Morgan and Zaslavsky, 2018).

The population is the patients tilted by h(x): 1 for all, the chance of the treatment for the
treated, and e₁e₀ / (e₁ + e₀) for those with overlap. A patient of arm a has the weight h / eₐ.
"""

from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import Comparison

# A chance counts as at least this share of its level's frequency, so no one row carries a sum.
LEAST_CHANCE = 0.01
_LEAST_FREQUENCY = 1e-3


class Weights(NamedTuple):
    tilt: Floats  # (rows,): how much the row's predictions count
    of_arms: Floats  # (2, rows): what each arm's weighted residuals are divided by
    of_residuals: Floats  # (2, rows)


class Weighting:
    def __init__(self, comparison: Comparison, design: Design, shares: Floats) -> None:
        self._comparison, self._coding, self._rows = comparison, design.coding, design.count
        self.levels = [int(each) for each in comparison.settings]
        self.has_arms = bool(design.coding.levels_of[comparison.treatment])
        self.arms = np.ones((2, design.count))
        if self.has_arms:
            self.arms = (design.tally.levels[comparison.treatment] == np.c_[self.levels]) * 1.0
        self.stack, self.eta = None, np.empty((0, design.count))
        if model := comparison.model:
            self.stack = design.row_stack(model, shares[None])
            self.eta = self.stack.predictor(model.coefficients)[0]

    def chances(self, eta: Floats) -> Floats:
        """Of the two levels."""
        assert self.stack
        return self.stack.family.means(eta[None])[0, self.levels]

    def at(self, eta: Floats) -> Weights:
        """For some linear predictor of the treatment."""
        population = self._comparison.population
        # For the treated, their own indicator in place of its chance keeps double robustness.
        tilt = self.arms[0] if population == "treated" else np.ones(self._rows)
        if not self.stack:
            return Weights(tilt, self.arms, self.arms)
        if not self.has_arms:
            return self._for_a_dose(eta)
        chances = self.chances(eta)
        least = LEAST_CHANCE * frequencies(self._coding, self._comparison.treatment)[self.levels]
        weights = 1 / np.maximum(chances, least[:, None])
        if population == "treated":
            weights = np.array([np.ones(self._rows), chances[0] * weights[1]])
        elif population == "overlap":
            weights = chances[::-1] / np.maximum(chances.sum(axis=0), 1e-300)
            tilt = chances[0] * weights[0]
        weights = self.arms * weights if self._comparison.weighted else self.arms
        return Weights(tilt, weights, weights)

    def _for_a_dose(self, eta: Floats) -> Weights:
        """The residuals' slope on the dose's own residual (Robinson, 1988), over the contrast."""
        assert self.stack
        comparison, ones = self._comparison, np.ones(self._rows)
        ends = np.array(comparison.settings)
        high, low = self._coding.response(
            comparison.treatment, ends, comparison.coded(self._coding)
        )[0, :2]
        residual = self.stack.response[0, 0] - self.stack.family.means(eta[None])[0, 0]
        return Weights(
            ones, np.array([residual**2, ones]), np.array([(high - low) * residual, 0 * ones])
        )


def frequencies(coding: Coding, variable: int) -> Floats:
    """Of its levels over all sites, as the coding gives them."""
    later = coding.centres[variable]
    return np.append(1 - later.sum(), later).clip(_LEAST_FREQUENCY, 1)
