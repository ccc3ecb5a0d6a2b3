"""What a site tells its own staff about doubtful columns. These texts quote cells."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from darls_common._labels import name_key
from darls_common._toml import toml_key, toml_value
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.cells import Cells, RawTable
from darls_local._tables.column import Column, distinct_values
from darls_local._tables.config import ColumnConfig
from darls_local._tables.decisions import Decision

_CELLS_SHOWN = 5
_BEYOND_A_LIMIT = re.compile(r"[<>≤≥]=? ?(-?\d*[.,]?\d+)")
_USUAL_CODES = {
    sign * float(code)
    for digits in range(1, 10)
    for code in ("9" * digits, f"{'9' * digits}.9", f"{'9' * digits}.99", f"{'9' * digits}8")
    for sign in (1, -1)
} | {-88.0, -77.0, 777.0, 888.0, 997.0, 7777.0, 8888.0}


def doubts_about(column: Column, raw: RawTable, config: ColumnConfig) -> Iterator[Decision]:
    if column.stray_labels is None:
        return
    if column.stray_labels:
        yield Decision(_malformed_notice(column, column.stray_labels, raw))
        yield from _beyond_limits(column, column.stray_labels)
    if (value := _likely_missing_code(column)) is None:
        return
    code = f"{value:.10g}" if value.is_integer() else f"{value:.7g}"
    if code not in config.recode.values():
        yield Decision(
            f"column `{column.name}` holds {code}, far from its other values. If that stands for "
            f"missing, put `missing_values = [{code}]` under [columns.{toml_key(column.name)}] in "
            "the site's config.",
            Reading.READING_SUSPECT_CODE,
            int(np.count_nonzero(column.as_numbers() == value)),
            value,
        )


def lost_columns(raw: RawTable, named: list[Cells]) -> Iterator[Decision]:
    """Of the columns without a name, those that hold more than row numbers or a few notes."""
    first_named = raw.columns.index(named[0])
    for position, cells in enumerate(raw.columns):
        if cells in named or cells.filled() <= cells.rows / 10:
            continue
        numbers = cells.numbers()
        rising = np.count_nonzero(np.diff(numbers) > 0) > 0.9 * (cells.rows - 1)
        distinct = len(cells.texts) + len(distinct_values(numbers[numbers == np.floor(numbers)]))
        if not (rising or (position < first_named and distinct > min(0.9 * cells.rows, 1000))):
            yield Decision(
                f"column {position + 1} holds data but has no name, and is skipped. To use it, "
                "name it in the file, or set `names = [...]` or `header_rows = 2`.",
                Reading.READING_UNNAMED_COLUMN,
            )


def _malformed_notice(column: Column, stray: Mapping[str, int], raw: RawTable) -> str:
    keys = set(map(name_key, stray))
    is_stray = np.array([name_key(label) in keys for label in column.labels])
    rows = np.flatnonzero(is_stray[column.codes])
    shown = [
        f"{raw.place(row)} has {column.labels[column.codes[row]][:40]!r}"
        for row in rows[:_CELLS_SHOWN]
    ]
    more = f", and {len(rows) - len(shown):,} more" if len(rows) > len(shown) else ""
    return (
        f"column `{column.name}` holds numbers, but {', '.join(shown)}{more}. Such cells count as "
        f"missing. Correct them, or give them values with `recode` under "
        f"[columns.{toml_key(column.name)}] in the site's config."
    )


def _beyond_limits(column: Column, stray: Mapping[str, int]) -> Iterator[Decision]:
    """Such cells are the lowest or the highest, so they are not missing at random."""
    if limits := {label: found for label in stray if (found := _BEYOND_A_LIMIT.fullmatch(label))}:
        label, found = max(limits.items(), key=lambda item: stray[item[0]])
        limit = float(found[1].replace(",", "."))
        yield Decision(
            f"column `{column.name}` has cells beyond a limit. To keep them as its most extreme "
            f"values, put `recode = {{ {toml_value(label)} = {limit:g} }}` "
            f"under [columns.{toml_key(column.name)}] in the site's config.",
            Reading.READING_BEYOND_A_LIMIT,
            sum(stray[label] for label in limits),
        )


def _likely_missing_code(column: Column) -> float | None:
    if column.numbers is None and len(distinct_values(column.held_numbers())) < 3:
        return None
    values = column.as_numbers()
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    for end in (low, high):
        # The digits that single precision keeps.
        if {end, float(f"{end:.7g}")} & _USUAL_CODES or (end.is_integer() and -10 < end < 0):
            others = values[(values != end) & ~np.isnan(values)]
            gap = np.abs(others - end).min() if others.size else 0.0
            lone_negative = end < 0 and gap > -end and len(values) - len(others) > 2
            if gap and (gap > np.ptp(others) or (lone_negative and others.min() > 0)):
                return end
    return None
