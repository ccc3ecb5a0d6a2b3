"""From a column of dates as written to seconds since 1970, by the clock on the wall."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from darls_common._toml import toml_key
from darls_local._memory import require_room
from darls_local._tables.arrays import floats, from_lines, from_numpy
from darls_local._tables.dates.clocks import CLOCKS, DAY, from_digits, on_clock
from darls_local._tables.dates.days import Days, read_days
from darls_local._tables.dates.written import WrittenDates
from darls_local._tables.text.numerals import MISSING_MARKS

_TIME = (
    r"(?i)^(?P<day>.*?)(?:(?:,? (?:at )?|T|:)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:Z|[A-Z]{3,4})? ?(?:[+-]\d\d(?::?\d\d)?)?)?$"
)
_ISO = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?(Z|[+-][\d:]+)?)?)?$"
# As Excel counts, 1982 to 2119. As SAS and Stata count, these days have not come.
_ONLY_EXCEL = (30_000, 80_000)
_TEXT_BYTES = 200  # that Arrow takes to read one different text
_FIRST, _LAST = -719_162 * DAY, 2_932_897 * DAY  # the years 1 and 10000


class Dates(NamedTuple):
    """Its texts quote no cell."""

    seconds: NDArray[np.float64]
    unread: NDArray[np.bool_]  # rows that hold something, but no date
    problem: str = ""  # why no formula may use them
    doubts: tuple[str, ...] = ()
    order: str | None = None


def read_dates(
    written: WrittenDates, others: Iterable[WrittenDates] = (), missing: tuple[str, ...] = ()
) -> Dates:
    """The table's `others` settle the order of day and month, if this column leaves it open."""
    dates = _read(written, written.format, missing)
    if dates.order == "ambiguous":
        shown = {_read(other, other.format, missing).order for other in others}
        shown -= {None, "ambiguous"}
        if shown in ({"dmy"}, {"mdy"}):
            order = shown.pop()
            dates = _read(written, order, missing)
            first = "day" if order == "dmy" else "month"
            doubt = f"is ambiguous, and is read with the {first} first, like the other dates there"
            dates = dates._replace(doubts=(*dates.doubts, doubt))
    return dates


def _read(written: WrittenDates, form: str | None, missing: tuple[str, ...]) -> Dates:
    key = (form, missing)
    if (dates := written.read.get(key)) is None:
        dates = _read_anew(written, form, (*missing, *written.missing_values))
        if len(written.read) > 2:
            written.read.clear()
        written.read[key] = dates
    return dates


def _read_anew(written: WrittenDates, form: str | None, missing: tuple[str, ...]) -> Dates:
    seconds, filled = np.full(written.rows, np.nan), np.zeros(written.rows, bool)
    where = f"under [columns.{toml_key(written.name)}] in the site's config"
    problem, order = "", None
    doubts: list[str] = []
    if chunks := written.texts.chunks:
        count = sum(int(np.count_nonzero(chunk.lines == ord("\n"))) + 1 for chunk in chunks)
        require_room(_TEXT_BYTES * count, f"reading the dates in `{written.name}`")
        parts = [from_lines(chunk.lines.tobytes()) for chunk in chunks]
        texts = pa.concat_arrays(parts)
        marks = "\n".join(mark.lower() for mark in (*MISSING_MARKS, *missing))
        blank = pc.is_in(pc.utf8_lower(texts), value_set=from_lines(marks.encode()))
        moments, days = _read_texts(texts, blank, None if form in CLOCKS else form)
        held, start = floats(blank) == 0, 0
        for chunk, part in zip(chunks, parts, strict=True):
            # Rows of totals have since been dropped from the end.
            places = chunk.indices[: max(written.rows - chunk.first_row, 0)] + np.intp(start)
            rows = slice(chunk.first_row, chunk.first_row + len(places))
            seconds[rows], filled[rows], start = moments[places], held[places], start + len(part)
        if days:
            order = days.problem or days.order
            problem, doubts = _about(days, where)
    if written.numbers is not None:
        numbers = written.numbers.relabelled(dict.fromkeys(missing, "")).as_numbers()
        given = ~np.isnan(numbers)
        if (counted := _read_numbers(numbers, written, form)) is not None:
            seconds = np.where(given, counted, seconds)
        elif np.isnan(seconds).all():
            problem = problem or (
                "holds numbers that do not show from which day they count. Put `date_format = "
                f'"excel"`, "sas", "stata" or "unix" {where}'
            )
        filled |= given
    seconds[(seconds < _FIRST) | (seconds >= _LAST)] = np.nan
    unread = filled & np.isnan(seconds)
    calendar = written.texts.clock is None or written.texts.clock.unit
    if not calendar or (not problem and 2 * unread.sum() > filled.sum()):
        problem = "holds times, weeks or other things that are no days. Export it as 2020-01-31"
    return Dates(seconds, unread, problem, tuple(doubts), order)


