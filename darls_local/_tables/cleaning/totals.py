"""Rows of totals that a spreadsheet has left below the data."""

import re

import numpy as np

from darls_local._tables.cleaning.cells import RawTable

_CAPTION = re.compile(r"(grand |sub)?totals?:?|(sum|mean|average):?|gesamt|summe", re.IGNORECASE)
_MAX_ROWS = 3
_MIN_TERMS = 10


def drop_totals(raw: RawTable) -> None:
    for _ in range(_MAX_ROWS):
        if not raw.columns or raw.columns[0].rows <= _MIN_TERMS or not _ends_in_total(raw):
            return
        raw.facts.append(f"totals in {raw.place(raw.columns[0].rows - 1)} skipped")
        for cells in raw.columns:
            cells.drop_last()


def _ends_in_total(raw: RawTable) -> bool:
    first = raw.columns[0]
    if _CAPTION.fullmatch(first.lone_last_text()):
        return True
    sums = others = 0
    for cells in raw.columns:
        numbers = cells.numbers()
        above, last = numbers[:-1], numbers[-1]
        if np.isnan(last):
            continue
        # Among zeros, a last value can equal the sum by chance.
        with np.errstate(all="ignore"):
            is_sum = abs(np.nansum(above) - last) < 1e-6 * abs(last)
        if is_sum and np.count_nonzero(np.abs(above) > 0) >= _MIN_TERMS and abs(last) > _MIN_TERMS:
            sums += 1
        else:
            others += 1
        if others > 2 + sums:
            return False
    return sums > others
