"""What a site says of its rows under a schema: its own flags, and its share of pooled sums."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._labels import MAX_PRESENCES
from darls_common._spec.survival import NO_EVENTS
from darls_common._sums.kind import Exposure
from darls_common._sums.rows import Rows
from darls_common._sums.survival.follow_up import EVENT
from darls_common._v1 import schema_pb2
from darls_local._guard.cohorts import weight_totals
from darls_local._guard.disclosure import limits
from darls_local._guard.disclosure.counts import to_nearest
from darls_local._guard.disclosure.selections import History, select, select_rows
from darls_local._guard.policy import Policy
from darls_local._guard.schema import usable_columns
from darls_local._rows.cells import CellCounter
from darls_local._rows.heads import heads_by
from darls_local._rows.losses import costly_variables, hidden_groups
from darls_local._rows.reading import UNLISTED, is_gap, level_lookup, recoded
from darls_local._rows.selection import Selection
from darls_local._tables.table import Table

# The most that masked arithmetic carries.
_LARGEST_SUM = 1e15
# As a ratio of spreads: for a number, and for a time, whose weeks are only seven days.
_WIDEST = (10.0, 5.0)
_ENOUGH_TIMES = 20  # for their spread to be told from chance


def inspect(
    table: Table,
    site_name: str,
    policy: Policy,
    schema: schema_pb2.Schema,
    history: History | None = None,
) -> schema_pb2.Inspection:
    selection = select(table, site_name, policy, schema, history or History())
    heads = selection.heads()
    enough = heads >= policy.min_rows
    inspection = schema_pb2.Inspection(rows_used=selection.count if enough else 0)
    inspection.people = heads if enough and heads < selection.count else 0
    if enough and (clusters := selection.clusters(policy.min_rows)) is not None:
        inspection.people, inspection.people_in_clusters = int(clusters.max()) + 1, heads
    hidden = hidden_groups(selection, policy.min_rows)
    costly = costly_variables(selection, max(policy.min_rows, table.rows / 2), hidden.keys())
    small = _small_tables(selection, policy.min_cell) if enough and not schema.incomplete else {}
    for j, variable in enumerate(selection.variables):
        finding = schema_pb2.Finding(costly=j in costly)
        finding.small_beside.extend(small.get(j, ()))
        if j in hidden:
            k, level = hidden[j]
            finding.hides_variable = selection.variables[k].name
            finding.hides_level = selection.variables[k].levels[level]
        finding.gaps = selection.gaps.get(j, 0)
        # Rounded down, so that the gaps less these are the blanks rounded up, as in Describe.
        finding.withheld_rows = (
            selection.withheld.get(j, 0) // policy.count_base * policy.count_base
        )
        finding.capped = enough and j in selection.capped
        if j in selection.unusable:
            finding.unusable_rows = int(np.count_nonzero(selection.unusable[j]))
        if selection.is_categorical(j) and (finding.unusable_rows or finding.gaps):
            finding.unlisted_rows = int(np.count_nonzero(selection.all_values(j) == UNLISTED))
        # Flags about a handful of rows would say too much about each.
        finding.intervened = enough and j in selection.intervened
        if enough and len(values := selection.present(j)):
            finding.out_of_domain = not selection.in_domain(j)
            finding.constant = bool((values == values[0]).all())
            if schema.pooled_rows and not (selection.is_categorical(j) or finding.out_of_domain):
                pooled_rows = schema.pooled_rows - variable.pooled_gaps
                timed = j in selection.censored and len(values) >= _ENOUGH_TIMES
                z, widest = _scaled(values, variable), _WIDEST[timed]
                finding.odd_units = _has_odd_units(z, pooled_rows, widest)
            if j in selection.censored:
                finding.faults.extend(selection.faults(j))
                finding.faults.extend([] if (selection.levels(j) == EVENT).any() else [NO_EVENTS])
        if finding.ByteSize():
            finding.name = variable.name
            inspection.findings.append(finding)
    return inspection


def _small_tables(selection: Selection, min_cell: int) -> dict[int, list[str]]:
    """What `min_cell` would refuse, as `Finding.small_beside`."""
    names: dict[int, set[str]] = {}
    for arm in selection.arms() if min_cell > 1 else ():
        for first, second in CellCounter(selection, arm).small_cells(min_cell):
            j, k = sorted((first.variable, second.variable))
            names.setdefault(j, set()).add(selection.variables[k].name)
    return {j: sorted(others) for j, others in names.items()}


def _scaled(values: NDArray[np.float64], variable: schema_pb2.Variable) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        return (values - variable.centre) / (variable.scale or 1.0)


def _has_odd_units(z: NDArray[np.float64], pooled_rows: int, widest: float) -> bool:
    """Compare with the other sites together. Over all sites, z has mean 0 and variance 1."""
    others = pooled_rows - len(z)
    if others < 2 or not np.abs(z).max() < _LARGEST_SUM:
        return False
    other_mean = -float(z.sum()) / others
    other_variance = (pooled_rows - float(z @ z)) / others - other_mean**2
    narrow, wide = sorted((float(z.std()), math.sqrt(max(other_variance, 0.0))))
    gap = abs(float(z.mean()) - other_mean)
    typical = math.sqrt((narrow**2 + wide**2) / 2)
    # Other units move the mean and the spread together; another baseline moves only the mean.
    return (
        (gap > 2 * typical and wide > 1.5 * narrow) or gap > 6 * typical or wide > widest * narrow
    )


def tally(
    table: Table,
    site_name: str,
    policy: Policy,
    schema: schema_pb2.Schema,
    history: History | None = None,
) -> NDArray[np.float64]:
    if schema.survey:
        return _survey(table, policy, schema)
    rows = select_rows(table, site_name, policy, schema, history or History())
    if schema.total_weights:
        return weight_totals(rows)
    if schema.life_tables:
        followed = [each for each in rows.follow_up.values() if each.baseline.cuts]
        return np.concatenate([[], *(each.life_table().ravel() for each in followed)])
    widest = max(variable.width for variable in rows.variables)
    exposure = Exposure(np.arange(len(rows.variables)), widest, 0.0, False)
    limits.check_exposure(exposure, rows.count, policy)
    sums: list[float] = [rows.count]
    for j, variable in enumerate(schema.variables):
        values = rows.column(j)
        values = values[~is_gap(values)] if schema.incomplete else values
        if rows.variables[j].categorical:
            counts = np.bincount(values, minlength=len(variable.levels))
            limits.check_cells(counts.astype(float), f"`{variable.name}`", policy)
            sums += counts.tolist()
            continue
        z = _scaled(values, variable)
        with np.errstate(over="ignore"):
            squares = float(np.square(z).sum())
        if not squares < _LARGEST_SUM:
            raise InputError(f"The schema's centre and scale do not suit `{variable.name}`.")
        sums += [float(z.sum()), squares]
    return np.concatenate([sums, *_count_present(rows, schema, policy)], dtype=np.float64)


def _count_present(rows: Rows, schema: schema_pb2.Schema, policy: Policy) -> list[NDArray[Any]]:
    """For each variable that asks: its values within each level, or beside each number."""
    asked = [j for j, variable in enumerate(schema.variables) if variable.count_present]
    if not asked:
        return []
    if len(asked) * sum(len(variable.levels) or 1 for variable in rows.variables) > MAX_PRESENCES:
        raise InputError("the reply would be too large; ask about fewer variables at a time.")
    # Rows are packed into bits, so that a large table needs little time and memory.
    held = np.array([np.packbits(~is_gap(rows.column(j))) for j in asked])
    counts = []
    for k, variable in enumerate(rows.variables):
        values = rows.column(k)
        groups = (values == level for level in range(len(variable.levels)))
        for group in groups if variable.levels else [~is_gap(values)]:
            present = np.bitwise_count(held & np.packbits(group)).sum(axis=1, dtype=np.int64)
            size = np.count_nonzero(group)
            if policy.protective:
                shown = size - to_nearest((size - present).astype(float), policy)
                present = np.where(present < policy.min_cell, 0, np.maximum(shown, policy.min_cell))
            counts.append(present)
    return counts


def _survey(table: Table, policy: Policy, schema: schema_pb2.Schema) -> NDArray[np.float64]:
    parts: list[NDArray[Any]] = []
    for variable, raw in zip(schema.variables, usable_columns(table, policy, schema), strict=True):
        if raw is None:
            parts.append(np.zeros(len(variable.levels) + 1))
            continue
        column = recoded(raw, variable, schema.missing_values)
        lookup = level_lookup(column, variable)
        lookup[lookup == UNLISTED] = len(variable.levels)
        levels, size = lookup[column.codes], len(variable.levels) + 1
        known = levels >= 0
        owners = table.people.of_rows[known] if table.people else None
        enough = heads_by(levels[known], owners, size) >= policy.min_cell
        parts.append(np.bincount(levels[known], minlength=size) * enough)
    return to_nearest(np.concatenate(parts).astype(float), policy)
