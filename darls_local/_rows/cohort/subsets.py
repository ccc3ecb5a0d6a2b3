"""Some rows of a column, as they would be read from a file that held only those."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._labels import MAX_LEVELS, number_label
from darls_local._tables.column import Column
from darls_local._tables.identifiers.persons import People

_Ints = NDArray[np.int64]


def rows_of(column: Column, rows: _Ints) -> Column:
    written = column.written and rows_of(column.written, rows)
    part = replace(column, codes=column.codes[rows], written=written)
    if column.numbers is None:
        return part
    numbers = column.numbers[rows]
    for some in (numbers[: 4 * MAX_LEVELS], numbers):
        if len(distinct := distinct_values(some[~np.isnan(some)])) > MAX_LEVELS:
            return replace(part, numbers=numbers)
    labels = (*part.labels, *map(number_label, distinct.tolist()))
    places = len(part.labels) + np.searchsorted(distinct, numbers)
    codes = np.where(np.isnan(numbers), part.codes, places).astype(np.min_scalar_type(len(labels)))
    return replace(part, labels=labels, codes=codes, numbers=None, stored_labels=None)


def people_among(people: People | None, rows: _Ints) -> People | None:
    if people is None or len(rows) == len(people.of_rows):
        return people
    owners = people.of_rows[rows]
    seen = np.bincount(owners) > 0
    clusters = None if people.clusters is None else people.clusters[rows]
    if np.count_nonzero(seen) == len(rows) and clusters is None:
        return None
    return replace(people, of_rows=(np.cumsum(seen) - 1)[owners], clusters=clusters)
