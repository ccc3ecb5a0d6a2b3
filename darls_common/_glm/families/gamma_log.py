"""Positive measurements whose causes multiply them: the parents act on the log mean."""

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.families.base import LEAST_MEAN, Scaling
from darls_common._glm.families.gamma import Gamma


class GammaLog(Gamma):
    """Unlike the inverse link, this one has no boundary for a fit to run into."""

    name = "gamma_log"
    stand_in = "gamma"
    link_name = "log"
    effect_scale = "mean ratio"
    safe_predictor = None
    # Where a value is e^40 times its mean, exp goes on as its Taylor parabola.
    _KNOT = 40.0

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        ratio = self.variance(eta, y)
        excess = np.maximum(self._log_ratio(eta, y) - self._KNOT, 0)
        return (ratio * (1 + excess + excess**2 / 2) + eta)[:, 0], 1 - ratio * (1 + excess)

    def variance(self, eta: Floats, y: Floats) -> Floats:
        return np.exp(np.minimum(self._log_ratio(eta, y), self._KNOT))

    def means(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, 700))

    def draw(self, eta: Floats, dispersion: Floats | float, rng: np.random.Generator) -> Floats:
        means = self.means(eta)
        return np.maximum(rng.gamma(1 / dispersion, dispersion * means), LEAST_MEAN * means)

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, 1e-300))

    def scaling(self, centre: Floats, whitener: Floats) -> Scaling:
        variation = 1 / (whitener * centre.item())
        return Scaling(variation, precision=variation.item() ** -2)

    def squared_residuals(self, eta: Floats, y: Floats) -> Floats:
        return (self.variance(eta, y) - 1)[:, 0] ** 2

    @staticmethod
    def _log_ratio(eta: Floats, y: Floats) -> Floats:
        return np.log(np.maximum(y, 1e-300)) - eta
