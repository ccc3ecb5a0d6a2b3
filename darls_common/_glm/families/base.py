"""
What a family must provide: a loss in the linear predictor η, and the values that it suits.

A row's loss is b(η) − ⟨η, y⟩ + c(y). Under dispersion φ its negative log-likelihood is
loss / φ + normaliser(φ) + a term in y alone. Every loss is convex and finite for all η.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats

# A mean at the edge of its range has no finite link.
LEAST_MEAN = 1e-9

Link = Literal["identity", "logit", "log", "inverse"]
EffectScale = Literal[
    "slope", "odds ratio", "rate ratio", "hazard ratio", "mean ratio", "slope of 1/mean"
]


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


class ShapeDerivatives(NamedTuple):
    """Of the loss, in a family's shape parameters."""

    slopes: Floats  # (B, s, m)
    mixed: Floats  # (B, s, m): in the shape and in η
    hessian: Floats  # (B, s, s), of the weighted sum


class Family(ABC):
    """η and y are (B, q, m)."""

    name: str
    # A family of the first release that reads the same values, for sites that know no other.
    stand_in: str
    link_name: Link
    effect_scale: EffectScale
    categorical = False
    ordered = False  # its levels have an order
    needs = ""  # of its values, in words
    # Its loss is linear in the response, so a cell's rows can stand as their mean.
    canonical = True
    censored = False  # a time to an event: an outcome only, whose response is its follow-up
    whole = False  # its values are counts
    in_units = False  # to declare it is to say that the values' own scale matters
    # Its loss is a sum of squares, so the pooled moments hold all that a fit needs.
    quadratic = False
    dispersed = False
    # Where η must be positive: a value safely inside the domain.
    safe_predictor: float | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls) and "stand_in" not in vars(cls):
            cls.stand_in = cls.name

    @abstractmethod
    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        """b(η) − ⟨η, y⟩ as (B, m), and its derivative in η."""

    @abstractmethod
    def hessian(self, design: Floats, weights: Floats, eta: Floats, y: Floats) -> Floats:
        """The (B, w, q, w, q) Hessian of the weighted loss in the coefficients of η."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The η, of shape (q,), at which y has this mean."""

    def predictors(self, columns: int) -> int:
        """q, for a variable of so many columns."""
        return columns

    def respond(self, values: NDArray[Any], levels: int) -> Floats:
        """The (..., q, m) response for (..., m) level numbers, or values in the scaling's unit."""
        if self.categorical:
            return (values[..., None, :] == np.arange(1, levels)[:, None]).astype(float)
        return values[..., None, :]

    def means(self, eta: Floats) -> Floats:
        """Of the response; or if it is categorical, the (B, levels, m) chances of each level."""
        means = self.terms(eta, np.zeros_like(eta))[1]
        if self.categorical:
            return np.concatenate([1 - means.sum(axis=1, keepdims=True), means], axis=1)
        return means

    def draw(self, eta: Floats, dispersion: Floats | float, rng: np.random.Generator) -> Floats:
        """Responses of a numeric family, one for each η."""
        raise NotImplementedError

    def shape_count(self, levels: int) -> int:
        """s: the parameters beside the coefficients that a fit must find."""
        return 0

    def with_shapes(self, shapes: Floats) -> "Family":
        """The family at these (B, s) parameters."""
        return self

    def shape_derivatives(self, eta: Floats, y: Floats, weights: Floats) -> "ShapeDerivatives":
        raise NotImplementedError

    def without_parents(self, summary: Floats) -> tuple[Floats, Floats]:
        """η and the shape, from the levels' shares or from the response's mean and variance."""
        return self.link(summary[1:] if self.categorical else summary[:1]), np.empty(0)

    def intercepts(self, shape: Floats) -> tuple[Floats, Floats]:
        """Where the shape gives each level an intercept: their shifts, and its Jacobian."""
        return np.empty(0), np.empty((0, len(shape)))

    def reported_dispersion(
        self, dispersion: float, shape: Floats, scaling: Scaling
    ) -> float | None:
        """In the user's units."""
        return dispersion if self.dispersed else None

    def takes_levels(self, count: int) -> bool:
        return count == 0

    def admits(self, values: Floats) -> bool:
        """Whether these finite numbers are all possible."""
        return True

    def can_scale(self, centre: Floats, whitener: Floats) -> bool:
        """Whether `scaling` is sound for a coding that a request gives."""
        return True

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


class ScalarFamily(Family):
    @abstractmethod
    def variance(self, eta: Floats, y: Floats) -> Floats:
        """The second derivative of the loss in η."""

    def hessian(self, design: Floats, weights: Floats, eta: Floats, y: Floats) -> Floats:
        weighted = design * (self.variance(eta, y) * weights[:, None])
        return (weighted @ design.mT)[:, :, None, :, None]
