"""Cells that arrive as Python's or numpy's values: from frames, SQLite and statistical files."""

import datetime
import re
from collections.abc import Sequence
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._labels import number_label
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import EXACT_INTEGERS, Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.dates.clocks import DAY
from darls_local._tables.text.durations import duration_text
from darls_local._tables.text.notation import SAMPLE_ROWS, settle_notation

_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")


def read_frame(frame: Any, config: SiteConfig) -> RawTable:
    library = type(frame).__module__.partition(".")[0]
    if not (hasattr(frame, "iloc") or hasattr(frame, "get_columns")):
        raise InputError(f"this {library} object is no pandas or polars DataFrame. Convert it.")
    check_size(*frame.shape)
    if hasattr(frame, "iloc"):
        columns = [_from_pandas(str(name), series, config) for name, series in frame.items()]
    else:
        from darls_local._tables.readers.arrow import add_array

        columns = list(map(Cells, frame.columns))
        for cells, series in zip(columns, frame.get_columns(), strict=True):
            add_array(cells, series.to_arrow(), config)
    return RawTable(columns, facts=["a data frame"])


def _from_pandas(name: str, series: Any, config: SiteConfig) -> Cells:
    cells, kind = Cells(name), series.dtype.kind
    if kind == "m":
        cells.add_days(series.dt.total_seconds().to_numpy(np.float64, na_value=np.nan) / DAY)
        return cells
    if kind in "iuf":
        numbers = series.to_numpy(np.float64, na_value=np.nan)
        if kind == "f" or not (np.abs(numbers) >= EXACT_INTEGERS).any():
            cells.add_numbers(numbers)
            return cells
    try:
        indices, distinct = series.factorize()
    except TypeError:  # Lists and dictionaries have no hash.
        indices, distinct = series.astype(str).factorize()
    add_indexed(cells, distinct.tolist(), indices, config)
    cells.is_date = kind == "M" or str(series.dtype).startswith("period")
    return cells


def add_values(cells: Cells, values: Sequence[object], config: SiteConfig) -> None:
    kinds = set(map(type, values))
    if kinds <= {int, float, type(None)}:
        numbers = np.array(values, dtype=np.float64)
        if int not in kinds or not (np.abs(numbers) >= EXACT_INTEGERS).any():
            cells.add_numbers(numbers)
            return
    positions: dict[object, int] = {}
    indices = [positions.setdefault(value, len(positions)) for value in values]
    add_indexed(cells, list(positions), np.array(indices, np.intp), config)


def add_indexed(
    cells: Cells, values: Sequence[object], indices: NDArray[Any], config: SiteConfig
) -> None:
    """Row i holds `values[indices[i]]`, or nothing where the index is -1."""
    texts = [*map(as_text, values), ""]
    cells.is_key |= any(map(_is_key, values))
    if not cells.rows:
        settle_notation([cells], [texts[:SAMPLE_ROWS]], "", config)
    numbers = np.array([value if type(value) is float else np.nan for value in [*values, None]])
    # A stored number is no text, whatever the decimal mark.
    texts = [text if np.isnan(number) else "" for text, number in zip(texts, numbers, strict=True)]
    cells.note_spellings(texts, indices)
    cells.add_texts(texts, indices, np.where(np.isinf(numbers), np.nan, numbers)[indices])
    cells.note_long_integers(lambda: [texts[index] for index in indices.tolist()])


def as_text(value: object) -> str:
    if isinstance(value, float):
        return number_label(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return duration_text(value)
    if isinstance(value, bytes):  # as pandas reads text from SAS, unless it is a key
        return f"0x{value.hex()}" if _is_key(value) else value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def _is_key(value: object) -> bool:
    return isinstance(value, UUID) or (isinstance(value, bytes) and bool(_CONTROL.search(value)))
