"""
Functions of dates, and what each result tells of the calendar.

The time between two of a person's dates tells nothing of either. The days since a date that the
study gives are the other date in disguise, which may stand in a condition but is no variable.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from darls_common._formulas import FormulaError
from darls_local._rows.formulas.values import Value, result
from darls_local._tables.dates.clocks import DAY
from darls_local._tables.dates.days import days_of, first_day

_Floats = NDArray[np.float64]
_TOLD = {
    "year": {"year"},
    "quarter": {"month"},
    "month": {"month"},
    "day": {"day"},
    "weekday": set(),
    "hour": set(),
    "years_between": {"year"},
    "months_between": {"year", "month"},
    "days_between": {"year", "month", "day"},
    "hours_between": {"year", "month", "day"},
}
OPERATIONS = frozenset((*_TOLD, "as date"))
_MOST_DAYS = 3e6


def identifies(value: Value) -> bool:
    """As a table's own days and months are withheld, so are these."""
    return value.type == "date" or "day" in value.calendar or len(value.calendar) > 1


def calculate(operation: str, *dates: Value) -> Value:
    if operation == "as date":
        return replace(_moved(dates[0], DAY * _days(dates[0])), whole_day=dates[0].constant)
    if len(dates) == 1:
        value, tells = result("number", _part(operation, dates[0]), *dates), dates[0].from_table
    else:
        value = result("number", _between(operation, *dates), *dates)
        tells = _is_given(dates[0]) != _is_given(dates[1])
    return replace(value, calendar=value.calendar.union(_TOLD[operation] if tells else ()))


def shift(date: Value, amount: Value, sign: int) -> Value:
    """By days, or by months: a month after 31 January is the last day of February."""
    seconds, steps = date.numbers(), sign * amount.numbers()
    if amount.type == "months":
        months, day = _civil(_days(date))
        start = _first_days(months + steps)
        day = np.minimum(day, _first_days(months + steps + 1) - start)
        moved = DAY * (start + day - 1) + seconds % DAY
    else:
        moved = seconds + np.round(DAY * steps)
    moved = np.where(np.abs(moved) < _MOST_DAYS * DAY, moved, np.nan)
    whole = date.whole_day and amount.constant and not (moved % DAY).any()
    return replace(_moved(date, moved, amount), whole_day=whole)


def make_date(*parts: Value) -> Value:
    numbers = np.array(np.broadcast_arrays(*(part.numbers() for part in parts)))
    whole = np.where((numbers % 1 == 0) & (np.abs(numbers) < 1e4), numbers, 0).astype(np.int64)
    value = result("date", DAY * days_of(*whole), *parts)
    given = value.constant or bool(value.calendar)
    return replace(value, from_table=not given, from_study=given, whole_day=value.constant)


def in_whole_years(sides: Sequence[Value], divisor: Value, value: Value) -> Value:
    """`value` is floor(days between the sides / divisor), the long way to write years_between."""
    if divisor.numbers()[0] < 365 or any(side.calendar for side in sides):
        return value
    return replace(value, calendar=frozenset(["year"]))


def on_its_day(date: Value) -> Value:
    return _moved(date, DAY * _days(date))


def refuse_interval(value: Value) -> None:
    if value.type in ("days", "months"):
        raise FormulaError("an interval can only be added to a date, or taken from one.")


def _is_given(date: Value) -> bool:
    if not (date.from_table and date.from_study):
        return not date.from_table
    seconds = date.numbers()
    return bool(np.fmin.reduce(seconds) == np.fmax.reduce(seconds))


def _moved(date: Value, seconds: _Floats, *others: Value) -> Value:
    value = result("date", seconds, date, *others)
    return replace(value, from_table=date.from_table, from_study=date.from_study)


def _days(date: Value) -> _Floats:
    return np.floor(date.numbers() / DAY)


def _first_days(months: _Floats) -> _Floats:
    known = ~np.isnan(months)
    return np.where(known, first_day(np.where(known, months, 0).astype(np.int64)), np.nan)


def _civil(days: _Floats) -> tuple[_Floats, _Floats]:
    """The months since January 1970, and the day of the month."""
    known = ~np.isnan(days)
    first, last = np.fmin.reduce(days), np.fmax.reduce(days)
    if last - first + 2 < len(days) / 2:  # then to look each day up is several times quicker
        months, day = _civil(np.append(np.arange(first, last + 1), np.nan))
        places = np.where(known, days - first, -1).astype(np.intp)
        return months[places], day[places]
    whole = np.where(known, days, 0).astype(np.int64).astype("M8[D]")
    months = np.where(known, whole.astype("M8[M]").astype(np.int64), np.nan)
    return months, days - _first_days(months) + 1


def _part(part: str, date: Value) -> _Floats:
    if part == "hour":
        return date.numbers() % DAY // 3600
    if part == "weekday":  # from 1 on Monday
        return (_days(date) + 3) % 7 + 1
    months, day = _civil(_days(date))
    if part == "year":
        return np.floor(months / 12) + 1970
    return day if part == "day" else months % 12 // (3 if part == "quarter" else 1) + 1


def _between(operation: str, earlier: Value, later: Value) -> _Floats:
    """Hours are exact, days count the midnights between, and months and years are completed."""
    if operation == "hours_between":
        return (later.numbers() - earlier.numbers()) / 3600
    first, last = _days(earlier), _days(later)
    if operation == "days_between":
        return last - first
    (start, start_day), (end, end_day) = (_civil(f(first, last)) for f in (np.minimum, np.maximum))
    months = np.sign(last - first) * (end - start - (end_day < start_day))
    return months if operation == "months_between" else np.trunc(months / 12)
