"""Which of a site's rows count under a schema."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats
from darls_common._glm.families import FAMILIES
from darls_common._labels import name_key
from darls_common._spec.survival import holder, is_survival, source_keys
from darls_common._sums.survival.follow_up import STATUSES, Times
from darls_common._v1 import schema_pb2
from darls_common._variables import is_categorical
from darls_local._rows.arms import arms_of
from darls_local._rows.heads import heads_by
from darls_local._rows.reading import MISSING, is_gap, level_lookup, recoded
from darls_local._rows.survival import SurvivalColumn
from darls_local._tables.column import Column
from darls_local._tables.table import Table


class Selection:
    """
    A table under a schema, before the policy's rules on rows are applied. `columns` has each
    variable's column, or None if the site lacks it.
    """

    def __init__(
        self,
        table: Table,
        site_name: str,
        schema: schema_pb2.Schema,
        columns: Sequence[Column | None],
    ) -> None:
        self._columns = columns
        self._people = table.people
        self._missing_values = list(schema.missing_values)
        self._lookups: dict[int, NDArray[Any]] = {}
        self._blanked: dict[int, NDArray[np.bool_]] = {}
        self._origins = table.origins
        self._capped: dict[int, tuple[NDArray[np.intp], NDArray[np.float64]]] = {}
        self._cohort = schema.cohort
        self._two_values: dict[int, float | None] = {}
        self.incomplete = schema.incomplete
        self.variables = list(schema.variables)
        self.censored = [j for j, each in enumerate(self.variables) if is_survival(each)]
        self.unusable: dict[int, NDArray[np.bool_]] = {}  # only variables that cost rows
        self.gaps: dict[int, int] = {}  # rows used without a value; only variables with any
        self.withheld: dict[int, int] = {}  # how many of these do have one in the table
        self.trimmed: set[int] = set()  # the variables of which a lone value was set aside
        self.used = np.ones(table.rows, bool)
        for j in range(len(self.variables)):
            rows = is_gap(self.all_values(j))
            if schema.incomplete:
                if gaps := int(np.count_nonzero(rows & self.used)):
                    self.gaps[j] = gaps
            elif rows.any():
                self.unusable[j] = rows
                self.used &= ~rows
        self.count = int(np.count_nonzero(self.used))
        self.intervened = self._find_interventions(table, site_name, schema)

    @cached_property
    def origins(self) -> NDArray[np.intp]:
        """The places of the rows used in the site's whole table."""
        return np.flatnonzero(self.used) if self._origins is None else self._origins[self.used]

    @property
    def capped(self) -> set[int]:
        return self.trimmed | {j for j, (rows, _) in self._capped.items() if self.used[rows].any()}

    @cached_property
    def sources(self) -> set[str]:
        """The keys of the columns that the variables, and any formulas, read."""
        own = {name_key(holder(each)) for each in self.variables} | source_keys(self.variables)
        if not self._cohort.ByteSize():
            return own
        from darls_common._spec.cohort import define

        return own | define(self._cohort).columns()

    def has_levels(self, j: int) -> bool:
        """A number with two values is a category by another name."""
        return bool(self.labels(j)) or self._higher_of_two(j) is not None

    def is_categorical(self, j: int) -> bool:
        return is_categorical(self.variables[j].family)

    def all_values(self, j: int) -> NDArray[Any]:
        """For every row of the table: a level's number or a negative code; a number or NaN."""
        if (raw := self._columns[j]) is None:
            return np.full(len(self.used), self._gap(j))
        variable = self.variables[j]
        if not self.is_categorical(j):
            numbers = recoded(raw, variable, self._missing_values).as_numbers()
            if j in self._capped:
                numbers = numbers.copy()
                numbers.put(*self._capped[j])
            return numbers
        if j not in self._lookups:
            self._lookups[j] = level_lookup(recoded(raw, variable, self._missing_values), variable)
        return self._lookups[j].take(raw.codes)

    def values(self, j: int) -> NDArray[Any]:
        """For the rows used, after any transform. The array is the caller's to change."""
        return self._transformed(j, self.untransformed(j))

    def present(self, j: int) -> NDArray[Any]:
        """`values` without the gaps."""
        values = self.untransformed(j)
        return self._transformed(j, values[~is_gap(values)] if j in self.gaps else values)

    def holds(self, j: int) -> NDArray[np.bool_]:
        """Which of the rows used have a value."""
        return ~is_gap(self.untransformed(j))

    def levels(self, j: int) -> NDArray[np.int64]:
        """For the rows used: a level's number, a status, or else 0; -1 for a gap."""
        if j in self.censored:
            return np.maximum(self.times(j).status, -1)
        if self.is_categorical(j):
            return np.maximum(self.values(j), -1).astype(np.int64)
        values, higher = self.untransformed(j), self._higher_of_two(j)
        return np.where(np.isnan(values), -1, values == higher).astype(np.int64)

    def labels(self, j: int) -> Sequence[str]:
        """Of its `levels`; none for a number."""
        return list(map(str, STATUSES)) if j in self.censored else self.variables[j].levels

    def times(self, j: int) -> Times:
        """Of a survival variable, for the rows used."""
        if isinstance(column := self._columns[j], SurvivalColumn):
            return column.times(self.used, self.untransformed(j))
        never: Floats = np.zeros(self.count)
        return Times(never, never, np.full(self.count, -1))

    def faults(self, j: int) -> list[str]:
        column = self._columns[j]
        return column.faults(self.used) if isinstance(column, SurvivalColumn) else []

    def merged(self, j: int) -> NDArray[np.bool_]:
        """The rows used in which the study's `merge` has changed a number."""
        if (raw := self._columns[j]) is None or not self.variables[j].merges:
            return np.zeros(self.count, bool)
        return (recoded(raw, self.variables[j], ()).as_numbers() != raw.as_numbers())[self.used]

    def people(self) -> NDArray[np.int64] | None:
        """For the rows used, as `Rows.people`."""
        if self._people is None:
            return None
        owners = self._people.of_rows[self.used]
        seen = np.bincount(owners) > 0
        return (np.cumsum(seen) - 1)[owners] if seen.sum() < self.count else None

    def clusters(self, least: int) -> NDArray[np.int64] | None:
        """As `Rows.clusters`. Small ones that hold under `least` people in all join the largest."""
        if self._people is None or self._people.clusters is None or not self.count:
            return None
        owners = self._people.clusters[self.used]
        heads = heads_by(owners, self.people())
        if heads[heads < least].sum() < least:
            owners = np.where(heads[owners] < least, heads.argmax(), owners)
        return np.unique(owners, return_inverse=True)[1]

    def heads(self, rows: NDArray[np.bool_] | None = None) -> int:
        """The number of people behind the rows used, or behind those of them that are marked."""
        if self._people is None:
            return self.count if rows is None else int(np.count_nonzero(rows))
        owners = self._people.of_rows[self.used]
        return int(np.count_nonzero(np.bincount(owners if rows is None else owners[rows])))

    def arms(self) -> list[NDArray[np.bool_]]:
        return arms_of(self.intervened.values(), self.count)

    def withhold(self, j: int, rows: NDArray[np.bool_]) -> None:
        """Turn the values in these rows into gaps."""
        if count := int(np.count_nonzero(rows & self.holds(j))):
            self._blanked[j] = self._blanked.get(j, False) | rows
            self.gaps[j] = self.gaps.get(j, 0) + count
            self.withheld[j] = self.withheld.get(j, 0) + count

    def drop(self, rows: NDArray[np.bool_]) -> None:
        """Stop using these of the rows used."""
        if not rows.any():
            return
        blanked, self._blanked, self.withheld = self._blanked, {}, {}
        self.used[np.flatnonzero(self.used)[rows]] = False
        self.count -= int(np.count_nonzero(rows))
        vars(self).pop("origins", None)
        remaining = {j: marks[~rows] for j, marks in self.intervened.items()}
        self.intervened = {j: marks for j, marks in remaining.items() if marks.any()}
        gaps = {j: int(np.count_nonzero(~self.holds(j))) for j in self.gaps}
        self.gaps = {j: count for j, count in gaps.items() if count}
        for j, marks in blanked.items():
            self.withhold(j, marks[~rows])

    def cap(self, j: int, numbers: NDArray[np.float64]) -> None:
        """Read these in place of a variable's numbers, in every row where they are not NaN."""
        before = self.all_values(j)
        if len(rows := np.flatnonzero(~np.isnan(numbers) & (numbers != before))):
            earlier = self._capped.get(j, (rows[:0], numbers[:0]))
            self._capped[j] = np.append(earlier[0], rows), np.append(earlier[1], numbers[rows])

    def _higher_of_two(self, j: int) -> float | None:
        if j not in self._two_values:
            values = self.all_values(j)
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            two = low < high and not ((values > low) & (values < high)).any()
            self._two_values[j] = float(high) if two else None
        return self._two_values[j]

    def _gap(self, j: int) -> float:
        return MISSING if self.is_categorical(j) else np.nan

    def untransformed(self, j: int) -> NDArray[Any]:
        values = self.all_values(j)
        if not self.used.all():
            values = values[self.used]
        elif values.dtype.kind == "f":  # It may be the table's own.
            values = values.copy()
        if j in self._blanked:
            values[self._blanked[j]] = self._gap(j)
        return values

    def _transformed(self, j: int, values: NDArray[Any]) -> NDArray[Any]:
        if not self.variables[j].transform:
            return values
        with np.errstate(all="ignore"):
            return np.log(values)

    def in_domain(self, j: int) -> bool:
        if self.is_categorical(j):
            return True
        values = self.present(j)
        return bool(np.isfinite(values).all()) and FAMILIES[self.variables[j].family].admits(values)

    def _find_interventions(
        self, table: Table, site_name: str, schema: schema_pb2.Schema
    ) -> dict[int, NDArray[np.bool_]]:
        in_all_rows = {
            name_key(name)
            for entry in schema.interventions
            if entry.site_name == site_name
            for name in entry.variables
        }
        intervened = {}
        for j, variable in enumerate(self.variables):
            key = name_key(variable.name)
            if key in in_all_rows:
                intervened[j] = np.ones(self.count, bool)
            elif key in table.intervened and (rows := table.intervened[key][self.used]).any():
                intervened[j] = rows
        return intervened
