"""
The rows and cells that one study's sums have been over.

The first schema that is summed over binds the later ones, so that no sum less another leaves a
handful of rows.
"""

import threading
from collections.abc import Callable, Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import RefusedError
from darls_common._labels import name_key
from darls_common._v1.schema_pb2 import Schema, Variable
from darls_local._guard.disclosure.selections import select
from darls_local._guard.policy import Policy
from darls_local._rows.reading import is_gap
from darls_local._rows.selection import Selection
from darls_local._tables import Table

_FEWEST_ROWS = 3  # by which two schemas may differ, unless `min_cell` is higher
_MAX_SCHEMAS = 200


class NotApprovedError(RefusedError):
    """The request is not covered by an approval that is in force."""


def departure(what: str) -> RefusedError:
    return NotApprovedError(
        f"the approved study does not cover this request: {what}. Change the study, or its "
        "`title`, so that the steward is asked again."
    )


class Ledger:
    """`summed` has the schemas that `remember` was given before the daemon last stopped."""

    def __init__(
        self,
        table: Table,
        policy: Policy,
        summed: Sequence[bytes],
        remember: Callable[[bytes], None],
    ) -> None:
        self._table = table
        self._policy = policy
        self._remember = remember
        self._lock = threading.Lock()
        # Rows share a group if each schema so far has taken both or neither. Group 0 is unused.
        self._groups = np.zeros(table.rows, np.int32)
        self._gaps: dict[str, NDArray[np.uint8]] = {}  # of each column, when first summed over
        self._withheld: set[str] = set()  # the columns in which the policy made some of those
        self._schemas = 0
        for schema in summed:
            self._bind(self._confine(Schema.FromString(schema))[1])

    def table_under(self, schema: Schema, summed: bool) -> Table:
        with self._lock:
            try:
                table, selection = self._confine(schema)
            except NotApprovedError:
                # Each command first asks again about the columns that the last one left out. It
                # learns no more than it could before the first sum, and still gets no sum.
                if summed or not self._has_new_column(schema.variables):
                    raise
                return self._table
            if summed and self._is_news(selection):
                if self._schemas >= _MAX_SCHEMAS:
                    raise departure(f"it has already tried {_MAX_SCHEMAS} schemas")
                self._remember(schema.SerializeToString())
                self._bind(selection)
        return table

    def _confine(self, schema: Schema) -> tuple[Table, Selection]:
        table = copy(self._table)
        # What the policy withholds depends on the other columns. Once withheld, it stays so.
        table.blanked = {key: self._gaps[key] for key in self._withheld}
        selection = select(table, "", self._policy, schema)
        concerned = np.packbits(selection.used | (self._groups > 0))
        for j, variable in enumerate(selection.variables):
            earlier = self._gaps.get(name_key(variable.name))
            if earlier is not None and ((earlier ^ _gaps(selection, j)) & concerned).any():
                raise departure(f"it counts other values of `{variable.name}` than before")
        if self._schemas and ((rows := self._rows_of(selection)) != selection.used).any():
            table.eligible = rows
            selection = select(table, "", self._policy, schema)
        return table, selection

    def _rows_of(self, selection: Selection) -> NDArray[np.bool_]:
        """The schema's rows, less any few that it would add to those of the earlier schemas."""
        fewest = max(self._policy.min_cell, _FEWEST_ROWS)
        sizes = np.bincount(self._groups)
        taken = np.bincount(self._groups[selection.used], minlength=len(sizes))
        too_few = taken < fewest
        if ((taken < sizes) & (taken > sizes - fewest) & ~too_few)[1:].any():
            raise departure(f"it would drop fewer than {fewest} of the rows summed before")
        too_few[1:] &= (taken < sizes)[1:]
        return selection.used & ~too_few[self._groups]

    def _has_new_column(self, variables: Sequence[Variable]) -> bool:
        return any(name_key(variable.name) not in self._gaps for variable in variables)

    def _is_news(self, selection: Selection) -> bool:
        if self._has_new_column(selection.variables):
            return True
        return bool((self._refined(selection.used) != self._groups).any())

    def _bind(self, selection: Selection) -> None:
        for j, variable in enumerate(selection.variables):
            if (key := name_key(variable.name)) not in self._gaps:
                self._gaps[key] = _gaps(selection, j)
                self._withheld.update([key] * (j in selection.withheld))
        self._groups = self._refined(selection.used)
        self._schemas += 1

    def _refined(self, rows: NDArray[np.bool_]) -> NDArray[np.int32]:
        halves = 2 * self._groups + rows
        held = np.bincount(halves) > 0
        held[0] = True
        return (np.cumsum(held, dtype=np.int32) - 1)[halves]


def _gaps(selection: Selection, j: int) -> NDArray[np.uint8]:
    """For every row of the table, packed."""
    gaps = is_gap(selection.all_values(j))
    if j in selection.withheld:
        gaps[selection.used] = ~selection.holds(j)
    return np.packbits(gaps)
