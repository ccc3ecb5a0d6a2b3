"""What a coordinator's schema must meet before any cell is read."""

import math
from collections.abc import Sequence

from darls_common._errors import InputError, RefusedError
from darls_common._glm.families import FAMILIES
from darls_common._labels import (
    MAX_LEVELS,
    MAX_NAME_LENGTH,
    MAX_VARIABLES,
    label_key,
    name_key,
)
from darls_common._spec.survival import check_survival, is_survival, labels_in, sources
from darls_common._v1 import schema_pb2
from darls_common._variables import is_categorical
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.reading import column_for
from darls_local._rows.study_table import StudyTable
from darls_local._rows.survival import survival_column
from darls_local._tables.capacity import MAX_COLUMNS
from darls_local._tables.column import Column
from darls_local._tables.table import Table

_MAX_SCHEMA_BYTES = 4 * 2**20
_MAX_LABELS = 1000


def check_schema(table: Table, policy: Policy, schema: schema_pb2.Schema) -> None:
    """What every request must meet, Describe included."""
    if schema.HasField("privacy") or any(variable.bounds for variable in schema.variables):
        raise InputError("A private study has no exact answers.")
    if (table.people.of_rows.max() + 1 if table.people else table.rows) < policy.min_rows:
        raise refusal(
            "min_rows",
            f"the table has fewer than {policy.min_rows} {'people' if table.people else 'rows'}. "
            "Remove this site from the study, or ask its steward to lower `min_rows`.",
        )
    if schema.incomplete and policy.incomplete == "drop":
        raise refusal("incomplete", "this site uses only complete rows")
    if schema.incomplete and policy.pinned_schema:
        raise refusal("pinned_schema", "the pinned study uses only complete rows")
    check_sizes(schema)


def check_sizes(schema: schema_pb2.Schema) -> None:
    lists = (schema.excluded, schema.included, schema.interventions)
    if (
        len(schema.variables) > MAX_VARIABLES
        or max(map(len, lists)) > MAX_COLUMNS
        or schema.ByteSize() > _MAX_SCHEMA_BYTES
    ):
        raise InputError(f"The schema is too large; the limit is {MAX_VARIABLES:,} variables.")
    if not 0 <= schema.weight_scale < 1e30:
        raise InputError("The schema has an impossible scale for the weights.")
    _check_labels([*schema.excluded, *schema.included], 2 * MAX_COLUMNS)
    _check_labels([name for entry in schema.interventions for name in entry.variables], 10**5)
    _check_labels(schema.missing_values, _MAX_LABELS // 10)
    for variable in schema.variables:
        labels = [variable.name, *variable.levels, *variable.missing_values, *labels_in(variable)]
        for merge in variable.merges:
            labels += [merge.level, *merge.labels]
        _check_labels(labels, _MAX_LABELS)
        check_survival(variable)
        if variable.family not in ("", *FAMILIES):
            raise InputError(f"The schema gives `{variable.name}` an unknown family.")
        if variable.transform not in ("", "log"):
            raise InputError(f"The schema gives `{variable.name}` an unknown transform.")
        if not (math.isfinite(variable.centre) and 0 <= variable.scale < math.inf):
            raise InputError(f"The schema gives `{variable.name}` an impossible centre or scale.")
    if len({name_key(variable.name) for variable in schema.variables}) < len(schema.variables):
        raise InputError("The schema lists a variable twice.")


def _check_labels(labels: Sequence[str], limit: int) -> None:
    if len(labels) > limit or max(map(len, labels), default=0) > MAX_NAME_LENGTH:
        raise InputError(
            f"The schema lists over {limit:,} names or labels in one place, or one of over "
            f"{MAX_NAME_LENGTH} characters."
        )


def offered(table: Table, policy: Policy) -> set[str]:
    keys = set(table.names)
    return (
        keys
        if policy.columns is None or isinstance(table, StudyTable)
        else keys & set(map(name_key, policy.columns))
    )


def usable_columns(table: Table, policy: Policy, schema: schema_pb2.Schema) -> list[Column | None]:
    """
    The column of each variable of a complete schema, if the policy allows its use. None stands
    for one that the site lacks or does not offer, and a coordinator cannot tell which.
    """
    check_schema(table, policy, schema)
    if not schema.variables:
        raise InputError("The schema has no variables.")
    keys = offered(table, policy)
    columns: list[Column | None] = []
    for variable in schema.variables:
        names = sources(variable) or [variable.name]
        if schema.incomplete and not keys.issuperset(map(name_key, names)):
            _check_levels(variable, policy, schema.survey)
            columns.append(None)
            continue
        for name in names:
            _check_offered(name, keys, table, policy)
        _check_levels(variable, policy, schema.survey)
        key = name_key(variable.name)
        if is_survival(variable):
            columns.append(survival_column(table, variable, schema.missing_values))
        elif is_categorical(variable.family) and table.columns[key].numbers is not None:
            raise refusal("max_levels", f"`{names[0]}` has too many values to be categorical.")
        else:
            columns.append(column_for(table, key, variable))
    return columns


def _check_offered(name: str, keys: set[str], table: Table, policy: Policy) -> None:
    if name_key(name) not in keys and policy.columns is not None:
        raise refusal("columns", f"the site does not offer `{name}`. Exclude it.")
    if name_key(name) not in keys:
        raise InputError(f"The table has no column `{name}`. Exclude it from the study.")
    if name_key(name) in table.withheld:
        raise RefusedError(f"`{name}` is an identifier, a date or free text. Exclude it.")


def _check_levels(variable: schema_pb2.Variable, policy: Policy, survey: bool) -> None:
    count = len(variable.levels)
    limit = min(policy.max_levels, MAX_LEVELS)
    if count > limit:
        raise refusal(
            "max_levels", f"`{variable.name}` has over {limit} levels. Merge some, or exclude it."
        )
    family = FAMILIES.get(variable.family)
    # A survey may ask after a single label.
    fits = family and (family.categorical and count if survey else family.takes_levels(count))
    distinct = {label_key(level, variable.yes_no) for level in variable.levels} - {""}
    if not fits or len(distinct) < count:
        raise InputError(f"The schema's family and levels for `{variable.name}` do not fit.")
    if variable.transform and is_categorical(variable.family):
        raise InputError(f"The schema takes the logarithm of the categories of `{variable.name}`.")
