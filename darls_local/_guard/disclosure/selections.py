"""The policy's rules on which rows and cells of a table may go into sums."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._hashes import sha256
from darls_common._spec.reading import reading_key
from darls_common._spec.survival import holder
from darls_common._sums.rows import Rows
from darls_common._v1 import schema_pb2
from darls_common._variables import Variable
from darls_local._guard.disclosure.dominance import capped
from darls_local._guard.disclosure.event_times import follow_up_of
from darls_local._guard.disclosure.limits import small_cell
from darls_local._guard.disclosure.partitions import Mask
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.disclosure.withholding import (
    Relaxation,
    Withholding,
    withhold_sparse_columns,
)
from darls_local._guard.policy import Policy, refusal
from darls_local._guard.schema import usable_columns
from darls_local._rows.cells import CellCounter
from darls_local._rows.selection import Selection
from darls_local._tables.table import Table


class Pooled(NamedTuple):
    """The masked group that a sum is added up in."""

    group: bytes
    vouched: Callable[[], Mask | None]  # the cells that are large at its other sites, if known


class History(NamedTuple):
    """What a site has answered on before, and whether the present answer is to join that."""

    sets: RowSets | None = None
    summed: bool = False
    pooled: Pooled | None = None


_NONE = History()


def select(
    table: Table,
    site_name: str,
    policy: Policy,
    schema: schema_pb2.Schema,
    history: History = _NONE,
) -> Selection:
    """The table under a schema and the policy, however few rows that leaves."""

    def fresh() -> Selection:
        return _capped(table, site_name, policy, schema, sets)

    sets = history.sets or (RowSets(table, policy) if policy.protective else None)
    if sets is None:
        withhold_sparse_columns(selection := fresh(), policy)
        return selection
    pooled = history.pooled if schema.pooled_cells else None
    # A cohort may rest on dates, which are no part of the whole table's digest.
    own = b"" if table.origins is None else table.digest
    with sets.lock:
        if pooled and sets.has(shared := _reading(schema, pooled.group + own)):
            return sets.restore(shared, fresh())
        selection, reading = fresh(), _reading(schema, own)
        if sets.has(reading):
            sets.restore(reading, selection)
        else:
            Withholding(selection, policy, sets).apply()
        if pooled and (vouched := pooled.vouched()) is not None:
            reading = shared
            Withholding(fuller := fresh(), policy, sets, Relaxation(vouched, selection)).apply()
            # The other sites rely on the cells that this one has said are large.
            promised, kept = (
                CellCounter(s).large_cells(policy.min_cell) for s in (selection, fuller)
            )
            selection = fuller if kept[promised].all() else selection
        if history.summed and not sets.has(reading):
            _check_rows(selection, policy)
            sets.record(reading, selection)
    return selection


def recall(table: Table, policy: Policy, schema: schema_pb2.Schema, sets: RowSets) -> None:
    """Record a schema that release 0.2.0 has summed over, with the rows that it then used."""
    if not sets.has(reading := _reading(schema)):
        selection = Selection(table, "", schema, usable_columns(table, policy, schema))
        Withholding(selection, policy, sets).apply_as_in_0_2()
        sets.record(reading, selection)


def _reading(schema: schema_pb2.Schema, group: bytes = b"") -> bytes:
    return sha256(reading_key(schema), group)[:12]


def _capped(
    table: Table, site_name: str, policy: Policy, schema: schema_pb2.Schema, sets: RowSets | None
) -> Selection:
    """A column is capped in its own units and before any row is dropped, as in every study."""
    selection = Selection(table, site_name, schema, usable_columns(table, policy, schema))
    people = table.people.of_rows if table.people else None
    for j, variable in enumerate(selection.variables if policy.protective else ()):
        if not (selection.is_categorical(j) or (sets and sets.is_derived(holder(variable)))):
            selection.cap(j, capped(selection.all_values(j), people, policy))
    return selection


def select_rows(
    table: Table,
    site_name: str,
    policy: Policy,
    schema: schema_pb2.Schema,
    history: History = _NONE,
) -> Rows:
    """The only way to rows that a sum can be computed on."""
    if schema.survey:
        raise InputError("A survey is no schema to fit under.")
    selection = select(table, site_name, policy, schema, history._replace(summed=True))
    _check_rows(selection, policy)
    selection.unusable.clear()
    variables = tuple(
        Variable(variable.name, variable.family, tuple(variable.levels))
        for variable in selection.variables
    )
    scale = schema.weight_scale or 1
    weights = None if table.weights is None else scale * table.weights[selection.used]
    follow_up = follow_up_of(selection, policy)

    def column(j: int) -> NDArray[Any]:
        coded = j in follow_up and follow_up[j].baseline.cuts
        return follow_up[j].residuals() if coded else selection.values(j)

    return Rows(
        variables,
        selection.count,
        column,
        selection.intervened,
        selection.people(),
        weights=weights,
        clusters=selection.clusters(policy.min_rows),
        follow_up=follow_up,
    )


def _check_rows(selection: Selection, policy: Policy) -> None:
    if selection.heads() < policy.min_rows:
        raise refusal(
            "min_rows",
            f"the schema leaves fewer than {policy.min_rows} complete rows, or people. "
            "Exclude the columns that are often missing, or remove this site from the study.",
        )
    for j, rows in selection.intervened.items():
        if any(0 < part < policy.min_rows for part in map(selection.heads, (rows, ~rows))):
            raise refusal(
                "min_rows",
                f"`{selection.variables[j].name}` was set by experiment in fewer than "
                f"{policy.min_rows} rows, or in all but so few. Exclude it, or ask the site to "
                "remove those rows.",
            )
    if any(selection.heads(arm) < policy.min_rows for arm in selection.arms()):
        raise refusal(
            "min_rows",
            f"the experiments differ in fewer than {policy.min_rows} rows, or leave so few alone. "
            "Exclude a variable that was set, or ask the site to remove those rows.",
        )
    for j, variable in enumerate(selection.variables):
        if not selection.in_domain(j) or selection.faults(j):
            raise InputError(
                f"`{variable.name}` has values that its family or transform does not allow. "
                "Run `darls-central check` for the fix."
            )
    # The cross-products of indicators are these tables. With gaps, small cells were withheld.
    for arm in selection.arms() if policy.min_cell > 1 and not selection.incomplete else ():
        for cell in CellCounter(selection, arm).small_cells(policy.min_cell):
            names = dict.fromkeys(f"`{selection.variables[g.variable].name}`" for g in cell)
            raise small_cell(" by ".join(names), policy)
