"""Choosing the reader for a file or frame, and the readers that are short."""

import datetime
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._labels import name_key, number_label
from darls_common._toml import toml_value
from darls_local._tables.cells import Cells, RawTable, check_size
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.delimited import MAX_FILE_BYTES, read_delimited
from darls_local._tables.grid import SAMPLE_ROWS, read_grid
from darls_local._tables.numerals import decimal_marks

# These readers hold the whole file in memory, many times over.
_MAX_UNSTREAMED_BYTES = 2**30
_NOTE_ROWS = 10  # a sheet of no more is a cover note, if another is longer
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATISTICAL_READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def read_file(path: Path, config: SiteConfig) -> RawTable:
    try:
        if path.exists() and not path.is_file():
            raise InputError("it is a folder or a pipe. Give the path of one table's file.")
        with path.open("rb") as file:
            signature = file.read(4)
        statistical = _STATISTICAL_READERS.get(path.suffix.lower())
        workbook = signature in _WORKBOOK_SIGNATURES
        limit = _MAX_UNSTREAMED_BYTES if statistical or workbook else MAX_FILE_BYTES
        if path.stat().st_size > limit:
            raise InputError(
                f"it is over the limit of {limit >> 30} GiB for its format. Export it as "
                "Parquet with fewer columns, or split its rows among several daemons."
            )
        if statistical:
            return _read_statistical(path, statistical, config)
        if workbook:
            return _read_workbook(path, config)
        if signature == b"PAR1":
            from darls_local._tables.arrow import read_parquet

            return read_parquet(path, config)
        return read_delimited(path, config)
    except (OSError, EOFError, zlib.error) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{reason}. Check the path and its permissions.") from None
        raise InputError("its compression is damaged or cut short. Copy it again.") from None


def read_frame(frame: Any, config: SiteConfig) -> RawTable:
    library = type(frame).__module__.partition(".")[0]
    if not (hasattr(frame, "iloc") or hasattr(frame, "get_columns")):
        raise InputError(f"this {library} object is no pandas or polars DataFrame. Convert it.")
    check_size(*frame.shape)
    if hasattr(frame, "iloc"):
        columns = [_from_pandas(str(name), series, config) for name, series in frame.items()]
    else:
        from darls_local._tables.arrow import add_array

        columns = list(map(Cells, frame.columns))
        for cells, series in zip(columns, frame.get_columns(), strict=True):
            add_array(cells, series.to_arrow(), config)
    return RawTable(columns, facts=["a data frame"])


def _from_pandas(name: str, series: Any, config: SiteConfig) -> Cells:
    if series.dtype.kind in "iuf":
        cells = Cells(name)
        cells.add_numbers(series.to_numpy(np.float64, na_value=np.nan))
        return cells
    try:
        indices, distinct = series.factorize()
    except TypeError:  # Lists and dictionaries have no hash.
        indices, distinct = series.astype(str).factorize()
    cells = _from_values(name, distinct.tolist(), indices, config)
    cells.is_date = series.dtype.kind in "mM"
    return cells


def _from_values(
    name: str, values: Sequence[object], indices: NDArray[Any], config: SiteConfig
) -> Cells:
    """Row i holds `values[indices[i]]`, or nothing where the index is -1."""
    texts = [*map(_as_text, values), ""]
    cells = Cells(name, *decimal_marks([name], [texts[:SAMPLE_ROWS]], "", config.decimal))
    numbers = np.array([value if type(value) is float else np.nan for value in [*values, None]])
    # A stored number is no text, whatever the decimal mark.
    texts = [text if np.isnan(number) else "" for text, number in zip(texts, numbers, strict=True)]
    cells.add_texts(texts, indices, np.where(np.isinf(numbers), np.nan, numbers)[indices])
    return cells


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return number_label(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):  # as pandas reads text from SAS
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def _read_workbook(path: Path, config: SiteConfig) -> RawTable:
    from python_calamine import CalamineError, CalamineWorkbook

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
    check_size(chosen[0].total_height, chosen[0].total_width)

    def spell(value: object) -> str:
        # With an exponent, the stored number 1.234 cannot be taken for a thousand and more.
        if isinstance(value, float) and not value.is_integer():
            return f"{value:.16e}".replace(".", config.decimal or ".")
        return _as_text(value)

    rows = chosen[0].to_python(skip_empty_area=False)
    table = read_grid(enumerate((list(map(spell, row)) for row in rows), 1), "", config)
    table.facts.insert(0, f"workbook, sheet {chosen[0].name}")
    return table


def _read_statistical(path: Path, reader: str, config: SiteConfig) -> RawTable:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            "SAS, SPSS and Stata files need the `stats` extra. Run `pip install pyreadstat`, "
            "or export the table as CSV."
        ) from None
    encoding = {"encoding": config.encoding} if config.encoding and reader != "read_por" else {}
    try:
        data, metadata = getattr(pyreadstat, reader)(str(path), output_format="dict", **encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
        raise InputError(
            f"it is no readable {path.suffix} file. Export it again, or as CSV."
        ) from None
    columns = []
    for name, column in data.items():
        values = column.tolist() if isinstance(column, np.ndarray) else list(column)
        check_size(len(values), len(data))
        labels = metadata.variable_value_labels.get(name, {})
        # Labels on only some values, such as 99 = "refused", leave a column a number.
        if all(value in labels or value is None or value != value for value in values):
            values = [labels.get(value) for value in values]
        columns.append(_from_values(name, values, np.arange(len(values)), config))
    return RawTable(columns, facts=["SAS, SPSS or Stata"])
