"""Reading one column as a coordinator's schema says."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import (
    MISSING_LEVEL,
    label_key,
    tidy,
)
from darls_common._v1 import schema_pb2
from darls_local._rows.study_table import DerivedColumn
from darls_local._tables.column import Column
from darls_local._tables.table import Table

# In place of a level's number.
MISSING, UNLISTED = -1, -2


def column_for(table: Table, key: str, variable: schema_pb2.Variable) -> Column:
    return table.columns[key].as_text() if variable.as_written else table.columns[key]


def recoded(column: Column, variable: schema_pb2.Variable, missing: Iterable[str]) -> Column:
    """Apply the study's missing codes and merges. `missing` holds the codes for all columns."""
    missing = () if isinstance(column, DerivedColumn) else missing
    changes = dict.fromkeys(map(label_key, missing), "")
    for merge in variable.merges:
        changes |= dict.fromkeys(map(label_key, merge.labels), tidy(merge.level))
    changes |= dict.fromkeys(map(label_key, variable.missing_values), "")
    column = column.relabelled(changes)
    if variable.missing_as_level and column.numbers is None:
        return column.relabelled({"": MISSING_LEVEL})
    return column


def level_lookup(column: Column, variable: schema_pb2.Variable) -> NDArray[Any]:
    """For each of the column's labels, the number of its level."""
    yes_no = variable.yes_no
    levels = {column.key(level, yes_no): number for number, level in enumerate(variable.levels)}
    levels[""] = MISSING
    return np.array([levels.get(column.key(label, yes_no), UNLISTED) for label in column.labels])


def is_gap(values: NDArray[Any]) -> NDArray[np.bool_]:
    """`values` are levels' numbers, or floats."""
    return np.isnan(values) if values.dtype.kind == "f" else values < 0
