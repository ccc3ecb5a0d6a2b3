"""A survival variable as one column: its times, with each row's entry and status beside them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints
from darls_common._labels import label_key, name_key, tidy
from darls_common._spec import survival as spec
from darls_common._sums.survival.follow_up import CENSORED, COMPETING, EVENT, UNKNOWN, Times
from darls_common._v1.schema_pb2 import Survival, Variable
from darls_local._rows.study_table import DerivedColumn
from darls_local._tables.column import Column
from darls_local._tables.table import Table

_UNLISTED = -2


@dataclass(frozen=True, eq=False)
class SurvivalColumn(DerivedColumn):
    """Its numbers are the exit times, or NaN where any of its columns lacks a value."""

    entry: Floats = field(default_factory=lambda: np.empty(0))
    status: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def faults(self, rows: NDArray[np.bool_]) -> list[str]:
        """That would make any sum over these rows wrong."""
        exits = self.as_numbers()
        found = {
            spec.NEGATIVE_TIME: (exits < 0) | (self.entry < 0),
            spec.EXIT_BEFORE_ENTRY: (exits >= 0) & (exits < self.entry),
            spec.UNKNOWN_STATUS: self.status == _UNLISTED,
        }
        return [name for name, marked in found.items() if (marked & rows & ~np.isnan(exits)).any()]

    def times(self, rows: NDArray[np.bool_], exits: Floats) -> Times:
        """Of some rows, given their exits as the policy leaves them."""
        held = ~np.isnan(exits)
        exits = np.where(held, exits, 0.0)
        entry = np.where(held, np.minimum(self.entry[rows], exits), 0.0)
        return Times(entry, exits, np.where(held, self.status[rows], UNKNOWN))


def survival_column(table: Table, variable: Variable, missing: Iterable[str]) -> SurvivalColumn:
    said = variable.survival
    time, event, *late = (source(table, said, name, missing) for name in spec.sources(variable))
    entry = late[0].as_numbers() if late else np.zeros(table.rows)
    status = _statuses(event, said)
    exits = np.where((status == UNKNOWN) | np.isnan(entry), np.nan, time.as_numbers())
    codes = np.zeros(table.rows, np.uint8)
    return SurvivalColumn(variable.name, ("",), codes, exits, entry=entry, status=status)


def source(table: Table, said: Survival, name: str, missing: Iterable[str]) -> Column:
    """One of its columns, under the study's codes."""
    column = table.columns[name_key(name)]
    changes = dict.fromkeys(
        map(label_key, () if isinstance(column, DerivedColumn) else missing), ""
    )
    for each in said.ingredients:
        if name_key(each.name) == name_key(name):
            changes.update(zip(map(label_key, each.labels), map(tidy, each.read_as), strict=True))
    return column.relabelled(changes)


def _statuses(column: Column, said: Survival) -> Ints:
    meanings = {column.key(label, True): COMPETING for label in said.competing_values}
    meanings |= {column.key(label, True): EVENT for label in said.event_values or ["yes"]}
    meanings = {column.key("no", True): CENSORED} | meanings | {"": UNKNOWN}
    other = CENSORED if said.event_values else _UNLISTED
    return np.array([meanings.get(column.key(label, True), other) for label in column.labels])[
        column.codes
    ]
