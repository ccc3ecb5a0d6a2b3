"""Columns that are ticked or blank at every site, where a blank means no."""

from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remarks, quoted, with_fixes
from darls_central._study.file import Study
from darls_common._checks.ticked import Ticked, ticks_of
from darls_common._doubts import Doubt, study_fix
from darls_common._labels import name_key
from darls_common._v1.schema_pb2 import Column as Described


def take_ticked(columns: list[PooledColumn]) -> list[PooledColumn]:
    """
    The columns on which the sites agree, whose flags this clears. Where another site writes out
    its noes, a blank may as well mean unknown, and the flag stays a doubt.
    """
    ticked = [
        column
        for column in columns
        if any(Ticked.name in part.checks for part in column.at.values())
        and all(Ticked.name in part.checks or _has_one_value(part) for part in column.at.values())
        and column.declared.model_dump(exclude_defaults=True) in ({}, {"family": "bernoulli"})
    ]
    for part in (part for column in ticked for part in column.at.values()):
        part.checks[:] = [name for name in part.checks if name != Ticked.name]
    return ticked


def _has_one_value(part: Described) -> bool:
    if part.kind in (Described.KIND_EMPTY, Described.KIND_CONSTANT):
        return True
    return (
        bool(part.labels)
        and not part.has_unnamed
        and {*map(name_key, part.labels)} <= {*ticks_of(part.name)}
    )


def with_blanks_as_no(study: Study, ticked: list[PooledColumn]) -> Study:
    keys = {name_key(column.name) for column in ticked}
    variables = {name: own for name, own in study.variables.items() if name_key(name) not in keys}
    for column in ticked:
        merge = {"no": ("",), "yes": ticks_of(column.name)}
        variables[column.name] = column.declared.model_copy(update={"merge": merge})
    return study.model_copy(update={"variables": variables})


def warn_of_ticks(ticked: list[PooledColumn], read_as_no: bool, remarks: Remarks) -> None:
    names = [column.name for column in ticked]
    text = "In {}: the cells are ticked or blank"
    if read_as_no:
        text += ", and a blank is read as no. If it means unknown, add the column to `exclude`."
    else:
        text += ". If a blank means no"
    fixes = {} if read_as_no else {name: study_fix(name, merge={"no": [""]}) for name in names}
    doubts = [Doubt(Ticked.name, name, text.format(f"`{name}`"), fixes.get(name)) for name in names]
    if doubts:
        remarks.doubt(*doubts, warning=with_fixes(text.format(quoted(names)), *fixes.values()))
