"""Chi-square quantiles. Importing SciPy's would add a third to the time of a small study."""

import math
from functools import cache


@cache
def exceeded_by(share: float, freedom: int) -> float:
    """The value that this share of chi-square variables exceed."""
    low, high = 0.0, 2.0 * freedom - 4 * math.log(share)
    while high - low > 1e-9 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _tail(middle / 2, freedom) > share else (low, middle)
    return high


def _tail(half: float, freedom: int) -> float:
    """Each two further degrees of freedom add a Poisson term."""
    powers = (freedom % 2 / 2 + step for step in range(freedom // 2))
    terms = (math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in powers)
    return freedom % 2 * math.erfc(math.sqrt(half)) + sum(terms)
