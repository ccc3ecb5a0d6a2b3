"""CSV, TSV and blank-separated text: finding the encoding and the separator."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from darls_common._errors import InputError
from darls_common._toml import marked_encoding
from darls_local._tables.capacity import MAX_FILE_BYTES, check_size, most_cells
from darls_local._tables.cleaning.raw_columns import RawTable
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.text.grid import find_layout, non_empty, read_grid
from darls_local._tables.text.header import Record, usual_width
from darls_local._tables.text.notation import SAMPLE_ROWS
from darls_local._tables.text.numerals import is_number

_MAX_LINE = 2**20
_BLOCK = 8 * 2**20
# Below this size Python's reader is done before Arrow's has been imported.
_LARGE_BYTES = 2 * 2**20
# In order of preference: a comma may be a decimal mark, and a blank part of a label.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "blanks"}
# Deflate packs no tighter than this.
_MAX_PACKING = 1032


def read_delimited(path: Path, config: SiteConfig) -> RawTable:
    # Python's own limit on a cell is lower than ours on a line.
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_LINE))
    _count_cells(path, config)
    encoding, is_guess = _find_encoding(path, config)
    try:
        separator = config.separator or _find_separator(path, encoding)
        table = _read_large(path, encoding, separator, config) or read_grid(
            _records(_lines(path, encoding), separator), separator, config
        )
    except UnicodeError:
        advice = config_advice('encoding = "..."')
        raise InputError(
            f"it is not valid {encoding} throughout. Save it as UTF-8. Or: {advice}."
        ) from None
    if len(table.columns) > 1:
        table.facts.insert(0, f"separated by {_SEPARATORS.get(separator, separator)}")
    table.facts.insert(0, f"text in {encoding}{' (a guess)' if is_guess else ''}")
    if is_guess:
        from darls_local._tables.text.code_pages import guessed

        table.decisions.append(guessed(encoding))
    return table


def _count_cells(path: Path, config: SiteConfig) -> None:
    """Refuse a file past the limit before any of it is held. Counting lines is quick."""
    with _open(path) as file:
        packing = _MAX_PACKING if isinstance(file, gzip.GzipFile) else 1
        if path.stat().st_size * packing <= most_cells():
            return
        block = file.read(_MAX_LINE)
        encoding = marked_encoding(block) or "latin-1"
        try:
            separator = config.separator or _find_separator(path, encoding)
            sample = list(islice(non_empty(_records(_lines(path, encoding), separator)), 100))
        except (InputError, UnicodeError):
            return  # Reading it will say what is wrong.
        width = usual_width(sample) if sample else 1
        line_end = ord("\n" if b"\n" in block else "\r")
        lines = size = 0
        while block and size <= MAX_FILE_BYTES:
            lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == line_end))
            size += len(block)
            # A row takes a byte a cell, so empty lines alone cannot reach the limit.
            check_size(min(lines - len(sample), size // width), width)
            block = file.read(_MAX_LINE)


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if compressed else path.open("rb")


def _find_encoding(path: Path, config: SiteConfig) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    with _open(path) as file:
        block = file.read(_MAX_LINE)
        if re.match(rb'(\xef\xbb\xbf)?\s*(<(html|table|\?xml|!doctype)|\[?\s*\{\s*")', block, re.I):
            raise InputError("it is HTML, XML or JSON. Export it as CSV, .xlsx or Parquet.")
        if known := marked_encoding(block) or config.encoding:
            return known, False
        if b"\0" in block:
            raise InputError(
                "it is in no format that DARLS reads, or is text with NUL bytes in it. "
                "Export it as CSV or Parquet."
            )
        decoder = codecs.getincrementaldecoder("utf-8")()
        line = 1
        # A code page may show only far down. The cap ends a compressed file that never does.
        for _ in range(2048):
            try:
                if not (block.isascii() and decoder.getstate()[0] == b""):
                    decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                _refuse_mixture(block, line + block.count(b"\n", 0, error.start))
                from darls_local._tables.text.code_pages import guess_code_page

                # A block may begin and end within a character.
                whole = block + file.readline(_MAX_LINE)
                rest = whole if line == 1 else whole.partition(b"\n")[2]
                return guess_code_page(whole if rest.isascii() else rest), True
            if not block:
                break
            line += block.count(b"\n")
            block = file.read(_MAX_LINE)
    return "utf-8", False


def _refuse_mixture(block: bytes, line: int) -> None:
    """A code page would garble every accent of a file that is UTF-8 but for a few bytes."""
    text = block.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", text)) > 4 * text.count("\ufffd"):
        raise InputError(
            f"it is UTF-8, but line {line} has a character in another encoding. Correct that "
            "line, or export the table again."
        )


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(_open(path), encoding) as file:
        size = 0
        while line := file.readline(_MAX_LINE):
            size += len(line)
            if len(line) == _MAX_LINE or size > MAX_FILE_BYTES:
                raise InputError(
                    f"it has a line of over {_MAX_LINE:,} characters, or unpacks to over "
                    f"{MAX_FILE_BYTES >> 30} GiB. Export only the columns that the study needs."
                )
            yield line


def _records(lines: Iterable[str], separator: str) -> Iterator[Record]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote left open would silently swallow the rows below it.
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        within = f" within {_MAX_LINE:,} characters" * ("limit" in str(error))
        raise InputError(
            f"line {line} opens a quote that does not close{within}. Correct it."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = [line for cell in cells for line in cell.split("\n")[1:-1]]
    separators = max(len(cells) - 1, 1)
    return bool(inner) and all(line.count(separator) >= separators for line in inner if line)


def _find_separator(path: Path, encoding: str) -> str:
    lines = list(islice(_lines(path, encoding), 100))
    shares = {}
    for separator in _SEPARATORS:
        if not any(separator in line for line in lines):
            continue
        try:
            records = list(non_empty(_records(lines, separator)))
        except InputError:
            records = list(non_empty(enumerate(line.split(separator) for line in lines)))
        if records and (width := usual_width(records)) > 1 and not _is_one_column(records, width):
            shares[separator] = sum(len(cells) == width for _, cells in records) / len(records)
    # Decimal commas, or the blanks after commas, may split rows just as evenly.
    best = max(shares.values(), default=0.0)
    if shares.get(" ", 0) > shares.get(",", 1) and not re.search(r"\D,|,\D", "".join(lines)):
        del shares[","]
    even = (separator for separator, share in shares.items() if share >= 0.6 * best)
    return next(even, "\t")


def _is_one_column(records: list[Record], width: int) -> bool:
    """One name over cells such as 1,5 or `drug a`, rather than a title over a header."""
    if width != 2 or len(records) < 3 or len(records[0][1]) != 1:
        return False
    starts = [cells[0] for _, cells in records[1:]]
    first_is_data = is_number(starts[0]) or starts[0] in starts[1:]
    return first_is_data and len(set(starts)) < len(starts)


def _read_large(path: Path, encoding: str, separator: str, config: SiteConfig) -> RawTable | None:
    """The fast way; None for a small or irregular file, which is then read row by row."""
    if path.stat().st_size < _LARGE_BYTES or separator == " ":
        return None
    from darls_local._tables.readers.arrow import read_regular_text

    records = non_empty(_records(_lines(path, encoding), separator))
    sample = list(islice(records, SAMPLE_ROWS))
    layout = find_layout(sample, separator, config)
    if len(sample) < SAMPLE_ROWS:
        return None
    first_line = sample[layout.header.first_row][0]
    return read_regular_text(_blocks(path, encoding, first_line), separator, layout, first_line)


def _blocks(path: Path, encoding: str, first_line: int) -> Iterator[bytes]:
    with _open(path) as file:
        # UTF-8 need not be decoded, unless its lines end as on an old Mac.
        as_it_is = encoding == "utf-8" and not re.search(rb"\r[^\n]", file.read(_MAX_LINE))
        file.seek(0)
        text: IO[Any] = file if as_it_is else io.TextIOWrapper(file, encoding)
        for _ in islice(text, first_line - 1):
            pass
        while block := text.read(_BLOCK) + text.readline(_BLOCK):
            block = block if as_it_is else block.encode()
            yield block if block.endswith(b"\n") else block + b"\n"
