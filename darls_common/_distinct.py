"""An array's different values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def distinct_values(values: NDArray[Any]) -> NDArray[Any]:
    """
    Sorted. np.unique is slower, its first call imports numpy.ma, and for whole numbers it builds a
    hash table, which no limit on memory covers.
    """
    ordered = np.sort(values)
    return np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))
