"""A column whose cells do not depend on each other."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import as_number, is_yes_or_no, value_key
from darls_local._tables.cleaning.missing_marks import is_sure_mark
from darls_local._tables.cleaning.raw_columns import Cells
from darls_local._tables.config import ColumnConfig, SiteConfig
from darls_local._tables.dates.clocks import CLOCKS, DAY, from_digits, on_clock
from darls_local._tables.dates.days import read_days
from darls_local._tables.dates.written import Clock
from darls_local._tables.text import durations
from darls_local._tables.text.numerals import is_missing, read_number
from darls_local._tables.text.unit_names import split_unit

_Floats = NDArray[np.float64]
_TIME = re.compile(r"(?:,? (?:at )?|T|:)(\d\d?):(\d\d)(?::(\d\d))?[.,\d]* ?([ap]\.?m)?", re.I)


@dataclass(frozen=True, eq=False)
class LiteralColumn:
    """Row i holds `numbers[i]`, or else `texts[codes[i]]`. The first text is blank: no value."""

    numbers: _Floats
    texts: tuple[str, ...]
    codes: NDArray[np.int32]
    date_format: str | None = None
    clock: Clock | None = None  # of numbers that the file's format calls dates
    is_date: bool = False  # by the config or the file's format
    seconds: Callable[[], _Floats] | None = None  # if its dates have been read in another way

    def recoded(self, changes: Mapping[str, str]) -> Self:
        keyed = {value_key(old): new for old, new in changes.items()}
        if not keyed:
            return self
        texts = ["", *(keyed.get(value_key(text), text) for text in self.texts[1:])]
        numbers, codes = self.numbers.copy(), self.codes.copy()
        for key, new in keyed.items():
            rows = self._holding(key) if key else (self.codes == 0) & np.isnan(self.numbers)
            numbers[rows], codes[rows] = np.nan, len(texts)
            texts.append(new)
        cells = from_texts(numbers, texts, codes)
        return replace(self, numbers=cells.numbers, texts=cells.texts, codes=cells.codes)

    def amounts(self) -> _Floats:
        """Yes and no count as 1 and 0, and other texts as no value."""
        return self._or_texts(self.numbers, lambda text: as_number(value_key(text, yes_no=True)))

    def levels(self, levels: Iterable[str]) -> _Floats:
        """Each row's place among these, or NaN."""
        levels = list(levels)
        yes_no = all(map(is_yes_or_no, levels))
        places = {value_key(level, yes_no): float(n) for n, level in enumerate(levels)}
        found = np.full(len(self.codes), np.nan)
        for key, place in places.items():
            found[self._holding(key)] = place
        return self._or_texts(found, lambda text: places.get(value_key(text, yes_no)))

    def filled(self) -> NDArray[np.bool_]:
        return (self.codes > 0) | ~np.isnan(self.numbers)

    def dates(self) -> _Floats:
        """In seconds since 1970. Without a format, 03/04/2020 is no date."""
        if self.seconds:
            return np.where(self.filled(), self.seconds(), np.nan)
        form = self.date_format
        if clock := CLOCKS.get(form or "") or self.clock:
            counted = on_clock(self.numbers, clock) if clock.unit else self.numbers * np.nan
        else:
            counted = from_digits(self.numbers, form or "ymd")
        order, days = None if form in CLOCKS else form, dict[str, float]()

        def moment(text: str) -> float:
            time = _TIME.search(text)
            day = text[: time.start()] if time else text
            if day not in days:
                read = read_days([day], order)
                days[day] = math.nan if read.order and not order else read.since_1970[0]
            if not time:
                return DAY * days[day]
            hours = int(time[1]) % 12 + 12 * (time[4][0] in "pP") if time[4] else int(time[1])
            return DAY * days[day] + 3600 * hours + 60 * int(time[2]) + int(time[3] or 0)

        seconds = self._or_texts(counted, moment)
        return np.where(np.abs(seconds) < 3e6 * DAY, seconds, np.nan)

    def groups(self) -> NDArray[np.int64]:
        """The same for rows with the same value, and -1 for those with none."""
        by_number = np.unique(self.numbers, return_inverse=True)[1]
        keys: dict[str, int] = {}
        by_text = np.array([keys.setdefault(value_key(text), len(keys)) for text in self.texts])
        groups = np.where(self.codes > 0, len(by_number) + by_text[self.codes], by_number)
        return np.where(self.filled(), groups, -1)

    def _holding(self, key: str) -> NDArray[np.bool_]:
        if (value := as_number(key)) is None:
            return np.zeros(len(self.codes), bool)
        with np.errstate(over="ignore"):  # Single precision holds -99.9 as -99.90000153.
            single = value if value.is_integer() else float(np.float32(value))
        return (self.numbers == value) | (self.numbers == single)

    def _or_texts(self, values: _Floats, of_text: Callable[[str], float | None]) -> _Floats:
        by_text = np.array([None, *map(of_text, self.texts[1:])], dtype=float)
        return np.where(self.codes > 0, by_text[self.codes], values)


