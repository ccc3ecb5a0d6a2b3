"""Cutting a study's rows into parts. The cuts follow from the rows alone, not from the machine."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Ints
from darls_common._sums.rows import Rows

# So that a problem's arrays stay in the processor's cache.
PART_ROWS = 2**15
# Categories alone are mostly tallied, 64 rows at a step, so their parts are this much larger.
_FOR_TALLIES = 4
# A table of fewer parts is summed whole.
LEAST_PARTS = 4
# The fields of `Rows` that number groups of rows, from 0 without a break.
_GROUPINGS = ("people", "origins", "clusters")


class RowsPart(NamedTuple):
    rows: Rows
    first: int  # the number in the whole table of its first person


class _Columns:
    def __init__(self, columns: list[NDArray[Any]]) -> None:
        self._columns = columns

    def __call__(self, j: int) -> NDArray[Any]:
        column = self._columns[j]
        return column.astype(np.float64 if column.dtype.kind == "f" else np.int64)


def is_large(rows: Rows) -> bool:
    return rows.count >= LEAST_PARTS * PART_ROWS


def partition(rows: Rows) -> list[RowsPart]:
    """Each part has all the rows of a run of people, wherever in the table they lie."""
    persons, order = rows.persons, None
    only_levels = all(variable.categorical for variable in rows.variables)
    count = max(rows.count // (PART_ROWS * (_FOR_TALLIES if only_levels else 1)), 1)
    cuts = np.arange(count + 1) * rows.count // count
    if persons is not None:
        if (persons[1:] < persons[:-1]).any():
            order = _stable_order(persons)
            persons = persons[order]
        cuts[:-1] = np.searchsorted(persons, persons[cuts[:-1]])
    spans = [slice(start, stop) for start, stop in pairwise(cuts.tolist()) if start < stop]
    firsts = [span.start if persons is None else int(persons[span.start]) for span in spans]

    def ordered(values: NDArray[Any]) -> NDArray[Any]:
        return values if order is None else values[order]

    columns = [ordered(_narrow(rows.column(j))) for j in range(len(rows.variables))]
    whole = _renumbered(_with_arrays(rows, ordered, rows.count), spans)
    return [
        RowsPart(_cut(whole, columns, span), first)
        for span, first in zip(spans, firsts, strict=True)
    ]


def _renumbered(rows: Rows, spans: list[slice]) -> Rows:
    groupings = {name: getattr(rows, name) for name in _GROUPINGS}
    anew: dict[str, Any] = {
        name: _numbered_within(groups, spans)
        for name, groups in groupings.items()
        if groups is not None
    }
    return replace(rows, **anew)


def _stable_order(persons: Ints) -> Ints:
    """NumPy's stable sort would take a workspace that no limit on memory covers."""
    keys = persons.astype(np.int64) * len(persons)
    keys += np.arange(len(persons))
    keys.sort()
    keys %= len(persons)
    return keys


def _narrow(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "f":
        return column
    return column.astype(np.min_scalar_type(-max(int(column.max()), 2) - 1))


def _numbered_within(groups: Ints, spans: list[slice]) -> Ints:
    numbers = np.empty_like(groups)
    for span in spans:
        numbers[span] = np.unique(groups[span], return_inverse=True)[1]
    return numbers


def _cut(whole: Rows, columns: list[NDArray[Any]], span: slice) -> Rows:
    part: Rows = _with_arrays(whole, lambda values: values[span], whole.count)
    own = _Columns([column[span] for column in columns])
    return replace(part, count=span.stop - span.start, column=own)


def _with_arrays(value: Any, change: Callable[[NDArray[Any]], NDArray[Any]], count: int) -> Any:
    """A copy in which each array with a value a row is changed, so no field can be overlooked."""
    changed: dict[int, Any] = {}

    def walk(each: Any) -> Any:
        if id(each) not in changed:
            changed[id(each)] = rebuilt(each)
        return changed[id(each)]

    def rebuilt(each: Any) -> Any:
        if isinstance(each, np.ndarray):
            return change(each) if each.shape[:1] == (count,) else each
        if isinstance(each, Mapping):
            return {key: walk(item) for key, item in each.items()}
        if isinstance(each, tuple) and hasattr(each, "_fields"):
            return type(each)(*map(walk, each))
        if is_dataclass(each) and not isinstance(each, type):
            return replace(
                each, **{own.name: walk(getattr(each, own.name)) for own in fields(each)}
            )
        return each

    return walk(value)
