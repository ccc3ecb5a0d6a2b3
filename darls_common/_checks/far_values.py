"""
Values that lie apart from the rest of a column: codes for missing, or another unit.

Each end of the sorted values is searched for a group beyond a gap that the rest's own tail does
not explain. A group that a category accounts for, as the untreated do for a dose of 0, is real.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._checks.interface import Check, Examined, Finding
from darls_common._doubts import Fix, config_fix, study_fix
from darls_common._labels import MAX_CODES, name_key
from darls_common._toml import Placeholder
from darls_common._v1.schema_pb2 import Reading

_Floats = NDArray[np.float64]

_ROWS_TO_JUDGE_BY = 20_000
# A smaller group is left to the pooled search for outliers, unless it is a customary code.
_LEAST_SHARE, _LEAST_ROWS = 0.01, 5
_MOST_CODES = 6
_HEAP_SHARE = 0.05
# An exponential tail passes this many of its own mean excesses once in twenty times.
_TAIL_LENGTHS = 3
# Two groups are apart if their medians are this many of each one's spread from a cut between.
_SPREADS_APART = 3
# Nearer than this, they must also look like one quantity, or they are rather two populations.
_SPREADS_FAR_APART = 8
_NAMES_A_SOURCE = re.compile(
    r"unit|uom|lab\b|device|scale|source|system|method|assay|measured|missing|recorded|site|cent"
    r"(re|er)|hosp|clinic|ward|country|year|period|batch"
)
_NAMES_A_PLACE = re.compile(
    r"(hosp(ital)?|cent(re|er)|site|ward|clinic)[ _.]?(id|no|nr|num\w*|code)?"
)
_CUSTOMARY_CODES = {
    sign * float(code)
    for digits in range(1, 10)
    for code in ("9" * digits, f"{'9' * digits}.9", f"{'9' * digits}.99", f"{'9' * digits}8")
    for sign in (1, -1)
} | {-88.0, -77.0, 777.0, 888.0, 997.0, 7777.0, 8888.0}
_VOUCH = 'If they are real, `read_as = "numbers"` in the site\'s config says so.'


class _Group(NamedTuple):
    rows: NDArray[np.bool_]
    codes: list[float]  # its values, if they are few


class FarZeros(Check):
    name = "far_zeros"
    reading = Reading.READING_SUSPECT_CODE
    meaning = f"a heap of zeros lies far from the other values. {_VOUCH} If 0 means not measured"

    def find(self, column: Examined) -> Finding | None:
        return _finding_of_codes(column, [g for g in _groups(column) if g.codes == [0]])

    def fix(self, name: str) -> Fix:
        return study_fix(name, missing_values=[0])


class FarCode(Check):
    name = "far_code"
    reading = Reading.READING_SUSPECT_CODE
    meaning = (
        "a few values far from the others, of the kind of -999, are taken as they stand. "
        f"`darls-local check` there shows them. {_VOUCH} If they mean missing"
    )

    def find(self, column: Examined) -> Finding | None:
        return _finding_of_codes(column, [g for g in _groups(column) if any(g.codes)])

    def fix(self, name: str) -> Fix:
        return study_fix(name, missing_values=[Placeholder("CODE")])


class TwoGroups(Check):
    name = "two_groups"
    meaning = (
        "the values fall into two groups that lie far apart, as two units do. If so, have the "
        "site export the column in one unit. If both groups are real"
    )

    def find(self, column: Examined) -> Finding | None:
        group = next((g for g in _groups(column) if not g.codes), None)
        if group is None or column.numbers is None:
            return None
        inside, outside = (np.nanmedian(column.numbers[rows]) for rows in (group.rows, ~group.rows))
        return Finding(
            group.rows,
            f"has two groups of values: {group.rows.sum():,} around {inside:.4g}, and the rest "
            f"around {outside:.4g}. If these are two units, export it in one. If both are real",
            self.fix(column.name),
        )

    def fix(self, name: str) -> Fix:
        return config_fix(name, read_as="numbers")


def _finding_of_codes(column: Examined, groups: list[_Group]) -> Finding | None:
    if not groups:
        return None
    # Seven digits are those that single precision keeps.
    values = sorted(code for group in groups for code in group.codes)
    codes = [int(code) if code.is_integer() else float(f"{code:.7g}") for code in values]
    return Finding(
        np.any([group.rows for group in groups], axis=0),
        f"holds {', '.join(map(str, codes))}, far from its other values. {_VOUCH} If they stand "
        "for missing",
        config_fix(column.name, missing_values=codes),
    )


def _groups(column: Examined) -> list[_Group]:
    if column.numbers is None or column.vouched or _NAMES_A_PLACE.fullmatch(name_key(column.name)):
        return []
    if __name__ not in column.shared:
        with np.errstate(all="ignore"):
            column.shared[__name__] = list(_search(column, column.numbers))
    return column.shared[__name__]


def _search(column: Examined, numbers: _Floats) -> Iterator[_Group]:
    held = numbers[~np.isnan(numbers)]
    if not held.size:
        return
    ordered = np.sort(held[:: -(-len(held) // _ROWS_TO_JUDGE_BY)])
    for sign in (1.0, -1.0):
        rising = ordered if sign > 0 else -ordered[::-1]
        edge = _start_of_codes(rising, sign)
        rows = None if edge is None else sign * numbers >= edge
        if rows is None or edge is None or _is_explained(column, rows, numbers):
            edge = _customary_end(sign * held, sign)
        if edge is not None:
            rows = sign * numbers >= edge
            values, counts = np.unique(numbers[rows], return_counts=True)
            yield _Group(rows, values[np.argsort(-counts)[:_MOST_CODES]].tolist())
            ordered, held = ordered[sign * ordered < edge], held[sign * held < edge]
            numbers = np.where(rows, np.nan, numbers)
    if (cut := _cut_between_groups(ordered)) is not None:
        rows = min(numbers > cut, numbers <= cut, key=np.count_nonzero)
        # One odd person's visits are no second group.
        if column.people_in(rows) >= _LEAST_ROWS and not _is_explained(column, rows, numbers):
            yield _Group(rows, [])


def _start_of_codes(rising: _Floats, sign: float) -> float | None:
    """The lowest of a few repeated values at the top, if they stand apart from the rest."""
    starts = np.flatnonzero(np.diff(rising)) + 1
    least = max(_LEAST_ROWS, _LEAST_SHARE * len(rising))
    for start in starts[2:][-_MOST_CODES:].tolist():
        rest, top = rising[:start], rising[start:]
        repeats, levels = np.count_nonzero(top == top[0]), np.unique(rest)
        if len(top) < max(least, 2 * len(np.unique(top))) or repeats < 2:
            continue
        # Where most rows are 0, that is an amount.
        if top[0] == 0 and repeats > len(rest):
            continue
        last = rest[-1 - len(rest) // 1000]
        if len(levels) <= MAX_CODES or np.count_nonzero(rest == rest[-1]) > 3 + len(rest) / 100:
            # Grades, doses and other values that end in a heap of their own have no tail to go by.
            reach = (last - rest[0]) * (_TAIL_LENGTHS if len(levels) <= MAX_CODES else 1)
            if top[0] - last > reach:
                return float(top[0])
            continue
        middle, upper, tail, edge = np.quantile(rest, [0.5, 0.84, 0.9, 0.99])
        # People report 20, 30 or 40 cigarettes, so the next such heap is only one step on.
        heaps = levels[np.unique(rest, return_counts=True)[1] >= _HEAP_SHARE * len(rest)]
        step = max(np.median(np.diff(levels)[-MAX_CODES:]), np.diff(heaps)[-1:].max(initial=0))
        excess = max(rest[rest >= tail].mean() - tail, step)
        likely = len(rest) >= 5 * MAX_CODES and sign * top[0] in {0, *_CUSTOMARY_CODES}
        spreads = 0.75 if likely else _SPREADS_APART
        gap = top[0] - edge
        if gap > max(_TAIL_LENGTHS * excess, spreads * (upper - middle)) and (
            top[0] - last > max(gap / 4, 2 * step)
        ):
            return float(top[0])
    return None


def _customary_end(signed: _Floats, sign: float) -> float | None:
    """Where codes such as 998 and 999 start at the top. They tell in a single row, or by grades."""
    rest, edge = signed, None
    for _ in range(_MOST_CODES):
        top = float(rest.max())
        code = sign * top
        customary = {code, float(f"{code:.7g}")} & _CUSTOMARY_CODES
        if not (customary or (code.is_integer() and -10 < code < 0)):
            break
        rest = rest[rest < top]
        if not rest.size or not (reach := np.ptp(rest)):
            break
        gap, lone_negative = top - rest.max(), sign < 0 and code < 0 and rest.max() < 0
        if gap > reach or (lone_negative and len(signed) - len(rest) > 2):
            edge = top
    return edge


def _cut_between_groups(ordered: _Floats) -> float | None:
    """Another unit multiplies the spread too, so skewed amounts are also judged by their logs."""
    least = int(max(_LEAST_ROWS, 2 * _LEAST_SHARE * len(ordered)))
    if len(ordered) < 8 * least or np.count_nonzero(np.diff(ordered)) < 2 * MAX_CODES:
        return None
    ordered_in_range = ordered / np.abs(ordered).max()
    for values in (ordered_in_range, *([np.log(ordered)] if ordered[0] > 0 else [])):
        # The emptiest stretches: those that a few neighbouring rows take to cross.
        span = least // 4
        widths = (values[span:] - values[:-span])[least - span : len(values) - least]
        starts = np.argsort(-widths)[: 3 * span] + least - span
        gaps = np.diff(values)
        for split in dict.fromkeys(int(at + 1 + gaps[at : at + span].argmax()) for at in starts):
            low, high = ordered_in_range[:split], ordered_in_range[split:]
            if _distance(low, high) > _SPREADS_FAR_APART or (
                _distance(values[:split], values[split:]) > _SPREADS_APART and _are_alike(low, high)
            ):
                return float(ordered[split - 1])
    return None


def _quantile(ordered: _Floats, share: float) -> float:
    return float(ordered[int(share * len(ordered))])


def _spread(ordered: _Floats) -> float:
    return (_quantile(ordered, 0.75) - _quantile(ordered, 0.25)) / 1.35


def _distance(low: _Floats, high: _Floats) -> float:
    """Between the medians, over the sum of the spreads on the sides that face each other."""
    if min(np.count_nonzero(np.diff(part)) for part in (low, high)) < 3:
        return 0.0
    spreads = sum(
        # A normal's last 5% lie beyond 1.64 spreads.
        max(abs(_quantile(part, inner) - _quantile(part, 0.5)) / 1.64, _spread(part))
        for part, inner in ((low, 0.95), (high, 0.05))
    )
    return (_quantile(high, 0.5) - _quantile(low, 0.5)) / spreads if spreads else 0.0


def _are_alike(low: _Floats, high: _Floats) -> bool:
    """As one quantity is in two units: each spread is about the same share of its median."""
    if min(len(low), len(high)) < max(2 * _LEAST_ROWS, 3 * _LEAST_SHARE * (len(low) + len(high))):
        return False
    shares = sorted(np.divide(_spread(part), _quantile(part, 0.5)) for part in (low, high))
    return bool(0 < shares[1] < 2 * shares[0])


def _is_explained(column: Examined, rows: NDArray[np.bool_], numbers: _Floats) -> bool:
    """By a category that does not merely say where or how the value was measured."""
    held = ~np.isnan(numbers)
    inside = rows[held]
    fewer = min(np.count_nonzero(inside), np.count_nonzero(~inside))

    def misplaced(codes: NDArray[Any]) -> float:
        sizes = np.bincount(codes[held])
        within = np.bincount(codes[held][inside], minlength=len(sizes))
        return float(np.minimum(within, sizes - within).sum())

    return any(
        misplaced(codes) <= fewer / 10
        for name, codes in column.categories().items()
        if not _NAMES_A_SOURCE.search(name_key(name))
    )
