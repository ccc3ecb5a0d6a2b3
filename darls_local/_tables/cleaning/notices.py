"""What a site tells its own staff about doubtful columns. These texts quote cells."""

from collections.abc import Iterator, Mapping

import numpy as np

from darls_common._distinct import distinct_values
from darls_common._labels import name_key
from darls_common._toml import toml_key
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.raw_columns import Cells, RawTable
from darls_local._tables.column import Column
from darls_local._tables.decisions import Decision

_CELLS_SHOWN = 5


def malformed_cells(column: Column, raw: RawTable) -> Iterator[Decision]:
    if column.stray_labels:
        yield Decision(_malformed_notice(column, column.stray_labels, raw))


def lost_columns(raw: RawTable, named: list[Cells]) -> Iterator[Decision]:
    """Of the columns without a name, those that hold more than row numbers or a few notes."""
    first_named = raw.columns.index(named[0])
    for position, cells in enumerate(raw.columns):
        if cells in named or cells.filled().sum() <= cells.rows / 10:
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
