"""Finding the header among title rows, and noticing when there is none."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from darls_common._errors import InputError
from darls_common._labels import label_key
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.text.numerals import is_missing, is_number
from darls_local._tables.text.stacked import header_extent, joined_names
from darls_local._tables.text.unit_names import is_unit, split_unit

# A row's line in the file, and its cells.
Record = tuple[int, list[str]]

_DIGITS = re.compile(r"\d+")
_MAX_TITLE_ROWS = 30
_ROWS_TO_LEARN_FROM = 100
_CELLS_TO_TYPE_BY = 15


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int  # 0 if the file has none
    first_row: int  # the position of the first record that holds data
    height: int = 1  # in rows

    def is_repeated_by(self, cells: list[str]) -> bool:
        """As happens where files were joined."""
        return cells[-1].strip() == self.names[-1] and list(map(str.strip, cells)) == self.names


def usual_width(records: Sequence[Record]) -> int:
    widths = Counter(len(cells) for _, cells in records)
    return max(widths, key=lambda width: (widths[width], width))


def find_header(records: Sequence[Record], config: SiteConfig) -> Header:
    """`records` are the first non-empty rows. Names leave the site, so doubt is an error."""
    if not records:
        raise InputError("it is empty. Export the table again.")
    width = usual_width(records)
    rows = [list(map(str.strip, cells)) for _, cells in records]
    lines = [line for line, _ in records]
    if config.header_line is not None:
        if config.header_line not in lines:
            raise InputError(
                f"line {config.header_line} is empty or too far down. Correct `header_line`."
            )
        start, has_header = lines.index(config.header_line), True
    else:
        start, has_header = _find_start(rows, lines, width)
    extent = _header_rows(rows, lines, start, width, config) if has_header else range(0)
    if config.names is not None:
        used = max(_extent(row) for row in rows[start:])
        if not used <= len(config.names) <= width:
            raise InputError(
                f"it has {used} columns, but `names` in the site's config lists "
                f"{len(config.names)}. Give one name a column."
            )
        names = list(config.names)
    elif not has_header:
        advice = config_advice('names = ["first", "second", ...]')
        raise InputError(
            f"it has no header: line {lines[start]} looks like data. {advice}, with a name for "
            f"each column ({width} in all); or `header_line = {lines[start]}` if that line does "
            "hold the names."
        )
    elif len(extent) > 1:
        names = joined_names([rows[position] for position in extent])
    else:
        names = rows[start]
        # numpy writes its header as a comment.
        if names[0].startswith("# ") or (names[0] == "#" and len(names) > width):
            names = [*filter(None, [names[0][2:]]), *names[1:]]
        body = rows[start + 1 :]
        if len(names) < width and any(_extent(row) > len(names) for row in body):
            # R's write.table gives its column of row names no place in the header.
            if len(names) < width - 1 or len({row[0] for row in body}) < len(body):
                advice = config_advice('separator = ";"')
                raise InputError(
                    f"the header on line {lines[start]} has {len(names)} fields, but the rows "
                    f"have {width}. Name every column. If the separator was misjudged: {advice}."
                )
            names = ["", *names]
    names += [""] * (width - len(names))
    if not has_header:
        return Header(names, 0, start)
    return Header(names, lines[extent[0]], extent.stop, 1 if config.names else len(extent))


def _header_rows(
    rows: list[list[str]], lines: list[int], start: int, width: int, config: SiteConfig
) -> range:
    if config.header_line is None and config.header_rows != 1:
        columns = _Columns(rows[start + 1 : start + _ROWS_TO_LEARN_FROM], width)
        found = header_extent(rows, lines, start, lambda row: columns.is_header(row, first=False))
        if config.header_rows is None:
            return found
        start = found.start
    return range(start, bisect_left(lines, lines[start] + (config.header_rows or 1)))


def _extent(row: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell), default=0)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _find_start(rows: list[list[str]], lines: list[int], width: int) -> tuple[int, bool]:
    """The position of the header, or of the first row of data, and which of the two it is."""
    fullest = max((_filled(row) for row in rows if width - 1 <= len(row) <= width + 1), default=1)
    wide = [
        position
        for position, row in enumerate(rows)
        if len(row) >= width - 1 and _filled(row) >= min(fullest, max(2, fullest / 2))
    ]
    if not wide:
        return 0, False
    columns = _Columns([rows[position] for position in wide[1:_ROWS_TO_LEARN_FROM]], width)
    headers: list[int] = []
    for position in wide[:_MAX_TITLE_ROWS]:
        if not columns.is_header(rows[position], first=not headers):
            break
        if headers and _gives_units(rows[position], rows[headers[-1]], fullest):
            break
        headers.append(position)
    if not headers:
        start = wide[0]
        # Without a header, sparse rows just above may be data too.
        while start and len(rows[start - 1]) == width and columns.holds_data(rows[start - 1]):
            start -= 1
        return start, False
    headers = [position for position in headers if _extent(rows[position]) <= width] or headers
    # A header names its columns apart, and fills at least as many as any title does.
    distinct = {position: len(set(rows[position]) - {""}) for position in headers}
    best = [position for position in headers if distinct[position] == max(distinct.values())]
    # Of equally good rows, one set apart by an empty line is a title.
    rivals = len(best) > 1 and rows[best[-1]] != rows[best[0]]
    # Names of groups, over a row that cannot stand alone, are one header with it.
    gaps = {(not a, not b) for a, b in zip(rows[best[0]], rows[best[-1]], strict=False)}
    rivals = rivals and not ((True, False) in gaps and distinct[best[-1]] < width)
    if rivals and lines[best[-1]] - lines[best[-2]] == best[-1] - best[-2]:
        raise InputError(
            f"lines {lines[best[0]]} and {lines[best[-1]]} both look like headers. "
            f"{config_advice('header_line = N')}, where line N holds the names."
        )
    return best[-1], True


def _gives_units(row: list[str], above: list[str], columns: int) -> bool:
    """Such a row is read with the data, and dropped from them."""
    cells = [cell for cell in row if cell.strip("-–—") and not is_missing(cell)]
    return len(set(above) - {""}) >= columns - 1 and 2 * sum(map(is_unit, cells)) >= len(cells) > 0


def _is_amount(cell: str) -> bool:
    return is_number(cell) or split_unit(cell) is not None


class _Columns:
    """What each column usually holds, to judge by whether a row is data."""

    def __init__(self, rows: list[list[str]], width: int) -> None:
        self._width = width
        self._rows = [row for row in rows if len(row) == width]
        self._numeric = []
        self._labels: list[Counter[str]] = []
        for cells in zip(*self._rows, strict=True):
            filled = (cell for cell in reversed(cells) if not is_missing(cell))
            recent = list(islice(filled, _CELLS_TO_TYPE_BY))
            self._numeric.append(sum(map(_is_amount, recent)) > len(recent) / 2)
            self._labels.append(Counter(() if self._numeric[-1] else map(label_key, cells)))

    def is_header(self, row: list[str], first: bool) -> bool:
        as_names, as_data = self._votes(row)
        if not first:
            return as_names > 0 and as_data == 0 and as_names >= _filled(row) / 2
        return as_names > as_data or (as_data == 0 and len(self._rows) < 10)

    def holds_data(self, row: list[str]) -> bool:
        as_names, as_data = self._votes(row)
        return as_data > as_names

    def _votes(self, row: list[str]) -> tuple[int, int]:
        itself = any(row is other for other in self._rows[:_MAX_TITLE_ROWS])
        as_names = as_data = 0
        padded = [""] * (self._width - len(row)) + row
        for cell, numeric, labels in zip(padded, self._numeric, self._labels, strict=False):
            if is_missing(cell):
                continue
            if (
                is_number(cell)
                or (numeric and _is_amount(cell))
                or cell[0] in "<>≤≥"
                or labels[label_key(cell)] > itself
            ):
                as_data += 1
            elif numeric or (labels and len(labels) <= labels.total() / 2):
                as_names += 1
            elif _DIGITS.search(cell):
                # In a column of identifiers or dates, a value differs from others only in digits.
                pattern = _DIGITS.sub("0", label_key(cell))
                as_data += sum(_DIGITS.sub("0", label) == pattern for label in labels) > itself
        return as_names, as_data
