"""Numbers such as 1e20 and 9.97e36, which programs store where a value is missing."""

import numpy as np
from numpy.typing import NDArray

# Beyond this many times the rest's whole range, a cell is no measurement. It would also leave the
# rest too few digits in a pooled sum of squares.
_RANGES = 1e10
_LEAST_SIZE = 1e9
_CUSTOMARY_SIZE = 1e19


def fill_value_rows(numbers: NDArray[np.float64]) -> NDArray[np.bool_] | None:
    largest = max(np.fmax.reduce(numbers), -np.fmin.reduce(numbers))
    if not largest >= _LEAST_SIZE:
        return None
    held = numbers[~np.isnan(numbers)]
    # Customary fill values may be most of the column.
    modest = held[np.abs(held) < _CUSTOMARY_SIZE]
    usual = modest if modest.size and np.ptp(modest) else held
    with np.errstate(over="ignore", invalid="ignore"):
        centre = np.quantile(usual, 0.5, method="lower")
        distances = np.sort(np.abs(held - centre))
        distances = distances[distances > 0]
        leaps = np.flatnonzero(distances[1:] > _RANGES * distances[:-1])
        if not leaps.size:
            return None
        rows = np.abs(numbers - centre) > distances[leaps[-1]]
    far = np.abs(numbers[rows])
    few = len(far) < len(held) / 2 or far.min() >= _CUSTOMARY_SIZE
    return rows if few and far.min() >= _LEAST_SIZE and len(set(far.tolist())) <= 10 else None
