"""Rows of totals that a spreadsheet has left among the data, or below them."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._labels import MAX_CODES, name_key
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.raw_columns import Cells, RawTable
from darls_local._tables.decisions import Decision

_Floats = NDArray[np.float64]

_LAST_CAPTION = re.compile(
    r"(grand |sub)?totals?:?|(sum|mean|average):?|gesamt|summe", re.IGNORECASE
)
_CAPTION = re.compile(
    r"\b((sub|sous)?[- ]?tota(l|ls|le|les|al|ux)|subtotaal|sum|summa|suma|razem|celkem|mean"
    r"|average|avg|moyenne|media|mittelwert|(zwischen|gesamt)?summe|gesamt|(gesamt|teil)?ergebnis"
    r"|итого?|всего|overall|all)\b|[小合总總][计計]",
    re.IGNORECASE,
)
_MAX_LAST_ROWS = 3
_MIN_TERMS = 10
_SHEET_ROWS = 2**20  # No spreadsheet holds more.
_SMALL = 50_000
_COLUMNS_TO_JUDGE_BY = 12
_BLOCKS_TO_JUDGE_BY = 50
_LINES_SHOWN = 5


def drop_totals(raw: RawTable) -> None:
    _drop_last(raw)
    if not raw.columns or not _MIN_TERMS < raw.rows <= _SHEET_ROWS:
        return
    if len(rows := _subtotals(raw)):
        places = ", ".join(map(raw.place, rows[:_LINES_SHOWN].tolist()))
        more = f" and {len(rows) - _LINES_SHOWN:,} more" * (len(rows) > _LINES_SHOWN)
        text = (
            f"totals are no patients, and are skipped: {places}{more}. To overrule that: "
            "`totals = false`."
        )
        raw.decisions.append(Decision(text, Reading.READING_TOTALS))
        raw.drop_rows(rows)
        _drop_last(raw)


def _drop_last(raw: RawTable) -> None:
    for _ in range(_MAX_LAST_ROWS):
        if raw.rows <= _MIN_TERMS or not _ends_in_total(raw):
            return
        raw.facts.append(f"totals in {raw.place(raw.rows - 1)} skipped")
        raw.drop_rows([raw.rows - 1])


def _ends_in_total(raw: RawTable) -> bool:
    if _LAST_CAPTION.fullmatch(raw.columns[0].lone_text(-1)):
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


def _subtotals(raw: RawTable) -> NDArray[np.intp]:
    """A caption alone is not enough: a gastrectomy, too, is total or subtotal."""
    # In a large table, small codes would take much memory to unpack, and hold no totals.
    numeric = (
        cells.numbers() for cells in raw.columns if raw.rows <= _SMALL or not cells.is_packed
    )
    filled = (numbers for numbers in numeric if np.isnan(numbers).mean() < 0.9)
    columns = list(islice(filled, _COLUMNS_TO_JUDGE_BY))
    found = np.zeros(raw.rows, bool)
    with np.errstate(all="ignore"):
        for cells in raw.columns:
            captioned = cells.rows_with(lambda text: _CAPTION.search(text))
            if 0 < captioned.sum() <= raw.rows / 2 and (
                _sum_up_blocks(captioned, columns) or _name_their_groups(cells, captioned, raw)
            ):
                found |= captioned
        if found.any():
            return np.flatnonzero(found)
        chains = (_chain_of_sums(numbers, columns) for numbers in columns)
        return np.array(next(filter(None, chains), []), np.intp)


def _sum_up_blocks(captioned: NDArray[np.bool_], columns: Sequence[_Floats]) -> bool:
    """Whether these rows hold the sums or means of the rows between them, above or below."""
    edges = np.flatnonzero(np.diff(captioned, prepend=False, append=False))
    starts, stops = edges[::2].tolist(), edges[1::2].tolist()
    above, below = [0, *stops[:-1]], [*starts[1:], len(captioned)]
    measured = [
        len(distinct_values(numbers[~np.isnan(numbers)])) > MAX_CODES for numbers in columns
    ]

    def sums_up(row: int, block: slice) -> bool:
        votes = [
            _is_sum(numbers[row], numbers[block])
            or (many and _is_mean(numbers[row], numbers[block]))
            for numbers, many in zip(columns, measured, strict=True)
            if not np.isnan(numbers[row])
        ]
        return 2 * sum(votes) >= max(len(votes), 1)

    runs = list(zip(above, starts, stops, below, strict=True))[:_BLOCKS_TO_JUDGE_BY]
    verdicts = [
        any(
            sums_up(row, block)
            for row in range(start, min(stop, start + _MAX_LAST_ROWS))
            for block in (slice(top, start), slice(stop, bottom))
        )
        for top, start, stop, bottom in runs
    ]
    short = max(stop - start for _, start, stop, _ in runs) <= 2 * _MAX_LAST_ROWS
    return short and 2 * sum(verdicts) > len(verdicts)


def _is_sum(value: float, block: _Floats) -> bool:
    """Printed terms are rounded, so their sum may be a little off."""
    terms = block[np.abs(block) > 0]
    return len(terms) > 1 and bool(abs(terms.sum() - value) <= 1e-3 * abs(value))


def _is_mean(value: float, block: _Floats) -> bool:
    terms = block[~np.isnan(block)]
    return len(terms) > 2 and any(
        np.isclose(value, round(terms.mean(), digits), 1e-6, 0) for digits in (0, 1, 2, 3, 4, 12)
    )


def _name_their_groups(cells: Cells, captioned: NDArray[np.bool_], raw: RawTable) -> bool:
    """As `North Total` does, once, beside the label `North` and with cells that patients fill."""
    labels = set(map(name_key, cells.texts))
    captions = [text for text in cells.texts if _CAPTION.search(text)]
    groups = [name_key(_CAPTION.sub("", text)).strip(" :-()") for text in captions]
    if len(captions) != captioned.sum() or len(set(groups) & labels - {""}) < 2:
        return False
    filled = (other.filled() for other in raw.columns)
    return any(rows[~captioned].mean() > 0.9 and not rows[captioned].any() for rows in filled)


def _chain_of_sums(numbers: _Floats, columns: Sequence[_Floats]) -> list[int]:
    """Rows without a caption, each of which sums all the rows since the last such."""
    values = np.nan_to_num(numbers)
    before = np.cumsum(values) - values
    # The sum of the rows above the block that a row would total.
    rest = before - values
    large = np.flatnonzero((values > _MIN_TERMS) & (values > 2 * np.roll(values, 1)))
    rows: list[int] = []
    start = votes = 0
    while start < len(values):
        later = large[np.searchsorted(large, start + 3) :]
        matches = later[np.abs(rest[later] - before[start]) <= 1e-9 * values[later]]
        if not len(matches):
            break
        row = int(matches[0])
        sums = [_is_sum(each[row], each[start:row]) for each in columns if not np.isnan(each[row])]
        if 2 * sum(sums) <= len(sums):
            break
        rows.append(row)
        votes += sum(sums) * (2 if row - start >= _MIN_TERMS else 1)
        start = row + 1
    return rows if votes >= 4 else []
