"""Excel and OpenDocument workbooks."""

from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._toml import toml_value
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import RawTable
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.decisions import Decision
from darls_local._tables.readers.python_values import as_text
from darls_local._tables.text.grid import non_empty, read_grid
from darls_local._tables.text.header import Record, find_header
from darls_local._tables.text.notation import SAMPLE_ROWS
from darls_local._tables.text.stacked import MAX_HEADER_ROWS

_NOTE_ROWS = 10  # a sheet of no more is a cover note, if another is longer
# The row and column of a merged cell's first corner, and of its last.
_Merged = tuple[tuple[int, int], tuple[int, int]]


def read_workbook(path: Path, config: SiteConfig) -> RawTable:
    sheet = _choose_sheet(path, config)
    check_size(sheet.total_height, sheet.total_width, streamed=False)

    def spell(value: object) -> str:
        # With an exponent, the stored number 1.234 cannot be taken for a thousand and more.
        if isinstance(value, float) and not value.is_integer():
            return f"{value:.16e}".replace(".", config.decimal or ".")
        return as_text(value)

    rows = sheet.to_python(skip_empty_area=False)

    def records() -> Any:
        return enumerate((list(map(spell, row)) for row in rows), 1)

    filled = 0
    if config.merged_cells and (merged := sorted(sheet.merged_cell_ranges or ())):
        config = _with_merged_header(config, rows, merged)
        sample: list[Record] = list(islice(non_empty(records()), SAMPLE_ROWS))
        if body := sample[find_header(sample, config).first_row :]:
            filled = _fill_merged_rows(rows, merged, body[0][0] - 1)
    table = read_grid(records(), "", config)
    table.facts.insert(0, f"workbook, sheet {sheet.name}")
    if filled:
        text = (
            "a cell that is merged over several rows counts for each of them. To overrule that: "
            "`merged_cells = false`."
        )
        table.decisions.append(Decision(text, Reading.READING_MERGED_ROWS, filled))
    return table


def _choose_sheet(path: Path, config: SiteConfig) -> Any:
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            sheets = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
    except CalamineError:
        raise InputError(
            "it is a zip archive, or a damaged or password-protected workbook. "
            "Unpack it, or save it again as .xlsx or CSV."
        ) from None
    if config.sheet is not None:
        chosen = [sheet for sheet in sheets if name_key(sheet.name) == name_key(config.sheet)]
    else:
        chosen = [sheet for sheet in sheets if sheet.height > _NOTE_ROWS]
        chosen = chosen or [sheet for sheet in sheets if sheet.height > 1] or sheets[:1]
    if len(chosen) != 1:
        names = [sheet.name for sheet in sheets]
        longest = max(sheets, key=lambda sheet: sheet.height)
        advice = config_advice(f"sheet = {toml_value(longest.name)}")
        raise InputError(f"its sheets are {', '.join(names)}. {advice} to choose one.")
    return chosen[0]


def _with_merged_header(
    config: SiteConfig, rows: list[list[Any]], merged: list[_Merged]
) -> SiteConfig:
    """A tall cell beside a wide one shows a header's extent, even where its last row has years."""
    if config.header_line or config.header_rows or config.names:
        return config
    for top, row in enumerate(rows):
        if not all(isinstance(cell, str) for cell in row):
            break
        spans = [
            (end[0] - top, end[1] - start[1])
            for start, end in merged
            if start[0] == top and any(row[start[1] : start[1] + 1])
        ]
        height = 1 + max((down for down, across in spans if not across), default=0)
        if 1 < height <= MAX_HEADER_ROWS and any(across and not down for down, across in spans):
            return config.model_copy(update={"header_line": top + 1, "header_rows": height})
    return config


def _fill_merged_rows(rows: list[list[Any]], merged: list[_Merged], first_row: int) -> int:
    filled = 0
    for (top, left), (bottom, right) in merged:
        if first_row <= top < len(rows) and left == right < len(rows[top]):
            # A row with nothing else in it is only there to make the one above taller.
            for row in rows[top + 1 : bottom + 1]:
                if rows[top][left] != "" and any(cell != "" for cell in row):
                    row[left] = rows[top][left]
                    filled += 1
    return filled
