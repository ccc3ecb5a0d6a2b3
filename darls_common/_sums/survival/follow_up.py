"""Each row's follow-up, and where it lies on a grid."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.families.survival import PERIODS, response
from darls_common._v1.schema_pb2 import Baseline

CENSORED, EVENT, COMPETING = STATUSES = range(3)
UNKNOWN = -1  # the outcome is missing, and the row is at risk at no time
MAX_INTERVALS = 100
JUST_AFTER_0 = 1e-9  # as a first cut, it gives the times of 0 an interval of their own
_STEPS = 4  # to which an interval resolves an entry or a censoring


class Places(NamedTuple):
    """On a scale on which interval k runs from k to k + 1. Follow-up stops at the last cut."""

    start: Floats
    end: Floats  # as in a life table, an event counts to the end of its interval
    interval: Ints  # in which the row leaves; their number, if it outlasts them
    status: Ints

    def at_risk(self, intervals: int) -> Floats:
        """(intervals, rows): the share of each interval for which each row is at risk."""
        lows = np.arange(intervals)[:, None]
        return (self.end - lows).clip(0, 1) - (self.start - lows).clip(0, 1)

    def leaving(self, status: int, intervals: int) -> Floats:
        """(intervals, rows): 1 where a row leaves so."""
        return ((self.interval == np.arange(intervals)[:, None]) & (self.status == status)) * 1.0

    def halfway(self) -> Floats:
        """`end`, but with each event in the middle of what is left of its interval."""
        middle = (np.maximum(self.start, self.interval) + self.end) / 2
        return np.where(self.status > CENSORED, middle, self.end)


class Times(NamedTuple):
    """A row is at risk after its entry, up to and including its exit. An entry of 0 covers 0."""

    entry: Floats
    exit: Floats
    status: Ints

    def take(self, rows: Ints | slice) -> "Times":
        return Times(self.entry[rows], self.exit[rows], self.status[rows])

    def on_grid(self, cuts: Floats) -> Places:
        def stepped(times: Floats) -> Floats:
            exact = np.interp(times, np.append(0, cuts), np.arange(len(cuts) + 1))
            return np.round(exact * _STEPS) / _STEPS

        interval = np.searchsorted(cuts, self.exit)
        status = np.where(interval < len(cuts), self.status, UNKNOWN)
        ended = status > CENSORED
        seen = np.maximum(self.exit, JUST_AFTER_0) * (self.status != UNKNOWN)
        end = np.where(ended, interval + 1, stepped(seen))
        return Places(np.minimum(stepped(self.entry), end - ended / _STEPS), end, interval, status)


@dataclass(frozen=True, eq=False)
class FollowUp:
    exact: Times
    grouped: Times  # the same, unless `least` is above 1
    least: int = 1  # the fewest people whose times a grid may part from the others'
    baseline: Baseline = field(default_factory=Baseline)
    columns: tuple[str, ...] = ()  # their names, for the audit log

    def take(self, rows: Ints | slice) -> Self:
        exact = self.exact.take(rows)
        grouped = exact if self.grouped is self.exact else self.grouped.take(rows)
        return replace(self, exact=exact, grouped=grouped)

    def life_table(self) -> Floats:
        """As `Schema.life_tables` defines it: (5, intervals)."""
        cuts, times = np.array(self.baseline.cuts), self.grouped
        places, size = times.on_grid(cuts), len(cuts) + 1
        entering = np.searchsorted(cuts, times.entry[times.status != UNKNOWN])
        counts = [np.bincount(entering, minlength=size)]
        counts += [
            np.bincount(places.interval[places.status == s], minlength=size) for s in STATUSES
        ]
        at_risk = _time_before(places.halfway(), size) - _time_before(places.start, size)
        return np.vstack([*counts, at_risk])[:, :-1]

    def response(self) -> Floats:
        """That of the family."""
        places, baseline = self.grouped.on_grid(np.array(self.baseline.cuts)), self.baseline
        periods = np.minimum(np.array(baseline.ranks) * PERIODS, PERIODS - 1).astype(np.int64)
        hazards = (periods == np.arange(PERIODS)[:, None]) * np.array(baseline.hazards)
        own = periods[np.minimum(places.interval, len(periods) - 1)]
        return response((places.status == EVENT) * 1.0, own, _met(places, hazards))

    def residuals(self) -> Floats:
        """Martingale residuals: the event, less the pooled hazard that the row met."""
        places = self.grouped.on_grid(np.array(self.baseline.cuts))
        return (places.status == EVENT) - _met(places, np.array([self.baseline.hazards]))[0]


def is_grid(cuts: Floats) -> bool:
    sound = 0 < len(cuts) <= MAX_INTERVALS and np.isfinite(cuts).all()
    return bool(sound and (np.diff(cuts, prepend=0) > 0).all())


def _met(places: Places, hazards: Floats) -> Floats:
    ends, knots = (places.halfway(), places.start), np.arange(hazards.shape[1] + 1)
    totals = np.pad(hazards, [(0, 0), (1, 0)]).cumsum(axis=1)
    return np.array([np.subtract(*(np.interp(at, knots, each) for at in ends)) for each in totals])


def _time_before(places: Floats, size: int) -> Floats:
    """In each interval, added over the places."""
    whole = places.astype(np.int64)
    later = len(places) - np.bincount(whole, minlength=size).cumsum()
    return later + np.bincount(whole, places - whole, size)
