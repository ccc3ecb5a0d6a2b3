"""
Between ρ of zero-concentrated differential privacy, in which costs add up, and (ε, δ).

The conversion is that of Canonne, Kamath and Steinke (arXiv:2004.00010), as in OpenDP. It holds
for every order α > 1, so a grid of them can only err on the safe side.
"""

import math

import numpy as np

_ORDERS = 1 + np.geomspace(1e-4, 1e6, 20_001)


def epsilon_of(rho: float, delta: float) -> float:
    return max(float((rho * _ORDERS + _offsets(delta)).min()), 0.0) if rho > 0 else 0.0


def rho_of(epsilon: float, delta: float) -> float:
    """The largest that still gives (ε, δ)."""
    return float(((epsilon - _offsets(delta)) / _ORDERS).max())


def noise_sd(sensitivity: float, rho: float) -> float:
    """Of the Gaussian mechanism, for a sensitivity in the Euclidean norm."""
    return sensitivity / math.sqrt(2 * rho)


def _offsets(delta: float) -> np.ndarray:
    return np.log1p(-1 / _ORDERS) - (math.log(delta) + np.log(_ORDERS)) / (_ORDERS - 1)
