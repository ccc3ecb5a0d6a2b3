"""
Variables that behave as if they were randomised.

Independence alone never rules out a hidden cause. But where most variables differ by site and go
with most others, an unmeasured one would too, and would pass that on to whatever it causes.
"""

import numpy as np

from darls_central._claims.chi_square import exceeded_by
from darls_central._claims.dependence import Dependence
from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.sets import VariableSet, from_flags, mask_of, members
from darls_central._study.knowledge import Constraints
from darls_common._glm import Floats, Ints

# Fewer variables cannot show what a typical one is like.
_LEAST_VARIABLES = 12
# Tail shares: at which two variables go together or one differs by site, and at which it does not.
_DEPENDENT = 0.001
_BALANCED = 0.01
_COLLIDES = 1e-6  # many triples are tried
_LEAST_SHARE_BY_SITE = 2 / 3
# Of the other variables: that the median one must go with, and that a balanced one may.
_TYPICAL_SHARE = 1 / 2
_MOST_SHARE = 1 / 4


def as_if_randomised(
    sample: SampleMoments, tests: Dependence, constraints: Constraints
) -> VariableSet:
    """
    The variables that are balanced across the sites and the other variables, and have an effect.

    A rare outcome can look balanced too, but holding its neighbour fixed then shows nothing new.
    """
    everyone = (1 << len(sample.moments)) - 1

    def collides(a: int, middle: int, c: int) -> bool:
        gain = tests.gain(c, a, 1 << middle) - tests.gain(c, a, 0)
        return gain > tests.chance_gain(c, a, _COLLIDES)

    balanced = _balanced(sample)

    def inherits(a: int) -> bool:
        """Whether it goes with a balanced variable that is known to come first."""
        sources = balanced[a] & (mask_of(balanced) | constraints.randomised)
        return any(constraints.fixes(source, a) for source in members(sources))

    return mask_of(
        a
        for a, near in balanced.items()
        if not (constraints.randomised >> a & 1 or inherits(a))
        and any(
            collides(a, middle, c)
            for middle in members(near)
            for c in members(everyone & ~near & ~(1 << a))
        )
    )


def _balanced(sample: SampleMoments) -> dict[int, VariableSet]:
    """Each with the variables that it goes with."""
    coding, moments = sample.pool.coding, sample.everything
    count, widths = coding.count, coding.own_widths
    if count < _LEAST_VARIABLES or moments.sites < 2:
        return {}
    own = np.array(coding.columns_of([coding.term(j, curved=False) for j in range(count)])[1:])
    starts = widths.cumsum() - widths
    inflation = np.ones((count, count)) if sample.inflation is None else sample.inflation
    within, total = (each.diagonal()[own] for each in (moments.within_sites, moments.covariance))
    shifts = np.add.reduceat(1 - within / total.clip(1e-12), starts) * moments.rows
    shifts, freedom = shifts / inflation.diagonal(), widths * (moments.sites - 1)
    # Gaps and repeated rows must not make a variable look balanced.
    even = shifts * inflation.diagonal() < _bars(freedom, _BALANCED)
    if np.mean(shifts > _bars(freedom, _DEPENDENT)) < _LEAST_SHARE_BY_SITE or not even.any():
        return {}

    squares = moments.within_sites[own[:, None], own] ** 2 / np.outer(within, within).clip(1e-24)
    squares = np.add.reduceat(np.add.reduceat(squares, starts), starts, axis=1)
    bars = _bars(np.outer(widths, widths), _DEPENDENT)
    together = (moments.rows * squares / inflation > bars) & ~np.eye(count, dtype=bool)
    shares = together.sum(axis=1) / (count - 1)
    if np.median(shares) < _TYPICAL_SHARE:
        return {}
    balanced = np.flatnonzero(even & (shares <= _MOST_SHARE)).tolist()
    return {variable: from_flags(together[variable]) for variable in balanced}


def _bars(freedom: Ints, share: float) -> Floats:
    sizes, places = np.unique(freedom, return_inverse=True)
    return np.array([exceeded_by(share, size) for size in sizes.tolist()])[places]
