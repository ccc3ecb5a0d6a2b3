"""A parsed formula, and how a fault in one is shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from darls_common._errors import DarlsError, InputError

_SHOWN = 60  # characters of a formula that a message quotes


@dataclass(frozen=True)
class Node:
    """
    An operator or function of `arguments`; or a leaf, which is a `column`, or a `number`, `text`,
    `truth`, `date`, `timestamp` or `null`. Nodes are equal if they mean the same.
    """

    operation: str
    arguments: tuple["Node", ...] = ()
    value: float | str | None = None  # a column's `name_key`; for a date, seconds since 1970
    start: int = field(default=0, compare=False)
    end: int = field(default=0, compare=False)
    depth: int = field(default=1, compare=False)

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()


class FormulaError(Exception):
    """A fault whose place and key are not yet known. Its text names the cause and the fix."""

    def __init__(self, complaint: str, start: int | None = None, end: int = 0) -> None:
        super().__init__(complaint)
        self.start, self.end = start, end


@dataclass(frozen=True)
class Formula:
    key: str  # where the study has it, such as derived.bmi
    text: str
    root: Node

    def error(
        self, complaint: str, node: Node | None = None, kind: type[DarlsError] = InputError
    ) -> DarlsError:
        node = node or self.root
        return kind(located(self.key, self.text, node.start, node.end, complaint))


def located(key: str, text: str, start: int, end: int, complaint: str) -> str:
    part = " ".join(text[start:end].split())
    part = part if len(part) <= _SHOWN else part[:_SHOWN] + "..."
    place = f"at character {start + 1}" if start < len(text) else "at its end"
    return f"In `{key}`, {place}{f' (`{part}`)' * bool(part)}: {complaint}"
