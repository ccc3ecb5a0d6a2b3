"""
Telling that one number is a straight function of another, but for a few people.

The two sums, suitably scaled, then differ by those people's values. Formulas can arrange that in
endless ways, so their outcomes are compared, and not their text. A number is kept as its totals
over buckets of people (a count sketch), in which a difference at a few people stays at a few.
"""

import numpy as np

from darls_common._glm import Floats, Ints

_BUCKETS = 1024
_DOMINANT_SHARE = 0.9  # of the squared residuals, of which the fit spreads a little over the rest
_ROUNDING = 1e-9  # of a sketch's length


def sketch_of(values: Floats, people: Ints) -> Floats | None:
    """Of length 1, and blind to the number's centre and unit. None for a constant."""
    buckets = np.unique(people % _BUCKETS, return_inverse=True)[1]
    largest = np.abs(values).max(initial=0)
    totals, rows = np.bincount(buckets, values / (largest or 1)), np.bincount(buckets)
    totals -= rows * (totals @ rows) / (rows @ rows)
    length = np.linalg.norm(totals)
    return totals / length if length > _ROUNDING else None


def nearly_a_copy(sketch: Floats, others: Floats, least: int) -> bool:
    """`others` are of numbers that the same rows hold."""
    if len(sketch) < 10 * least:  # among a handful, two residuals can be most of them by chance
        return False
    squares = np.square(sketch - (others @ sketch)[:, None] * others)
    few = np.partition(squares, 1 - least, axis=1)[:, 1 - least :].sum(axis=1)
    total = squares.sum(axis=1)
    return bool(((total > _ROUNDING**2) & (few > _DOMINANT_SHARE * total)).any())
