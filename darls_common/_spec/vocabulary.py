"""
The words of a request: its fields, and the kinds of sum, families and the like that they name.

A steward's consent covers the words that the site knew when it was given. So whatever a later
release adds is refused under it, unseen.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

from google.protobuf.descriptor import Descriptor
from google.protobuf.message import Message

from darls_common._v1 import schema_pb2, sums_pb2

_M = TypeVar("_M", bound=Message)

Vocabulary = frozenset[str]

_ROOTS = (schema_pb2.Schema, schema_pb2.Description, sums_pb2.Coding, sums_pb2.Batch)
# Fields whose values are words too.
_NAMING = {
    "Variable.family": "family",
    "Group.family": "family",
    "Variable.transform": "transform",
    "Group.subset": "subset",
    "Group.kind": "kind",
}


def word(sort: str, name: object) -> str:
    return f"{sort} {name}"


def vocabulary(last_fields: Mapping[str, int] | None, **names: Iterable[object]) -> Vocabulary:
    """`last_fields` has the highest field number of each message; None takes every field."""
    fields = {
        f"{message.name}.{field.name}"
        for message in _messages()
        for field in message.fields
        if last_fields is None or field.number <= last_fields.get(message.name, 0)
    }
    return frozenset(fields | {word(sort, name) for sort in names for name in names[sort]})


@cache
def known() -> Vocabulary:
    """That of this release."""
    from darls_common._glm.families import FAMILIES
    from darls_common._sums.kinds import KINDS

    subsets = sums_pb2.Subset.values()
    return vocabulary(None, kind=KINDS, family=FAMILIES, transform=["log"], subset=subsets)


def first_beyond(allowed: Vocabulary, message: Message) -> str | None:
    return next((used for _, _, used in _beyond(allowed, message)), None)


def reduced_to(allowed: Vocabulary, message: _M) -> _M:
    """The message as a release with this vocabulary would have read or written it."""
    for holder, field, _ in list(_beyond(allowed, message)):
        holder.ClearField(field)
    return message


def _beyond(allowed: Vocabulary, message: Message) -> Iterator[tuple[Message, str, str]]:
    for field, value in message.ListFields():
        used = f"{message.DESCRIPTOR.name}.{field.name}"
        if used in allowed and used in _NAMING:
            used = word(_NAMING[used], value)
        if used not in allowed:
            yield message, field.name, used
        elif field.message_type:
            for part in [value] if isinstance(value, Message) else value:
                yield from _beyond(allowed, part)


def _messages() -> set[Descriptor]:
    found: set[Descriptor] = set()
    waiting: list[Descriptor] = [root.DESCRIPTOR for root in _ROOTS]  # type: ignore[misc]
    while waiting:
        if (message := waiting.pop()) not in found:
            found.add(message)
            waiting += [field.message_type for field in message.fields if field.message_type]
    return found