def _about(days: Days, where: str) -> tuple[str, list[str]]:
    problems = {
        "": "",
        "ambiguous": "is ambiguous: no date in it shows whether the day or the month comes first. "
        f'Put `date_format = "dmy"` or "mdy" {where}',
        "inconsistent": "has the day first in some dates, and the month first in others. Export "
        "it again, as 2020-01-31",
    }
    doubts = ["has years of two digits, which count as the latest such year up to next year"]
    doubts *= days.short_years
    doubts += ["has months or quarters, which count as their first day"] * days.periods
    return problems[days.problem], doubts


def _read_texts(texts: Any, blank: Any, order: str | None) -> tuple[NDArray[Any], Days | None]:
    texts = pc.if_else(blank, pa.nulls(len(texts), texts.type), texts)
    if pc.all(pc.match_substring_regex(texts, _ISO)).as_py():
        with suppress(pa.ArrowInvalid):  # such as 31 February
            moments = pc.utf8_slice_codeunits(texts, 0, 19).cast(pa.timestamp("s"))
            return floats(moments.cast(pa.int64())), None
    encoded = texts.dictionary_encode(null_encoding="encode")
    parts = pc.extract_regex(encoded.dictionary, _TIME).flatten()
    day, hours, minutes, seconds, half = parts
    distinct = day.dictionary_encode(null_encoding="encode")
    days = read_days([text or "" for text in distinct.dictionary.to_pylist()], order)
    hours, minutes, seconds = (
        floats(pc.utf8_lpad(part, 1, "0").cast(pa.float64())) for part in (hours, minutes, seconds)
    )
    afternoon = floats(pc.match_substring(half, "p", ignore_case=True))
    hours = np.where(floats(pc.utf8_length(half)) > 0, hours % 12 + 12 * afternoon, hours)
    time = np.where((hours <= 24) & (minutes < 60), 3600 * hours + 60 * minutes + seconds, np.nan)
    moments = DAY * floats(from_numpy(days.since_1970).take(distinct.indices)) + time
    return floats(from_numpy(moments).take(encoded.indices)), days


def _read_numbers(
    numbers: NDArray[np.float64], written: WrittenDates, form: str | None
) -> NDArray[np.float64] | None:
    if clock := CLOCKS.get(form or "") or written.texts.clock:
        return on_clock(numbers, clock) if clock.unit else None
    held = numbers[~np.isnan(numbers)]
    if not len(held):
        return numbers
    if _ONLY_EXCEL[0] < held.max() < _ONLY_EXCEL[1] and held.min() > 0:
        return on_clock(numbers, CLOCKS["excel"])
    for order in dict.fromkeys((form or "ymd", "ymd")):
        moments = from_digits(numbers, order)
        if held.min() > 1900_00 and 2 * np.count_nonzero(~np.isnan(moments)) > len(held):
            return moments
    return None
