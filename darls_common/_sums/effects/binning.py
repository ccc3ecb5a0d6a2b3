"""Counts between cuts, of which none can single out a few people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._sums.kinds.bins import microaggregated
from darls_common._sums.rows import Rows


class Piece(NamedTuple):
    """Some values from one part of a table. It stays at the site."""

    values: Floats
    weights: Floats
    people: Ints


def piece_of(rows: Rows, chosen: Floats, values: Floats, weights: Floats) -> Piece:
    """`chosen` is above 0 in the rows that count."""
    at, people = np.flatnonzero(chosen), rows.origins if rows.people is None else rows.people
    return Piece(values[at], weights[at], at if people is None else people[at])


def binned(pieces: Sequence[Piece], cuts: Floats, least_cell: int) -> Floats:
    values = np.concatenate([piece.values for piece in pieces])
    weights = np.concatenate([piece.weights for piece in pieces])
    if least_cell > 1:
        people = np.concatenate([own.people * len(pieces) + k for k, own in enumerate(pieces)])
        order, values = (
            np.argsort(values, kind="stable"),
            microaggregated(values, people, least_cell),
        )
        weights = weights[order][: len(values)]
    return np.bincount(np.searchsorted(cuts, values, "right"), weights, len(cuts) + 1).astype(float)
