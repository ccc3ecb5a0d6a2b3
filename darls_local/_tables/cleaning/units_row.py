"""A row of units or descriptions under the header."""

import numpy as np

from darls_local._tables.cleaning.raw_columns import RawTable
from darls_local._tables.text.numerals import is_missing
from darls_local._tables.text.unit_names import is_unit

_MOST_ROWS = 2
_ROWS_TO_JUDGE_BY = 200


def drop_units_row(raw: RawTable) -> None:
    for _ in range(_MOST_ROWS):
        if raw.rows < 3 or not _starts_with_units(raw):
            return
        raw.facts.append(f"units in {raw.place(0)} skipped")
        raw.drop_rows([0])


def _starts_with_units(raw: RawTable) -> bool:
    """It has no number, and over the numbers of other rows it has words that no other row has."""
    if not any(cells.lone_text(0) for cells in raw.columns):
        return False
    words = []
    for cells in raw.columns:
        numbers = cells.numbers()[:_ROWS_TO_JUDGE_BY]
        if not np.isnan(numbers[0]):
            return False
        if not np.isnan(numbers).all() and not is_missing(text := cells.lone_text(0)):
            words.append(text)
    return len(words) > 1 or any(map(is_unit, words))