def from_texts(
    numbers: _Floats,
    texts: Sequence[str],
    codes: NDArray[Any],
    spelt: Iterable[float | None] | None = None,
) -> LiteralColumn:
    """`spelt` is each text's number, if any. A row whose text is blank keeps its own number."""
    values = np.array(list(map(as_number, texts) if spelt is None else spelt), dtype=float)
    given = np.array(list(map(bool, texts)))
    stays = given & np.isnan(values)
    return LiteralColumn(
        np.where(given[codes], values[codes], numbers),
        ("", *(text for text, kept in zip(texts, stays, strict=True) if kept)),
        np.where(stays, np.cumsum(stays), 0).astype(np.int32)[codes],
    )


def literal_column(cells: Cells, own: ColumnConfig, config: SiteConfig) -> LiteralColumn:
    places, codes = {"": 0}, np.zeros(cells.rows, np.int32)
    for first, lines, indices in cells.date_texts.chunks:
        written = lines.tobytes().decode().split("\n")
        numbered = [places.setdefault(text, len(places)) for text in written]
        codes[first : first + len(indices)] = np.array(numbered)[indices]
    decimal = "." if own.read_as == "labels" else config.decimal or "."  # as the readers take it
    recoded = set(map(value_key, own.recode))
    spelt = [_number(text, decimal, own.read_as == "numbers") for text in places]
    texts = [
        "" if math.isnan(value) and _says_nothing(text) and value_key(text) not in recoded else text
        for text, value in zip(places, spelt, strict=True)
    ]
    form = own.date_format or config.date_format
    is_date = bool(own.date_format) or (cells.is_date and own.identifier is not False)
    column = from_texts(np.where(codes > 0, np.nan, cells.numbers()), texts, codes, spelt)
    column = replace(column, date_format=form, clock=cells.date_texts.clock, is_date=is_date)
    missing = dict.fromkeys((*config.missing_values, *own.missing_values), "")
    column = column.recoded(missing | own.recode)
    with np.errstate(over="ignore"):
        numbers = column.numbers * (1 if own.multiply is None else own.multiply)
    return replace(column, numbers=np.where(np.isfinite(numbers), numbers, np.nan))


def _number(text: str, decimal: str, drops_unit: bool) -> float:
    # Where all cells of a chunk are plain numbers, the readers take them by `float` or its like.
    if decimal == "." and (value := _plain(text)) is not None:
        return value if math.isfinite(value) else math.nan
    if " day" in text and not math.isnan(days := durations.read_days(text)):
        return days
    parts = split_unit(text) if drops_unit else None
    return read_number(parts[0] if parts else text, decimal)


def _plain(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None


def _says_nothing(text: str) -> bool:
    not_finite = _plain(text) is not None and not math.isfinite(_plain(text) or 0)
    not_finite = not_finite or text.lower().lstrip("+-").startswith("nan(")
    return not_finite or is_missing(text) or is_sure_mark(text)
