"""A hash of what a table holds, whatever the order of its rows and columns or its file's format."""

import numpy as np
from numpy.typing import NDArray

from darls_common._hashes import sha256
from darls_common._labels import as_number, value_key
from darls_local._tables import Table
from darls_local._tables.column import Column

_CHUNK_ROWS = 2**14  # so that the temporary arrays stay in cache


def hash_contents(table: Table) -> bytes:
    """Identifiers and dates are no part of it, so a copy with new ones has the same hash."""
    rows = np.zeros(table.rows, np.uint64)
    for key, column in table.columns.items():
        name = np.uint64(word_of(key))
        shift = _digits_to_drop(column)
        words = [_label_word(label, shift) for label in column.labels]
        labels = mixed(np.array(words, np.uint64) + name)
        for start in range(0, table.rows, _CHUNK_ROWS):
            part = slice(start, start + _CHUNK_ROWS)
            cells = labels.take(column.codes[part])
            if column.numbers is not None:
                numbers = column.numbers[part]
                cells = np.where(
                    np.isnan(numbers), cells, mixed(_number_words(numbers, shift) + name)
                )
            rows[part] += cells
    rows.sort()
    return sha256(rows.astype("<u8", copy=False).data)


def _digits_to_drop(column: Column) -> int:
    """
    The bits beyond single precision, which some formats do not keep. But where a column's values
    lie close together, those bits are what tells one table from another.
    """
    parts = [np.array([as_number(label) for label in column.labels], dtype=float)]
    values = np.concatenate(parts + ([] if column.numbers is None else [column.numbers]))
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return 0 if low < high and high / 2 - low / 2 < 1e-4 * abs(high) else 29


def _label_word(label: str, shift: int) -> int:
    if (number := as_number(label)) is not None:
        return int(_number_words(np.array([number]), shift)[0])
    return word_of(value_key(label))


def _number_words(numbers: NDArray[np.float64], shift: int) -> NDArray[np.uint64]:
    return ((numbers + 0.0).view(np.uint64) + np.uint64(2**shift // 2)) >> np.uint64(shift)


def word_of(text: str) -> int:
    return int.from_bytes(sha256(text.encode(errors="replace"))[:8])


def mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser. Without it, cells could trade places within a row unnoticed."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ (words >> np.uint64(31))
