"""The policy's rules on which rows and cells of a table may go into sums."""

import numpy as np

from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._sums.rows import Rows
from darls_common._v1 import schema_pb2
from darls_common._variables import Variable
from darls_local._guard.disclosure.missing_cells import withhold_the_few
from darls_local._guard.policy import Policy, refusal
from darls_local._guard.schema import usable_columns
from darls_local._rows.selection import Selection
from darls_local._tables.table import Table


def select(table: Table, site_name: str, policy: Policy, schema: schema_pb2.Schema) -> Selection:
    """The table under a schema, however few rows that leaves."""
    selection = Selection(table, site_name, schema, usable_columns(table, policy, schema))
    if schema.incomplete:
        for j, variable in enumerate(selection.variables):
            if (bits := table.blanked.get(name_key(variable.name))) is not None:
                selection.withhold(j, np.unpackbits(bits, count=table.rows)[selection.used] > 0)
        withhold_the_few(selection, policy, table.digest)
    return selection


def select_rows(table: Table, site_name: str, policy: Policy, schema: schema_pb2.Schema) -> Rows:
    if schema.survey:
        raise InputError("A survey is no schema to fit under.")
    selection = select(table, site_name, policy, schema)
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
        if not selection.in_domain(j):
            raise InputError(
                f"`{variable.name}` has values that its family or transform does not allow. "
                "Run `darls-central check` for the fix."
            )
    selection.unusable.clear()
    variables = tuple(
        Variable(variable.name, variable.family, tuple(variable.levels))
        for variable in selection.variables
    )
    return Rows(
        variables, selection.count, selection.values, selection.intervened, selection.people()
    )
