"""
Generalised linear node models, evaluated many at a time.

Shapes throughout: B problems, w design columns (the intercept first), q response columns, and
m rows or weighted cells.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
