"""
Top-coding of lone extreme values, which a mean and a variance would give away between them.

A value is lone if it lies over twice as far from the median as those of all but `least_people` − 1
people. It is replaced by the most extreme value on its side that is not. A table without such a
value is left as it is, so that its estimates have no bias.
"""

import numpy as np

from darls_common._glm import Floats, Ints
from darls_local._guard.policy import Policy
from darls_local._rows.heads import heads_by

_REACH = 2.0
_BULK = 0.9  # no value is lone within the reach of this share of the rows


def capped(numbers: Floats, people: Ints | None, policy: Policy) -> Floats:
    """The same array if nothing changes. NaN is a gap."""
    if not policy.protective:
        return numbers
    rows = np.flatnonzero(np.isfinite(numbers))
    if len(rows) < policy.least_people:
        return numbers
    # Halves, so that no difference overflows.
    offsets = numbers[rows] / 2 - np.median(numbers[rows] / 2)
    owners = None if people is None else people[rows]
    lone = _lone(offsets, owners, policy.least_people)
    if not lone.any():
        return numbers
    usual = numbers[rows[~lone & (np.abs(offsets) < np.abs(offsets[lone]).min())]]
    result = numbers.copy()
    result[rows[lone]] = numbers[rows[lone]].clip(usual.min(), usual.max())
    return result


def _lone(offsets: Floats, people: Ints | None, least: int) -> np.typing.NDArray[np.bool_]:
    distances = np.abs(offsets)
    bulk = np.quantile(distances, _BULK, method="lower")
    far = np.flatnonzero(distances > _REACH * bulk)
    lone = np.zeros(len(offsets), bool)
    if not len(far):
        return lone
    # A code such as 9999 that many hold hides nothing: a study can declare it missing.
    values = np.unique(offsets, return_inverse=True)[1]
    rare = (heads_by(values, people) < least)[values]
    owners = np.arange(len(offsets)) if people is None else people
    for others in (rare, np.ones_like(rare)):
        farthest = np.full(owners.max() + 1, -1.0)
        np.maximum.at(farthest, owners[others], distances[others])
        if np.count_nonzero(farthest >= 0) >= least:
            reference = np.partition(farthest, -least)[-least]
            lone[far] = rare[far] & (distances[far] > _REACH * reference)
            break
    return lone
