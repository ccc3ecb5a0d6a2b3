"""Telling by its values alone that a column may number people whose rows stand together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._labels import MAX_CODES
from darls_local._tables.column import Column

_ROWS_TO_JUDGE_BY = 5000
_FEWEST_BLOCKS = 30
_CHANCE = 4.0  # in standard errors
_LEAST_SHARE = 0.15  # of the variance. What follows from the column, as a year of birth, has less


def marks_blocks(column: Column, others: Sequence[Column]) -> bool:
    """
    In a table sorted by age, the next age is like this one. The next person is not, so some
    measurement jumps where the column changes.
    """
    keys = _first_numbers(column)
    changes = keys[1:] != keys[:-1]
    blocks = int(np.count_nonzero(changes)) + 1
    if not _FEWEST_BLOCKS <= blocks <= len(keys) / 1.5 or not (keys % 1 == 0).all():
        return False
    if len(distinct_values(keys)) < blocks:
        return False
    of_rows = np.append(0, changes.cumsum())
    return any(_jumps(_first_numbers(other), of_rows) for other in others if other is not column)


def _jumps(values: NDArray[np.float64], blocks: NDArray[np.int64]) -> bool:
    """Whether neighbouring blocks' mean ranks differ by more than their own spread explains."""
    held = ~np.isnan(values)
    values, blocks = values[held], np.unique(blocks[held], return_inverse=True)[1]
    sizes = np.bincount(blocks)
    if not _FEWEST_BLOCKS <= len(sizes) < len(values) or len(distinct_values(values)) <= MAX_CODES:
        return False
    ranks = np.searchsorted(np.sort(values), values)
    means = np.bincount(blocks, ranks) / sizes
    within = np.square(ranks - means[blocks]).sum() / (len(values) - len(sizes))
    noise = within * (1 / sizes[1:] + 1 / sizes[:-1])
    excess = float(np.mean(np.diff(means) ** 2 - noise)) / 2
    chance = _CHANCE * np.sqrt(np.square(noise).sum()) / len(noise)
    return bool(excess > max(chance, _LEAST_SHARE * ranks.var()))


def _first_numbers(column: Column) -> NDArray[np.float64]:
    part = slice(_ROWS_TO_JUDGE_BY)
    numbers = None if column.numbers is None else column.numbers[part]
    return Column(column.name, column.labels, column.codes[part], numbers).as_numbers()
