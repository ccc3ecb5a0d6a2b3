"""Which day a text spells. A column's texts are read together, as they share an order."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_local._tables.column import Column
from darls_local._tables.dates.months import month_numbers

_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|(?:q([1-4])|([1-4]) ?q)[-/ ]?(\d{4})", re.ASCII)
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # of year, month and day
_MOST_WORDS = 200
_MOST_TOKENS = 12
_SAMPLE = 100
_NOTHING = (0, 0, 0)


class Days(NamedTuple):
    since_1970: NDArray[np.float64]  # NaN for a text that is no date, or whose order is open
    order: str | None  # of texts such as 03/04/2020: as given, or as they show
    problem: str  # "ambiguous" or "inconsistent", if the order is needed and not known
    short_years: bool
    periods: bool  # some name only a month or a quarter, and stand for its first day


def read_days(texts: Sequence[str], order: str | None) -> Days:
    tokens = [_TOKEN.findall(text.lower()) if len(text) < 60 else [] for text in texts]
    words = dict.fromkeys(token for each in tokens for token in each if token.isalpha())
    months = month_numbers(list(words)[:_MOST_WORDS])
    fields, unordered, periods = [], [], False
    for place, (text, each) in enumerate(zip(texts, tokens, strict=True)):
        digits = [token for token in each if token.isascii() and token.isdigit()]
        named = [months[token] for token in each if token in months]
        found = _NOTHING
        if len(digits) == 3 and not named and max(map(len, digits)) <= 4:
            found = (int(digits[0]), int(digits[1]), int(digits[2]))
            unordered += [place] * (len(digits[0]) < 3)
        elif len(digits) == 2 and named and max(map(len, digits)) <= 4:
            # Where a day's name is also a month's, as `mar` is in French, it comes first.
            year, day = digits if len(digits[0]) == 4 or order == "ymd" else digits[::-1]
            year, day = (day, year) if len(day) == 4 else (year, day)
            found = (int(year), named[-1], int(day))
        elif period := _period(text.lower(), digits, named):
            found, periods = (*period, 1), True
        fields.append(found)
    table = np.array(fields, dtype=np.int64).reshape(-1, 3)
    problem = ""
    if unordered:
        if order is None:
            order, problem = _infer_order(table[unordered])
        table[unordered] = table[unordered][:, _ORDERS[order]] if order else 0
    short = (table[:, 0] < 100) & (table[:, 1] > 0)
    table[short, 0] = _with_century(table[short, 0])
    return Days(days_of(*table.T), order, problem, bool(short.any()), periods)


def spells_days(column: Column) -> bool:
    """For spellings such as `Thu, 5th March 2020`, which would pass for free text."""
    sample = [label for label in column.labels[:_SAMPLE] if label]
    if not all(len(_TOKEN.findall(label)) <= _MOST_TOKENS for label in sample):
        return False
    days = read_days([re.sub(r"\d\d?:\d\d.*", "", label) for label in sample], None)
    return bool(not days.periods and np.isfinite(days.since_1970).sum() > 0.9 * len(sample))


def days_of(
    years: NDArray[np.int64], months: NDArray[np.int64], days: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Since 1970; NaN where the calendar has no such day."""
    valid = (years >= 1) & (years <= 9999) & (months >= 1) & (months <= 12) & (days >= 1)
    month = np.where(valid, 12 * (years - 1970) + months - 1, 0)
    first, following = (first_day(each) for each in (month, month + 1))
    return np.where(valid & (days <= following - first), first + days - 1, np.nan)


def first_day(months_since_1970: NDArray[np.int64]) -> NDArray[np.int64]:
    return months_since_1970.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _period(text: str, digits: list[str], named: list[int]) -> tuple[int, int] | None:
    if found := _QUARTER.fullmatch(text):
        return int(found[1] or found[5]), 3 * int(found[2] or found[3] or found[4]) - 2
    years = [int(token) for token in digits if len(token) == 4]
    rest = [*named, *(int(token) for token in digits if len(token) < 3)]
    # 2020w03 and 2020h1 name no month.
    other = not named and re.search("[a-ln-z]", text)
    return (years[0], rest[0]) if len(years) == len(rest) == 1 and not other else None


def _infer_order(numbers: NDArray[np.int64]) -> tuple[str | None, str]:
    first, second, third = numbers.T
    if (first > 31).any() and (third <= 31).all():
        return "ymd", ""
    plausible = (np.minimum(first, second) >= 1) & (np.maximum(first, second) <= 31)
    day_first = (plausible & (first > 12) & (second <= 12)).any()
    month_first = (plausible & (second > 12) & (first <= 12)).any()
    if day_first and month_first:
        return None, "inconsistent"
    if day_first or month_first:
        return "dmy" if day_first else "mdy", ""
    return (None, "ambiguous") if (plausible & (first != second)).any() else ("dmy", "")


def _with_century(years: NDArray[np.int64]) -> NDArray[np.int64]:
    """The latest year with these last digits that is not after next year."""
    latest = datetime.date.today().year + 1
    return latest - (latest - years) % 100
