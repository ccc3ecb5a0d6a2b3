"""Numbers and tables as the report shows them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from darls_central._result.records import VariableRecord
from darls_central._result.report.markup import Content, Markup, tag


@dataclass(frozen=True)
class Number:
    """A cell that lines up on the right and sorts by `value`; None sorts last."""

    value: float | None
    text: Content
    tint: float = 0.0  # from 0 to 1, to draw the eye


Cell: TypeAlias = "Content | Number"


def figures(value: float) -> str:
    """Three significant figures, but whole numbers in full."""
    text = f"{value:,.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}" if value else "0"
    return text.replace("-", "−")


def measure(value: float | None) -> Number:
    return Number(value, "–" if value is None else figures(value))


def count(value: int | None) -> Number:
    return Number(value, "–" if value is None else f"{value:,}")


def share(value: float | None) -> Number:
    return Number(value, "–" if value is None else f"{value:.0%}")


def in_units(variable: VariableRecord) -> str:
    return f"{variable.transform}({variable.name})" if variable.transform else variable.name


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def table(
    headings: Sequence[Content], rows: Iterable[Sequence[Cell]], sortable: bool = False
) -> Markup:
    """Each row is cut to the length of `headings`, which lets a caller drop optional columns."""
    body = [row[: len(headings)] for row in rows]
    numeric = [
        any(isinstance(cell, Number) for cell in column) for column in zip(*body, strict=True)
    ]
    head = (
        tag(
            "th",
            tag("button", heading, type="button") if sortable and heading else heading,
            scope="col",
            class_="number" if body and numeric[column] else None,
        )
        for column, heading in enumerate(headings)
    )
    return tag(
        "div",
        tag(
            "table",
            tag("thead", tag("tr", head)),
            tag("tbody", (tag("tr", map(_cell, row)) for row in body)),
        ),
        class_="scroll",
    )


def note(*content: Content) -> Markup:
    return tag("p", content, class_="note")


def aside(text: str | None) -> Content:
    return [" ", tag("small", text)] if text else None


def prose(text: str) -> Content:
    """A message, with the names and lines between its backticks set as code."""
    parts = re.split("`([^`]+)`", text)
    return [tag("code", part) if place % 2 else part for place, part in enumerate(parts)]


def _cell(cell: Cell) -> Markup:
    if not isinstance(cell, Number):
        return tag("td", cell)
    value = "" if cell.value is None else repr(cell.value)
    style = f"background:rgb(217 154 0/{cell.tint:.2f})" if cell.tint else None
    return tag("td", cell.text, class_="number", data_value=value, style=style)
