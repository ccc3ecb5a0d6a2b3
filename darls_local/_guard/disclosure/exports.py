"""
Telling that a set of rows is nearly one that was answered on in another export of the table.

Rows cannot be matched between exports, whose columns and order may differ. So each column's values
are counted in hashed bins, which keep small differences and show no value.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Ints
from darls_common._labels import value_key
from darls_local._guard.contents import mixed, word_of
from darls_local._tables.column import Column

_BINS = 512

Digest = NDArray[np.uint64]  # by rows and by people: the count in each bin, and a sum of the hashes


def digest_of(words: NDArray[np.uint64], people: Ints | None) -> Digest:
    """Of some rows' hashed values."""
    by_person = words
    if people is not None and len(people):
        totals = np.zeros(people.max() + 1, np.uint64)
        np.add.at(totals, people, words)
        by_person = mixed(totals[np.bincount(people) > 0])
    return np.array([_binned(words), _binned(by_person)])


def words_of_column(column: Column, rows: Ints) -> tuple[NDArray[np.bool_], NDArray[np.uint64]]:
    """Which of these rows have a cell, and those cells hashed, as the table holds them."""
    if column.numbers is None:
        held = np.array([bool(label) for label in column.labels])[column.codes[rows]]
        return held, words_of(column.codes[rows][held], list(map(value_key, column.labels)))
    held = ~np.isnan(numbers := column.as_numbers()[rows])
    return held, words_of(numbers[held], [])


def nearly_same(digest: Digest, earlier: NDArray[np.uint64], least: int) -> bool:
    """Whether it differs from any of the `earlier` digests, but by fewer than `least` people."""
    change: Ints = digest[:, :-1].astype(np.int64) - earlier[:, :, :-1].astype(np.int64)
    apart = np.maximum(change.clip(min=0).sum(axis=2), -change.clip(max=0).sum(axis=2))
    differs = digest[0, -1] != earlier[:, 0, -1]
    return bool((differs & (apart.min(axis=1) < least)).any())


def words_of(values: NDArray[Any], levels: list[str]) -> NDArray[np.uint64]:
    if levels:
        return np.array([word_of(level) for level in levels], np.uint64)[values]
    # Formats differ in the digits beyond single precision.
    with np.errstate(over="ignore"):
        bits = (values + 0.0).astype(np.float32).view(np.uint32)
    return mixed(bits.astype(np.uint64) + np.uint64(1))


def _binned(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    counts = np.bincount((words % np.uint64(_BINS)).astype(np.int64), minlength=_BINS)
    return np.append(counts.astype(np.uint64), words.sum(keepdims=True))
