"""Lengths of time, as pandas and Python print them. They count in days, whatever their storage."""

import datetime
import math
import re

_DURATION = re.compile(r"(-?\d{1,9}) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")


def duration_text(value: datetime.timedelta) -> str:
    """Unlike Python's own, it cannot be taken for a time of day."""
    return f"{value.days} days {datetime.timedelta(0, value.seconds, value.microseconds)}"


def read_days(label: str) -> float:
    """NaN unless the label is such as `2 days 01:30:00`."""
    if not (found := _DURATION.fullmatch(label)):
        return math.nan
    days, hours, minutes, seconds = map(float, found.groups())
    return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) / 86_400
