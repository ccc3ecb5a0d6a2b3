"""
Telling from their measurements that rows are copies, where no column says whose they are.

Different people also agree by chance, all the more where one column follows from others. So the
copies are compared with the most that any set of columns which fixes the rest would give by chance.
"""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._labels import MAX_CODES
from darls_local._tables.column import Column

_Floats = NDArray[np.float64]

_COLUMNS_TO_JUDGE_BY = 8
_ROWS_TO_JUDGE_BY = 20_000
_LEAST_SHARE, _LEAST_COPIED = 0.02, 5
# More rows than this with the same measurements are a hospital's, and not a person's.
_MOST_ROWS_EACH = 20
_TIMES_CHANCE = 8


def copied_rows(columns: Collection[Column]) -> NDArray[np.int64] | None:
    """Each row's group, if far more rows agree in all their measurements than chance allows."""
    measured = [column for column in columns if _is_measured(column)]
    if len(measured) < 2:
        return None
    # Whether a row is picked follows from its values, so that copies stay together.
    keys = _hashes([column.as_numbers() for column in measured[:2]])
    picked = np.flatnonzero(keys % np.uint64(-(-len(keys) // _ROWS_TO_JUDGE_BY)) == 0)
    if len(np.unique(keys[picked])) > len(picked) - _LEAST_COPIED:
        return None
    values = [column.as_numbers()[picked] for column in measured]
    _, firsts, groups, copies = np.unique(_hashes(values), True, True, True)
    least = max(_LEAST_COPIED, _LEAST_SHARE * len(copies))
    if np.count_nonzero(copies > 1) < least:
        return None
    # A join brings in a few columns that differ. Patients under one hospital's figures have many.
    categories = (each.codes[picked] for each in columns if each not in measured)
    differing = sum((codes != codes[firsts][groups]).mean() > 0.05 for codes in categories)
    if differing and len(measured) <= max(differing, 2):
        return None
    chances = _most_chance(values[:_COLUMNS_TO_JUDGE_BY], firsts)
    # The likeliest rows, such as those that are mostly blank, would drown out the others.
    telling = chances <= np.median(chances)
    pairs = (copies * (copies - 1))[telling].sum()
    expected = len(keys) * (copies * chances)[telling].sum()
    copied = telling & (copies > 1)
    if (
        copied.sum() < least * telling.mean()
        or pairs < _TIMES_CHANCE * expected + 2 * _LEAST_COPIED
    ):
        return None
    return None if np.median(copies[copied]) > _MOST_ROWS_EACH else _groups(measured)


def _is_measured(column: Column) -> bool:
    many = column.numbers is not None or len(column.label_rows) > MAX_CODES
    return many and column.stray_labels is not None


def _hashes(
    columns: Sequence[_Floats], keys: NDArray[np.uint64] | None = None
) -> NDArray[np.uint64]:
    keys = np.zeros(len(columns[0]), np.uint64) if keys is None else keys
    for values in columns:
        keys ^= np.nan_to_num(values + 0.0, nan=-np.pi).view(np.uint64)
        for _ in range(2):
            keys *= np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(32)
    return keys


def _groups(measured: Sequence[Column]) -> NDArray[np.int64]:
    """Rows that agree only in being blank or zero are different people's."""
    keys, telling = None, np.zeros(len(measured[0].codes), bool)
    for column in measured:
        keys = _hashes([values := column.as_numbers()], keys)
        telling |= np.abs(values) > 0
    _, firsts, groups = np.unique(np.asarray(keys), True, True)
    return np.unique(np.where(telling, firsts[groups], np.arange(len(groups))), False, True)[1]


def _most_chance(columns: Sequence[_Floats], firsts: NDArray[np.intp]) -> _Floats:
    """For each of the distinct rows `firsts`, the chance that another person has its values."""
    distinct = [values[firsts] for values in columns]
    shares = [_shares(values)[firsts] for values in columns]
    ranks = np.array([np.searchsorted(np.sort(values), values) for values in distinct], float)
    ranks -= ranks.mean(axis=1, keepdims=True)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1)
    correlations = ranks @ ranks.T

    def chance(subset: Sequence[int]) -> _Floats:
        # Under a Gaussian copula, dependence multiplies it by this much on average.
        dependence = max(np.linalg.det(correlations[np.ix_(subset, subset)]), 1e-12) ** -0.5
        return np.minimum(np.prod([shares[j] for j in subset], axis=0) * dependence, 1)

    everything = tuple(range(len(columns)))
    fixing = [
        subset
        for size in (1, 2, 3)
        for subset in combinations(everything, size)
        if len(np.unique(_hashes([distinct[j] for j in subset]))) == len(firsts)
    ]
    # A larger set that holds a smaller one adds only columns that follow from it.
    least = [each for each in fixing if not any({*other} < {*each} for other in fixing)]
    return max(map(chance, least or [everything]), key=lambda chances: chances.mean())


def _shares(values: _Floats) -> _Floats:
    """The chance of each value, from the density around it: its own count would include copies."""
    ordered = np.sort(values[~np.isnan(values)])
    if len(levels := distinct_values(ordered)) < 2:
        return np.ones(len(values))
    step, reach = np.quantile(np.diff(levels), 0.1, method="lower"), max(len(ordered) // 20, 5)
    # Where few neighbours lie one step apart, the column's resolution is finer than it shows.
    step *= np.isclose(np.diff(levels), step, 1e-3, 0).mean() > 0.1
    places = np.searchsorted(ordered, values)
    low, high = (ordered[np.clip(places + side, 0, len(ordered) - 1)] for side in (-reach, reach))
    rows = np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)
    with np.errstate(all="ignore"):
        shares = np.where(high > low, step / (high - low + step), 1) * rows / len(values)
    # Blanks and zeros come together, so they are no evidence.
    return np.where(np.isnan(values) | (values == 0), 1, shares)
