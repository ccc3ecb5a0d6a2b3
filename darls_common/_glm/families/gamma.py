"""Positive measurements: the parents act on 1 / mean."""

import math

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.families.base import LEAST_MEAN, EffectScale, Link, ScalarFamily, Scaling

_SAFE_PREDICTOR = 0.01


class Gamma(ScalarFamily):
    """η is 1 / mean: the paper's −θ."""

    name = "gamma"
    link_name: Link = "inverse"
    effect_scale: EffectScale = "slope of 1/mean"
    needs = "values above 0"
    dispersed = True
    in_units = True
    safe_predictor: float | None = _SAFE_PREDICTOR
    # Below this, −log goes on as its Taylor parabola: finite, but too steep to hold an optimum.
    _KNOT = 1e-9
    # Where the link is wrong, η nears 0 in a few rows, and their draws would swamp all the rest.
    _LEAST_DRAWN_PREDICTOR = 0.2

    def admits(self, values: Floats) -> bool:
        return bool((values > 0).all())

    def can_scale(self, centre: Floats, whitener: Floats) -> bool:
        return bool(1e-9 < centre.item() * whitener.item() < 1e12)

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        inside = np.maximum(eta, self._KNOT)
        deficit = (inside - eta) / self._KNOT
        loss = eta * y - np.log(inside) + deficit + deficit**2 / 2
        return loss[:, 0], y - (1 + deficit) / inside

    def variance(self, eta: Floats, y: Floats) -> Floats:
        return 1 / np.maximum(eta, self._KNOT) ** 2

    def means(self, eta: Floats) -> Floats:
        return 1 / np.maximum(eta, _SAFE_PREDICTOR)

    def draw(self, eta: Floats, dispersion: Floats | float, rng: np.random.Generator) -> Floats:
        means = 1 / np.maximum(eta, self._LEAST_DRAWN_PREDICTOR)
        return np.maximum(rng.gamma(1 / dispersion, dispersion * means), LEAST_MEAN)

    def link(self, mean: Floats) -> Floats:
        return 1 / np.maximum(mean, LEAST_MEAN)

    def constant(self, y: Floats) -> Floats:
        return -1 - np.log(y[0])

    def scaling(self, centre: Floats, whitener: Floats) -> Scaling:
        mean = centre.item()
        variation = 1 / (whitener * mean)
        return Scaling(variation, unit=mean, gain=1 / mean, precision=variation.item() ** -2)

    def squared_residuals(self, eta: Floats, y: Floats) -> Floats:
        return (eta * y - 1)[:, 0] ** 2

    def dispersion(self, mean_loss: float) -> float:
        from scipy.special import digamma, zeta

        # The shape k solves log k − ψ(k) = mean loss. Start from the series' first two terms.
        shape = (3 + math.sqrt(9 + 12 * mean_loss)) / (12 * mean_loss)
        for _ in range(4 if shape < 1e4 else 0):
            gap = math.log(shape) - digamma(shape) - mean_loss
            shape = 1 / (1 / shape + gap / (shape - shape**2 * zeta(2, shape)))
        return float(1 / shape)

    def normaliser(self, dispersion: float) -> float:
        shape = 1 / dispersion
        if shape > 1e4:  # Stirling's series, as the exact terms cancel
            return math.log(2 * math.pi * dispersion) / 2 + dispersion / 12
        return math.lgamma(shape) + shape - shape * math.log(shape)

    def base_measure(self, mean_constant: float, scaling: Scaling) -> float:
        return math.log(scaling.unit) - 1 - mean_constant
