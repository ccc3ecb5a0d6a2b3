"""What a site says of its table before a schema exists. schema.proto explains each field."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import MAX_CODES, label_key, name_key
from darls_common._spec.survival import as_plain_columns, source_keys
from darls_common._v1 import schema_pb2
from darls_common._v1.schema_pb2 import Column as Described
from darls_common._variables import is_categorical
from darls_local._guard.answers.decisions import describe_findings, describe_reading, readings
from darls_local._guard.disclosure.dominance import capped
from darls_local._guard.disclosure.labels import common_labels
from darls_local._guard.older import people_to_count
from darls_local._guard.policy import Policy
from darls_local._guard.schema import check_schema, offered
from darls_local._rows.reading import column_for, recoded
from darls_local._tables.column import Column
from darls_local._tables.findings import findings
from darls_local._tables.identifiers.persons import People
from darls_local._tables.table import Table


def describe(
    table: Table, site_name: str, policy: Policy, schema: schema_pb2.Schema
) -> schema_pb2.Description:
    check_schema(table, policy, schema)
    declared = {name_key(variable.name): variable for variable in as_plain_columns(schema)}
    keys, people = offered(table, policy), people_to_count(table, policy)
    asked = (set(map(name_key, schema.included)) or keys) - set(map(name_key, schema.excluded))
    asked |= source_keys(schema.variables)
    description = schema_pb2.Description(
        site_name=site_name, limits=_limits(policy), rows=table.rows
    )
    description.readings.extend(readings(table.decisions, policy))
    visible = [column for key, column in table.columns.items() if key in keys and key in asked]
    for key, name in table.names.items():
        if key not in keys:
            continue
        described = description.columns.add(name=name)
        if key in asked and key in table.withheld:
            described.kind = table.withheld[key]
            described.readings.extend(readings(table.withheld_after.get(key, ()), policy))
        elif key in asked:
            variable = declared.get(key, schema_pb2.Variable())
            column = recoded(column_for(table, key, variable), variable, schema.missing_values)
            _describe_column(described, column, variable, people, policy)
            describe_reading(described, column, people, policy)
            found = findings(column, visible, table.intervened.get(key), table.people)
            describe_findings(described, found, table.people, policy)
            described.as_written = variable.as_written
    return description


def _limits(policy: Policy) -> schema_pb2.Limits:
    largest = 2**32 - 1
    return schema_pb2.Limits(
        min_rows=min(policy.min_rows, largest),
        max_coefficient=policy.max_coefficient,
        max_parameters_per_row=policy.max_parameters_per_row or 0.0,
        min_cell=min(policy.min_cell, largest),
        require_masking=policy.require_masking,
        max_levels=min(policy.max_levels, largest),
        min_label_rows=min(policy.min_label_rows, largest),
        drops_incomplete=policy.incomplete == "drop",
        count_base=min(policy.count_base, largest) * policy.protective,
    )


def _describe_column(
    described: Described,
    column: Column,
    variable: schema_pb2.Variable,
    people: People | None,
    policy: Policy,
) -> None:
    rows = column.label_rows
    many_numbers = column.numbers is not None
    filled = sum(rows.values())
    if column.numbers is not None:
        filled += int(np.count_nonzero(~np.isnan(column.numbers)))
    described.missing_rows = len(column.codes) - filled
    if filled < policy.min_label_rows:
        described.kind = Described.KIND_EMPTY
        return
    if len((column.written or column).label_rows) == 1 and not (many_numbers or variable.varies):
        described.kind = Described.KIND_CONSTANT
        key = label_key(next(iter(rows)), yes_no=True)
        described.constant_tag = int.from_bytes(hashlib.sha256(key.encode()).digest()[:2])
        return

    categorical = is_categorical(variable.family)
    stray = column.stray_labels
    if stray is None or (categorical and stray and not many_numbers):
        described.kind = Described.KIND_TEXT
    else:
        described.kind = Described.KIND_NUMBER
        described.malformed_rows = sum(stray.values())
        rows = {label: count for label, count in rows.items() if label not in stray}
        owners = people.of_rows if people else None
        values = capped(column.as_numbers(), owners, policy)
        _describe_numbers(described, values[~np.isnan(values)], bool(variable.transform))
        like_codes = len(rows) <= (MAX_CODES if described.whole else 2)
        declared_numeric = not categorical and bool(variable.family or variable.transform)
        if many_numbers or not (categorical or like_codes) or (declared_numeric and len(rows) > 1):
            described.measured = described.has_unnamed = True
            return
    if len(rows) > policy.max_levels:
        described.has_unnamed = True
        if described.kind == Described.KIND_TEXT:
            described.kind = Described.KIND_TOO_MANY_LABELS
        else:
            described.measured = True
        return
    named = [label for label in common_labels(column, people, policy) if label in rows]
    described.labels.extend(named)
    described.has_unnamed = len(named) < len(rows)


def _describe_numbers(described: Described, values: NDArray[np.float64], logged: bool) -> None:
    low, high = float(values.min()), float(values.max())
    # Past 2**53 every float is whole, so that says nothing about the column.
    described.whole = max(-low, high) < 2**53 and bool((values == np.floor(values)).all())
    described.non_negative = low >= 0
    described.positive = low > 0
    described.zero_or_one = described.whole and low >= 0 and high <= 1
    if logged:
        values = np.log(values[values > 0])
    if size := root_mean_square(values):
        described.magnitude = round(math.log10(size) / 3)


def root_mean_square(values: NDArray[np.float64]) -> float:
    # Dividing first keeps the squares of huge and tiny values in range.
    largest = float(np.abs(values).max(initial=0.0))
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if largest else 0.0
