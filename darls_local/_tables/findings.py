"""Running the checks of `darls_common._checks` on a column."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._checks import CHECKS, Check, Examined, Finding
from darls_common._labels import MAX_CODES
from darls_local._tables.column import Column
from darls_local._tables.identifiers.persons import People


def findings(
    column: Column,
    columns: Iterable[Column],
    intervened: NDArray[np.bool_] | None,
    people: People | None,
) -> Iterator[tuple[Check, Finding]]:
    """A finding may rest on any of `columns`. What an experiment or config set is no doubt."""

    def categories() -> dict[str, NDArray[Any]]:
        return {
            other.name: other.codes
            for other in columns
            if other.name != column.name
            and other.numbers is None
            and len(other.label_rows) <= MAX_CODES
        }

    stray = column.stray_labels
    numbers = None if stray is None else column.as_numbers()
    if numbers is not None and intervened is not None:
        numbers = np.where(intervened, np.nan, numbers)
    if numbers is not None and column.given:
        numbers = np.where(np.isin(numbers, column.given), np.nan, numbers)
    texts = column.label_rows if stray is None else stray
    examined = Examined(
        column.name,
        column.labels,
        column.codes,
        texts,
        numbers,
        column.vouched,
        categories,
        people.of_rows if people else None,
    )
    for check in CHECKS.values():
        if finding := check.find(examined):
            yield check, finding


def notice_of(finding: Finding, name: str) -> str:
    """For the site's staff. `name` is the one in the file, by which the config knows a column."""
    text = f"column `{name}` {finding.text}"
    if (fix := finding.fix) is None:
        return text
    if fix.table[:1] == ("columns",):
        fix = replace(fix, table=("columns", name))
    return f"{text}, put {fix.in_words()}."
