"""The study's variables, in the rows that count, each row with its share of a person."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import MISSING_LEVEL, name_key
from darls_common._spec.privacy import study_variables
from darls_common._v1.schema_pb2 import Schema, Variable
from darls_local._tables.literal.column import LiteralColumn
from darls_local._tables.literal.table import LiteralRows

PERSON = 256  # the weight that one person's rows share

_Floats = NDArray[np.float64]


class DeclaredRows(NamedTuple):
    values: list[_Floats]  # by variable: a number within its bounds, a level's place, or NaN
    weights: NDArray[np.int64]
    attrition: NDArray[np.int64]  # the people whose last row each step took; then those who remain


def declared_rows(table: LiteralRows, schema: Schema, offered: Collection[str]) -> DeclaredRows:
    declared = {name_key(variable.name): variable for variable in schema.variables}

    def column_of(key: str) -> LiteralColumn | None:
        if key not in offered or key not in table.columns:
            return None
        codes = dict.fromkeys(schema.missing_values, "")
        return table.columns[key].recoded(codes | recoding(declared.get(key, Variable())))

    derived: dict[str, LiteralColumn] = {}
    passes: list[NDArray[np.bool_]] = []
    if schema.cohort.ByteSize():
        from darls_local._rows.declared.cohort import apply_cohort

        derived, passes = apply_cohort(schema.cohort, declared, table, column_of)
    values = []
    for variable in study_variables(schema):
        key = name_key(variable.name)
        column = derived[key] if key in derived else column_of(key)
        values.append(np.full(table.count, np.nan) if column is None else _read(column, variable))
    complete = np.ones(table.count, bool)
    for each in () if schema.incomplete else values:
        complete &= ~np.isnan(each)
    kept = table.people >= 0
    remaining = [_heads(table.people[kept])]
    for rows in (*passes, complete):
        kept &= rows
        remaining.append(_heads(table.people[kept]))
    attrition = -np.diff(remaining, append=0)
    return DeclaredRows([each[kept] for each in values], _shares(table.people[kept]), attrition)


def recoding(variable: Variable) -> dict[str, str]:
    merged = {label: merge.level for merge in variable.merges for label in merge.labels}
    return merged | dict.fromkeys(variable.missing_values, "")


def _read(column: LiteralColumn, variable: Variable) -> _Floats:
    if variable.levels:
        blanks = {"": MISSING_LEVEL} if variable.missing_as_level else {}
        return column.recoded(blanks).levels(variable.levels)
    amounts = column.amounts() * (np.nan if column.is_date else 1)
    amounts = amounts.clip(variable.bounds[0], variable.bounds[1])
    return np.log(amounts) if variable.transform else amounts


def _heads(people: NDArray[np.int64]) -> int:
    return int(np.count_nonzero(np.bincount(people)))


def _shares(people: NDArray[np.int64]) -> NDArray[np.int64]:
    """As equal as whole numbers allow. A person's add up to PERSON exactly."""
    order, sizes = np.argsort(people, kind="stable"), np.bincount(people)
    places = np.empty(len(people), np.int64)
    places[order] = np.arange(len(people)) - (np.cumsum(sizes) - sizes)[people[order]]
    return PERSON * (places + 1) // sizes[people] - PERSON * places // sizes[people]
