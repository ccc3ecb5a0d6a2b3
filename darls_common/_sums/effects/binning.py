"""Counts between cuts, of which none can single out a few people."""

from collections.abc import Callable

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._sums.design import Design
from darls_common._sums.kinds.bins import microaggregated
from darls_common._sums.parts import Parts, Weigher

# Gives a part's values, and for each group how much each row counts in it: 0 if it is no member.
Chooser = Callable[[Design, Weigher], tuple[Floats, Floats]]


def histograms(parts: Parts, choose: Chooser, cuts: Floats, least_cell: int) -> Floats:
    """(groups, bins)."""

    def counted(design: Design, weigh: Weigher) -> Floats:
        values, groups = choose(design, weigh)
        return np.array([_between(cuts, values, weights) for weights in groups])

    def members(design: Design, weigh: Weigher) -> list[tuple[Floats, Floats, Ints]]:
        (values, groups), rows = choose(design, weigh), design.rows
        people = rows.origins if rows.people is None else rows.people
        people = np.arange(design.count) if people is None else people
        return [(values[own > 0], own[own > 0], people[own > 0]) for own in groups]

    if least_cell == 1:
        return parts.total(counted, np.add)
    # Neighbours in value may lie in different parts.
    found = []
    for pieces in zip(*parts.map(members), strict=True):
        values, weights = (np.concatenate([piece[k] for piece in pieces]) for k in (0, 1))
        people = np.concatenate([piece[2] * len(pieces) + k for k, piece in enumerate(pieces)])
        grouped = microaggregated(values, people, least_cell)
        found.append(_between(cuts, grouped, weights[np.argsort(values)][: len(grouped)]))
    return np.array(found)


def _between(cuts: Floats, values: Floats, weights: Floats) -> Floats:
    return np.bincount(np.searchsorted(cuts, values, "right"), weights, len(cuts) + 1).astype(float)
