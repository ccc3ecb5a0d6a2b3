"""
The five families, as losses in the linear predictor η under the canonical link.

A row's loss is b(η) − ⟨η, y⟩ + c(y). Under dispersion φ its negative log-likelihood is
loss / φ + normaliser(φ) + a term in y alone. Every loss is convex and finite for all η.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from darls_common._glm import Floats
from darls_common._variables import FamilyName

# A mean at the edge of its range has no finite link.
_LEAST_MEAN = 1e-9


@dataclass(frozen=True)
class Scaling:
    """
    How a node's response and coefficients are freed of units, so that at the model without
    parents the gradient is a correlation and the Hessian is near the identity.
    """

    transform: Floats  # (q, q): η = xᵀ β transform
    shift: float = 0.0  # y = (value − shift) / unit
    unit: float = 1.0
    gain: float = 1.0  # in the user's units the linear predictor is shift + gain · η
    precision: float = 1.0  # multiplies the loss


class Family(ABC):
    """η and y are (B, q, m)."""

    link_name: Literal["identity", "logit", "log", "inverse"]
    effect_scale: Literal["slope", "odds ratio", "rate ratio", "slope of 1/mean"]
    dispersed = False
    # Where η must be positive: a value safely inside the domain.
    safe_predictor: float | None = None

    @abstractmethod
    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        """b(η) − ⟨η, y⟩ as (B, m), and its derivative in η."""

    @abstractmethod
    def hessian(self, design: Floats, weights: Floats, eta: Floats) -> Floats:
        """The (B, w, q, w, q) Hessian of the weighted loss in the coefficients of η."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The η, of shape (q,), at which y has this mean."""

    def constant(self, y: Floats) -> Floats:
        """c(y) for a (q, m) response."""
        return np.zeros(y.shape[-1])

    def scaling(self, centre: Floats, whitener: Floats) -> Scaling:
        return Scaling(transform=whitener)

    def squared_residuals(self, eta: Floats, y: Floats) -> Floats:
        """Pearson's, as (B, m), where they estimate a dispersion."""
        return np.zeros_like(eta[:, 0])

    def dispersion(self, mean_loss: float) -> float:
        """The maximum-likelihood φ."""
        return 1.0

    def normaliser(self, dispersion: float) -> float:
        return 0.0

    def base_measure(self, mean_constant: float, scaling: Scaling) -> float:
        """The mean term in y alone that makes the likelihood a density in the user's units."""
        return 0.0

    def paper_offset(self, mean_constant: float, mean_square: float) -> float:
        """The mean terms of the unit-dispersion likelihood that the paper's equation 5 omits."""
        return 0.0


class _Scalar(Family):
    @abstractmethod
    def variance(self, eta: Floats) -> Floats:
        """b″(η)."""

    def hessian(self, design: Floats, weights: Floats, eta: Floats) -> Floats:
        weighted = design * (self.variance(eta) * weights[:, None])
        return (weighted @ design.mT)[:, :, None, :, None]


class Gaussian(_Scalar):
    link_name = "identity"
    effect_scale = "slope"
    dispersed = True

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (eta * (eta / 2 - y))[:, 0], eta - y

    def variance(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def link(self, mean: Floats) -> Floats:
        return mean

    def constant(self, y: Floats) -> Floats:
        return y[0] ** 2 / 2

    def scaling(self, centre: Floats, whitener: Floats) -> Scaling:
        spread = 1 / whitener.item()
        return Scaling(np.eye(1), shift=centre.item(), unit=spread, gain=spread)

    def squared_residuals(self, eta: Floats, y: Floats) -> Floats:
        return (eta - y)[:, 0] ** 2

    def dispersion(self, mean_loss: float) -> float:
        return 2 * mean_loss

    def normaliser(self, dispersion: float) -> float:
        return math.log(2 * math.pi * dispersion) / 2

    def base_measure(self, mean_constant: float, scaling: Scaling) -> float:
        return math.log(scaling.unit)

    def paper_offset(self, mean_constant: float, mean_square: float) -> float:
        return (math.log(2 * math.pi) + mean_square) / 2


class Bernoulli(_Scalar):
    link_name = "logit"
    effect_scale = "odds ratio"

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        odds = np.exp(-np.abs(eta))  # of the rarer outcome, so it cannot overflow
        mean = 0.5 + np.copysign(0.5 - odds / (1 + odds), eta)
        return (np.maximum(eta, 0) + np.log1p(odds) - eta * y)[:, 0], mean - y

    def variance(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, _LEAST_MEAN) / np.maximum(1 - mean, _LEAST_MEAN))


class Multinomial(Family):
    link_name = "logit"
    effect_scale = "odds ratio"

    @staticmethod
    def _softmax(eta: Floats) -> tuple[Floats, Floats]:
        top = np.maximum(eta.max(axis=1, keepdims=True), 0)
        odds = np.exp(eta - top)
        total = odds.sum(axis=1, keepdims=True) + np.exp(-top)
        return (top + np.log(total))[:, 0], odds / total

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        partition, mean = self._softmax(eta)
        return partition - (eta * y).sum(axis=1), mean - y

    def hessian(self, design: Floats, weights: Floats, eta: Floats) -> Floats:
        count, width, _ = design.shape
        levels = eta.shape[1]
        products = design[:, :, None] * self._softmax(eta)[1][:, None]
        products = products.reshape(count, width * levels, -1)
        weighted = products * weights[:, None]
        hessian = -(weighted @ products.mT).reshape(count, width, levels, width, levels)
        same_level = (weighted @ design.mT).reshape(count, width, levels, width)
        for level in range(levels):
            hessian[:, :, level, :, level] += same_level[:, :, level]
        return hessian

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, _LEAST_MEAN) / max(1 - mean.sum(), _LEAST_MEAN))


class Poisson(_Scalar):
    link_name = "log"
    effect_scale = "rate ratio"
    # Beyond a mean of e^40, which no count reaches, exp goes on as its Taylor parabola.
    _KNOT = 40.0

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        rate = self.variance(eta)
        excess = np.maximum(eta - self._KNOT, 0)
        return (rate * (1 + excess + excess**2 / 2) - eta * y)[:, 0], rate * (1 + excess) - y

    def variance(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, self._KNOT))

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, _LEAST_MEAN))

    def constant(self, y: Floats) -> Floats:
        from scipy.special import gammaln  # slow to import, and most tables never need it

        return gammaln(y[0] + 1)

    def paper_offset(self, mean_constant: float, mean_square: float) -> float:
        return mean_constant


class Gamma(_Scalar):
    """η is 1 / mean: the paper's −θ."""

    link_name = "inverse"
    effect_scale = "slope of 1/mean"
    dispersed = True
    safe_predictor = 0.01
    # Below this, −log goes on as its Taylor parabola: finite, but too steep to hold an optimum.
    _KNOT = 1e-9

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        inside = np.maximum(eta, self._KNOT)
        deficit = (inside - eta) / self._KNOT
        loss = eta * y - np.log(inside) + deficit + deficit**2 / 2
        return loss[:, 0], y - (1 + deficit) / inside

    def variance(self, eta: Floats) -> Floats:
        return 1 / np.maximum(eta, self._KNOT) ** 2

    def link(self, mean: Floats) -> Floats:
        return 1 / np.maximum(mean, _LEAST_MEAN)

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


FAMILIES: dict[FamilyName, Family] = {
    "gaussian": Gaussian(),
    "bernoulli": Bernoulli(),
    "multinomial": Multinomial(),
    "poisson": Poisson(),
    "gamma": Gamma(),
}
