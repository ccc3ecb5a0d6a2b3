"""The rows and people that a proposed study would use, by the code that will select them."""

from darls_common._errors import InputError, RefusedError
from darls_common._labels import name_key
from darls_common._spec.survival import is_survival, source_keys
from darls_common._v1.schema_pb2 import Column as Described
from darls_common._v1.schema_pb2 import Schema, Variable
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.disclosure.selections import History, select
from darls_local._guard.policy import Policy
from darls_local._tables import Table


def in_words(rows: int, people: int, table: Table) -> str:
    whose = f", of {people:,} people" if table.people else ""
    return (f"all {rows:,}" if rows == table.rows else f"{rows:,} of the {table.rows:,}") + (
        f" rows{whose}"
    )


def rows_shown(
    table: Table,
    policy: Policy,
    reading: Schema,
    columns: list[Described],
    sets: RowSets,
    whole: Table,
) -> list[str]:
    """`table` is the study's own, which may be a part of the `whole`."""

    def used(incomplete: bool) -> str:
        try:
            schema = _likely_schema(reading, columns, incomplete)
            selection = select(table, "", policy, schema, History(sets))
        except (InputError, RefusedError) as error:
            return f"none, as the study stands: {error}"
        return in_words(selection.count, selection.heads(), whole)

    complete = used(incomplete=False)
    if not reading.incomplete or policy.incomplete == "drop":
        lines = [f"{complete}: only complete rows count"]
    elif (every := used(incomplete=True)) == complete:
        return [every]
    else:
        lines = [every, f"If another site takes only complete rows: {complete}."]
    if not complete.startswith(("all", f"{table.rows:,} of")):
        lines.append(
            "More are complete if the run leaves out a column, or another site names a label that "
            "is rare here. Once it has run, the rows that it used are listed here."
        )
    return lines


def _likely_schema(reading: Schema, columns: list[Described], incomplete: bool) -> Schema:
    """The one that the study would agree with this site alone."""
    schema = Schema()
    schema.CopyFrom(reading)
    for field in ("variables", "included", "excluded"):
        schema.ClearField(field)
    schema.incomplete = incomplete
    declared = {name_key(variable.name): variable for variable in reading.variables}
    schema.variables.extend(filter(is_survival, reading.variables))
    for column in columns:
        if name_key(column.name) in source_keys(reading.variables):
            continue
        variable = Variable()
        variable.CopyFrom(declared.get(name_key(column.name), variable))
        variable.name = column.name
        variable.levels[:] = list(variable.levels or column.labels)
        if len(variable.levels) == 1:
            variable.levels.append(f"not {variable.levels[0]}"[:100])
        if variable.levels or column.kind == Described.KIND_NUMBER:
            variable.family = "multinomial" if variable.levels else "gaussian"
            variable.family = "bernoulli" if len(variable.levels) == 2 else variable.family
            schema.variables.append(variable)
    return schema
