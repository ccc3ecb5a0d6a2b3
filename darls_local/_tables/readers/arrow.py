"""What Arrow reads: large text files, and the columns of Parquet, databases and polars frames."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from darls_common._labels import NUMBER_PATTERN
from darls_local._tables.arrays import floats, marked
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import EXACT_INTEGERS, OTHER_TEXT, Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.dates.clocks import DAY
from darls_local._tables.readers.python_values import add_indexed
from darls_local._tables.text.grid import Layout
from darls_local._tables.text.notation import SAMPLE_ROWS, settle_notation
from darls_local._tables.text.numerals_as_written import MAX_SPELLINGS

_LARGEST_BLOCK = 2**26
# Python parses each distinct text of a chunk; past this many, Arrow takes the numbers first.
_FEW_TEXTS = 200
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def add_batch(columns: Sequence[Cells], batch: Any, config: SiteConfig) -> None:
    for cells, field, array in zip(columns, batch.schema, batch.columns, strict=True):
        # Unless pandas is loaded, its months and quarters look like whole numbers.
        extension = (field.metadata or {}).get(b"ARROW:extension:name", b"")
        cells.is_date |= extension == b"pandas.period"
        add_array(cells, array, config)


def add_array(cells: Cells, array: Any, config: SiteConfig) -> None:
    if isinstance(array.type, pa.BaseExtensionType):
        cells.is_date |= array.type.extension_name == "pandas.period"
        array = array.storage
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_duration(kind) or pa.types.is_interval(kind):
        cells.add_days(_days(array))
        return
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        encoded = array.cast(pa.large_binary()).dictionary_encode(null_encoding="encode")
        add_indexed(cells, encoded.dictionary.to_pylist(), np.from_dlpack(encoded.indices), config)
        return
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        numbers = floats(array.cast(pa.float64(), safe=False))
        if pa.types.is_floating(kind) or not (np.abs(numbers) >= EXACT_INTEGERS).any():
            cells.add_numbers(numbers)
            return
    cells.is_date |= pa.types.is_temporal(kind)
    try:
        strings = array.cast(pa.large_string())
    except pa.ArrowException:
        # Lists and structures are no variables, but should not spoil the table.
        cells.add_texts([OTHER_TEXT], np.zeros(len(array), np.intp))
        return
    if not cells.rows:
        settle_notation([cells], [strings[:SAMPLE_ROWS].drop_null().to_pylist()], "", config)
    _add_strings(cells, strings)


def _days(array: Any) -> NDArray[np.float64]:
    if pa.types.is_duration(array.type):
        return floats(array.cast(pa.int64())) / (_PER_SECOND[array.type.unit] * DAY)
    # Reading the parts from their buffer spares the import of pandas.
    layout = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
    parts = np.frombuffer(array.buffers()[1], layout, array.offset + len(array))[array.offset :]
    days = parts["months"] * (365.25 / 12) + parts["days"] + parts["nanoseconds"] / (1e9 * DAY)
    return np.where(marked(array.is_valid()), days, np.nan)


def read_regular_text(
    blocks: Iterator[bytes], separator: str, layout: Layout, first_line: int
) -> RawTable | None:
    """From blocks of UTF-8. None unless each line is one row of the header's width, or empty."""
    import pyarrow.csv as csv

    table = layout.empty_table()
    names = [str(position) for position in range(len(table.columns))]
    options = {
        "read_options": csv.ReadOptions(
            column_names=names, use_threads=False, block_size=_LARGEST_BLOCK
        ),
        "parse_options": csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        "convert_options": csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    }
    lines, line = [], first_line
    for block in blocks:
        try:
            rows = csv.read_csv(pa.py_buffer(block), **options)
        except pa.ArrowInvalid:
            return None
        # Arrow takes a quote after padding for part of the cell.
        if b'"' in block and (
            rows.num_rows != block.count(b"\n") or f'{separator} "'.encode() in block
        ):
            return None
        if _may_repeat_header(rows, layout.header.names):
            return None
        filled = _filled_rows(rows)
        lines.append(line + np.flatnonzero(filled))
        line += rows.num_rows
        check_size(line, len(names))
        if not filled.all():
            rows = rows.filter(filled)
        for cells, column in zip(table.columns, rows.columns, strict=True):
            _add_strings(cells, column.combine_chunks())
    table.lines = np.concatenate(lines)
    pa.default_memory_pool().release_unused()
    return table


def _may_repeat_header(rows: Any, names: list[str]) -> bool:
    pairs = [(column, name) for column, name in zip(rows.columns, names, strict=True) if name]
    return all(pc.any(pc.match_substring(column, name)).as_py() for column, name in pairs)


def _filled_rows(rows: Any) -> NDArray[np.bool_]:
    filled = np.zeros(rows.num_rows, bool)
    for column in rows.columns:
        if not column.null_count:
            return np.ones(rows.num_rows, bool)
        filled |= floats(column.combine_chunks().is_valid().cast(pa.float64())) > 0
    return filled


def _add_strings(cells: Cells, strings: Any) -> None:
    _parse_strings(cells, strings)
    cells.note_long_integers(strings.to_pylist)


def _parse_strings(cells: Cells, strings: Any) -> None:
    encoded = None
    if cells.spellings:
        encoded = strings.dictionary_encode(null_encoding="encode")
        texts = [text or "" for text in encoded.dictionary[: MAX_SPELLINGS + 1].to_pylist()]
        cells.note_spellings(texts, np.from_dlpack(encoded.indices))
    if cells.decimal == "." and len(cells.texts) == 1:
        with suppress(pa.ArrowInvalid):
            if encoded is None:
                cells.add_numbers(floats(strings.cast(pa.float64())))
            else:
                distinct = floats(encoded.dictionary.cast(pa.float64()))
                cells.add_numbers(distinct[np.from_dlpack(encoded.indices).astype(np.intp)])
            return
    numbers = None
    if len(strings[:1000].unique()) > _FEW_TEXTS:
        trimmed = pc.ascii_trim_whitespace(strings)
        pattern = NUMBER_PATTERN.replace(r"\.", f"[{cells.decimal}]")
        # Exponents of three digits may overflow, which Python's parser then sees.
        plain = pc.match_substring_regex(
            trimmed, f"^{pattern.replace('[0-9]+)?', '[0-9]{1,2})?')}$"
        )
        nothing = pa.nulls(len(strings), strings.type)
        numerals = pc.replace_substring(pc.if_else(plain, trimmed, nothing), ",", ".")
        numbers = floats(numerals.cast(pa.float64()))
        strings, encoded = pc.if_else(plain, nothing, strings), None
    if encoded is None:
        encoded = strings.dictionary_encode(null_encoding="encode")
    texts = [text or "" for text in encoded.dictionary.to_pylist()]
    cells.add_texts(texts, np.from_dlpack(encoded.indices), numbers)
