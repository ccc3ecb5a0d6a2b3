"""
A time to an event, by a piecewise exponential model: the parents act on the log hazard.

The hazard is the pooled one on a grid, times exp(η + s₁ b₁ + s₂ b₂), where b holds a line and a
parabola in the rank of the time. These two shape parameters are needed since those at high risk
leave first, so that the pooled hazard is not any one patient's.

The response has a row for the event, two for b at the event, and one for the pooled hazard that
the patient met in each period. The periods hold equal shares of all events.
"""

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.families.base import Family, ScalarFamily, ShapeDerivatives
from darls_common._glm.families.poisson import Poisson

PERIODS = 8
_MIDDLES = (2 * np.arange(PERIODS) + 1) / PERIODS - 1
_BASIS = np.array([3**0.5 * _MIDDLES, 5**0.5 * (3 * _MIDDLES**2 - 1) / 2])  # Legendre's
_LARGEST_SHAPE = 8.0
# For each event. It settles the shape where ties leave fewer than three periods.
_RIDGE = 1e-3
_EXP = Poisson()


def response(events: Floats, periods: Ints, exposures: Floats) -> Floats:
    """From each row's event and the period in which it ends, and (PERIODS, m) hazards met."""
    return np.vstack([events, events * _BASIS[:, periods], exposures])


class Survival(ScalarFamily):
    name = "survival"
    link_name = "log"
    effect_scale = "hazard ratio"
    censored = True
    canonical = False

    def __init__(self, shapes: Floats | None = None) -> None:
        shapes = np.zeros((1, len(_BASIS))) if shapes is None else shapes
        self._shapes = shapes.clip(-_LARGEST_SHAPE, _LARGEST_SHAPE)[:, None]
        self._factors = np.exp(self._shapes @ _BASIS)  # (B, 1, periods)

    def with_shapes(self, shapes: Floats) -> Family:
        return Survival(shapes)

    def shape_count(self, levels: int) -> int:
        return len(_BASIS)

    def link(self, mean: Floats) -> Floats:
        return np.zeros(1)

    def without_parents(self, summary: Floats) -> tuple[Floats, Floats]:
        return np.zeros(1), np.zeros(len(_BASIS))

    def means(self, eta: Floats) -> Floats:
        """The hazard against the pooled one."""
        return _EXP.variance(eta, eta)

    def terms(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        events, exposure = y[:, :1], self._factors @ y[:, -PERIODS:]
        rate, slope = _EXP.terms(eta, np.zeros(1))
        ridge = _RIDGE / 2 * self._shapes @ self._shapes.mT
        rest = events * (ridge - eta) - self._shapes @ y[:, 1:-PERIODS]
        return rate * exposure[:, 0] + rest[:, 0], slope * exposure - events

    def variance(self, eta: Floats, y: Floats) -> Floats:
        return self.means(eta) * (self._factors @ y[:, -PERIODS:])

    def shape_derivatives(self, eta: Floats, y: Floats, weights: Floats) -> ShapeDerivatives:
        rate, tilted, events = self.means(eta), self._factors * _BASIS, y[:, :1]
        mixed = rate * (tilted @ y[:, -PERIODS:])
        met = np.vecdot(y[:, -PERIODS:], rate * weights[:, None])
        ridge = _RIDGE * np.vecdot(events, weights[:, None])[:, None] * np.eye(len(_BASIS))
        return ShapeDerivatives(
            mixed - y[:, 1:-PERIODS] + _RIDGE * self._shapes.mT * events,
            mixed,
            (tilted * met[:, None]) @ _BASIS.T + ridge,
        )
