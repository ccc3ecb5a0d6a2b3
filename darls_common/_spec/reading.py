"""
The specification of what a study reads, which is a `Schema`: columns, their codes, and roles.

A run tries several schemas on its way, and this lists the fields that it may work out as it goes.
Every other field, whenever it is added, is the study's own word. An approval binds it, and a
change of it makes another reading of the table.
"""

from collections.abc import Iterable
from typing import TypeVar

from google.protobuf.message import Message

from darls_common._hashes import sha256
from darls_common._v1.schema_pb2 import Schema, Variable

_M = TypeVar("_M", bound=Message)

# These change what is asked about the cells, but not which rows hold what.
_QUESTION = {
    Schema: ("pooled_rows", "pooled_cells", "total_weights", "weight_scale", "life_tables"),
    Variable: ("centre", "scale", "family", "pooled_gaps", "count_present", "baseline"),
}
# These a run agrees with the sites, within what the study declares. An approval limits each.
_AGREED = {
    Schema: ("variables", "included", "excluded", "interventions", "incomplete", "survey"),
    Variable: ("name", "levels", "yes_no", "varies", "as_written"),
}


def declared(part: Schema | Variable) -> bytes:
    """All that the study itself says of a variable's cells, or of the table's."""
    kind = type(part)
    return _without(part, (*_QUESTION[kind], *_AGREED[kind])).SerializeToString(deterministic=True)


def reading_key(schema: Schema) -> bytes:
    """Equal for schemas under which the same rows hold the same values."""
    plain = _without(schema, _QUESTION[Schema])
    for variable in plain.variables:
        variable.levels.sort()
        for field in _QUESTION[Variable]:
            variable.ClearField(field)
    plain.variables.sort(key=lambda variable: variable.name)
    for entry in plain.interventions:
        entry.variables.sort()
    return sha256(plain.SerializeToString(deterministic=True))


def _without(message: _M, fields: Iterable[str]) -> _M:
    plain = type(message)()
    plain.CopyFrom(message)
    for field in fields:
        plain.ClearField(field)
    return plain
