"""From rows of text, as delimited files and spreadsheets give them, to columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from darls_common._errors import InputError
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.buffer import Buffer
from darls_local._tables.cleaning.raw_columns import Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.decisions import Decision
from darls_local._tables.text.header import Header, Record, find_header
from darls_local._tables.text.notation import SAMPLE_ROWS, settle_notation

_CHUNK_CELLS = 500_000


@dataclass(frozen=True)
class Layout:
    header: Header
    samples: list[tuple[str, ...]]  # of each column's cells
    separator: str
    config: SiteConfig

    def empty_table(self) -> RawTable:
        line, height = self.header.line, self.header.height
        table = RawTable(list(map(Cells, self.header.names)))
        settle_notation(table.columns, self.samples, self.separator, self.config)
        table.facts.append(f"header on line {line}" if line else "no header")
        if any(cells.decimal == "," for cells in table.columns):
            table.facts.append("decimal commas")
        if height > 1:
            text = (
                f"the names are put together from lines {line} to {line + height - 1}. To "
                "overrule that: `header_line = N` and `header_rows = 1`, or `names = [...]`."
            )
            table.decisions.append(Decision(text, Reading.READING_JOINED_HEADER))
        return table


def non_empty(records: Iterable[Record]) -> Iterator[Record]:
    return (record for record in records if "".join(record[1]).strip(" \t\xa0\x1a\ufeff"))


def find_layout(sample: list[Record], separator: str, config: SiteConfig) -> Layout:
    check_size(0, max((len(cells) for _, cells in sample), default=0))
    header = find_header(sample, config)
    width = len(header.names)
    body = [cells for _, cells in sample[header.first_row :] if len(cells) == width]
    columns = list(zip(*body, strict=True)) or [()] * width
    return Layout(header, columns, separator, config)


def read_grid(records: Iterable[Record], separator: str, config: SiteConfig) -> RawTable:
    records = non_empty(records)
    sample = list(islice(records, SAMPLE_ROWS))
    layout = find_layout(sample, separator, config)
    table = layout.empty_table()
    width = len(table.columns)
    body = _even_rows(chain(sample[layout.header.first_row :], records), layout, table.facts)
    lines = Buffer(np.int64)
    while chunk := list(islice(body, _CHUNK_CELLS // width)):
        lines.extend(np.array([line for line, _ in chunk]))
        check_size(len(lines), width)
        strings = zip(*(cells for _, cells in chunk), strict=True)
        for column, cells in zip(table.columns, strings, strict=True):
            column.add_strings(cells)
    table.lines = lines.values()
    return table


def _even_rows(records: Iterable[Record], layout: Layout, facts: list[str]) -> Iterator[Record]:
    """Rows of the header's width. Any other row may have slipped a column, and is an error."""
    names = layout.header.names
    named = max((position + 1 for position, name in enumerate(names) if name), default=0)
    notes: list[Record] = []
    for line, cells in records:
        if len(cells) == 1 and named > 2:
            notes.append((line, cells))
            continue
        if notes:
            line, cells = notes[0]
        elif layout.header.is_repeated_by(cells):
            continue
        if len(cells) != len(names):
            if notes or len(cells) < named or "".join(cells[named:]).strip():
                raise InputError(
                    f"line {line} has {len(cells)} fields, but the table has {named} columns. "
                    "Look there for a missing value, a stray separator or an unclosed quote."
                )
            cells = (cells + [""] * len(names))[: len(names)]
        yield line, cells
    if notes:
        facts.append(f"notes from line {notes[0][0]} on skipped")
