"""Dates that are stored as numbers."""

import re

import numpy as np
from numpy.typing import NDArray

from darls_local._tables.dates.days import days_of, first_day
from darls_local._tables.dates.written import Clock

DAY = 86_400.0  # seconds
# What a site's config may call them.
CLOCKS = {
    "excel": Clock("day", "1899-12-30"),
    "sas": Clock("day", "1960-01-01"),
    "stata": Clock("day", "1960-01-01"),
    "unix": Clock("second", "1970-01-01"),
}
_SECONDS = {"millisecond": 1e-3, "second": 1.0, "day": DAY}
_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
_STATA_UNITS = {"c": "millisecond", "d": "day", "w": "week", "m": "month", "q": "quarter"}
_STATA_UNITS |= {"h": "half", "y": "year"}
_SAS_MOMENT = re.compile(r"DATETIME|DATEAMPM|DT|MDYAMPM|NLDATM|\w+8601D[TNZX]|[A-Z]{3}DFDT|.*STAMP")
_TIME_OF_DAY = re.compile(r"[DM]?TIME|TOD|HHMM|HOUR|MMSS|NLTIM|JTIME|\w+8601(T[MZX]|LZ)")
NO_CALENDAR = Clock("", "")


def clock_of(suffix: str, shown_as: str) -> Clock:
    """Of a column that Stata, SPSS or SAS shows in this format for dates and times."""
    if suffix == ".dta":
        unit = _STATA_UNITS.get(shown_as.lstrip("%-").removeprefix("t")[:1].lower(), "")
        return Clock(unit, "0000-01-01" if unit == "year" else "1960-01-01")
    name = shown_as.upper()
    if _TIME_OF_DAY.match(name) and not name.startswith("TODSTAMP"):
        return NO_CALENDAR
    if suffix in (".sas7bdat", ".xpt"):
        return Clock("second" if _SAS_MOMENT.match(name) else "day", "1960-01-01")
    return NO_CALENDAR if name.startswith(("WKDAY", "MONTH")) else Clock("second", "1582-10-14")


def on_clock(numbers: NDArray[np.float64], clock: Clock) -> NDArray[np.float64]:
    """In seconds since 1970."""
    if clock.unit in _SECONDS:
        start = np.datetime64(clock.epoch, "s").astype(np.int64)
        return np.round(numbers * _SECONDS[clock.unit]) + start
    known = np.abs(numbers) < 1e6
    counts, epoch = np.where(known, numbers, 0).astype(np.int64), np.datetime64(clock.epoch, "M")
    if clock.unit == "week":  # Stata's year has 52, of which the last is longer
        days = first_day(epoch.astype(np.int64) + 12 * (counts // 52)) + 7 * (counts % 52)
    else:
        days = first_day(epoch.astype(np.int64) + _MONTHS[clock.unit] * counts)
    return np.where(known, days * DAY, np.nan)


def from_digits(numbers: NDArray[np.float64], order: str) -> NDArray[np.float64]:
    """Of numbers such as 20200131, or 202001 for a month; in seconds since 1970."""
    digits = np.where((numbers > 0) & (numbers < 1e8), numbers, 0).astype(np.int64)
    if order == "ymd":
        digits = np.where(digits < 1e6, 100 * digits + 1, digits)
        return DAY * days_of(digits // 10**4, digits // 100 % 100, digits % 100)
    first, second = digits // 10**6, digits // 10**4 % 100
    month, day = (second, first) if order == "dmy" else (first, second)
    return DAY * days_of(digits % 10**4, month, day)
