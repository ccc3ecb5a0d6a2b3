"""What a site tells its own staff about a column of numbers. These texts quote cells."""

from collections.abc import Iterator, Mapping

import numpy as np

from darls_common._labels import MAX_CODES, name_key
from darls_common._toml import toml_key
from darls_local._tables.cells import RawTable
from darls_local._tables.column import Column

_CELLS_SHOWN = 5
_USUAL_CODES = {sign * (10**digits - 1) for digits in range(1, 7) for sign in (1, -1)}


def notices_about(column: Column, raw: RawTable) -> Iterator[str]:
    if column.stray_labels is None:
        return
    if column.stray_labels:
        yield _malformed_notice(column, column.stray_labels, raw)
    if (code := _likely_missing_code(column)) is not None:
        yield (
            f"column `{column.name}` holds {code}, far from its other values. If that stands for "
            f"missing, put `missing_values = [{code}]` under [columns.{toml_key(column.name)}] in "
            "the site's config."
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


def _likely_missing_code(column: Column) -> int | None:
    if column.numbers is None and len(column.label_rows) <= MAX_CODES:
        return None
    values = column.as_numbers()
    for end in _USUAL_CODES.intersection((np.nanmin(values), np.nanmax(values))):
        others = values[(values != end) & ~np.isnan(values)]
        if others.size and np.abs(others - end).min() > np.ptp(others):
            return int(end)
    return None
