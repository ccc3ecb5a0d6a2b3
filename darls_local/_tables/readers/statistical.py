"""SAS, SPSS and Stata files."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from darls_common._errors import InputError
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import Cells, RawTable
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.dates.clocks import clock_of
from darls_local._tables.readers.python_values import add_values
from darls_local._tables.readers.value_labels import apply_labels
from darls_local._tables.text.code_pages import guess_code_page, guessed

# Each package's formats for dates and times. They are followed by a width.
_STATA_DATE = re.compile(r"%-?(t[cCdwmqhybg]|d).*")
_SPSS_DATE = re.compile(r"([AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS|[DM]?TIME|WKDAY|MONTH)[\d.]*")
_SAS_DATE = re.compile(
    r"(DATE(AMPM|TIME)?|DAY|DOWNAME|JUL(DAY|IAN|DATE)|MONNAME|MONTH|MONYY|YYMON|YEAR|QTRR?"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|(YY)?WEEK[UVW]|WEEKDA(TE|TX|Y)"
    r"|WORDDAT[EX]|PDJUL[GI]|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|MDYAMPM"
    r"|TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|(B|E|IS|ND)8601[A-Z]{2}|NL(DAT|TIM)[A-Z]*|ANYDT[A-Z]+"
    r"|[A-Z]{3}DF(DD|DE|DN|DT|DWN|MN|MY|WDX|WKX)|H(EB)?DATE|MINGUO|NENGO"
    r"|J(DATE|NENGO|TIME)[A-Z]*|(SMF|RMF)STAMP|TODSTAMP)[\d.]*"
)
_READERS = {
    ".dta": ("read_dta", _STATA_DATE),
    ".sav": ("read_sav", _SPSS_DATE),
    ".zsav": ("read_sav", _SPSS_DATE),
    ".por": ("read_por", _SPSS_DATE),
    ".sas7bdat": ("read_sas7bdat", _SAS_DATE),
    ".xpt": ("read_xport", _SAS_DATE),
}
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "mac_roman": "MACINTOSH"}


def read_statistical(path: Path, config: SiteConfig) -> RawTable:
    table = RawTable([], facts=["SAS, SPSS or Stata"])
    encoding = config.encoding or ("ISO-8859-1" if _names_no_encoding(path) else None)
    _, metadata = _read(path, encoding, metadataonly=True)
    check_size(metadata.number_rows or 0, metadata.number_columns, streamed=False)
    # Dates stay numbers: Python's calendar cannot hold them all.
    data, metadata = _read(path, encoding, disable_datetime_conversion=True)
    if encoding and not config.encoding and (text := "\n".join(_unusual_texts(data, metadata))):
        try:
            text.encode("latin-1").decode(encoding := "utf-8")
        except UnicodeError:
            encoding = guess_code_page(text.encode("latin-1"))
            table.decisions.append(guessed(encoding))
        data, metadata = _read(path, encoding, disable_datetime_conversion=True)
    for name in list(data):
        cells, own, values = Cells(name), config.for_column(name), data.pop(name)
        values = values.tolist() if hasattr(values, "tolist") else values
        check_size(len(values), metadata.number_columns, streamed=False)
        shown_as = metadata.original_variable_types.get(name) or ""
        pattern = _READERS[path.suffix.lower()][1]
        if pattern.fullmatch(shown_as if shown_as[:1] == "%" else shown_as.upper()):
            cells.is_date = own.read_as != "numbers"
            cells.date_texts.clock = clock_of(path.suffix.lower(), shown_as)
            if cells.is_date and own.identifier is False:
                with suppress(InputError):
                    values = list(_read(path, encoding, usecols=[name])[0][name])
            elif cells.is_date:
                cells.decide(
                    f"has the format {shown_as}, and is withheld as a date.", 'read_as = "numbers"'
                )
        elif (labels := metadata.variable_value_labels.get(name)) and own.read_as != "numbers":
            values = apply_labels(cells, values, labels, own)
        add_values(cells, values, config)
        table.columns.append(cells)
    return table


def _names_no_encoding(path: Path) -> bool:
    """Stata has used UTF-8 since its version 14, whose format is number 118."""
    with path.open("rb") as file:
        unicode = re.match(rb"<stata_dta><header><release>1(1[89]|[2-9])", file.read(40))
    return path.suffix.lower() in (".xpt", ".dta") and not unicode


def _unusual_texts(data: dict[str, Any], metadata: Any) -> Iterator[str]:
    labels = (labelled.values() for labelled in metadata.variable_value_labels.values())
    strings = (
        dict.fromkeys(values)
        for name, values in data.items()
        if metadata.readstat_variable_types[name] == "string"
    )
    for texts in (data, *labels, *strings):
        yield from (text for text in texts if text and not text.isascii())


def _read(path: Path, encoding: str | None, **options: Any) -> tuple[dict[str, Any], Any]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            "SAS, SPSS and Stata files need the `stats` extra. Run `pip install pyreadstat`, "
            "or export the table as CSV."
        ) from None
    reader = _READERS[path.suffix.lower()][0]
    if encoding and reader != "read_por":
        options["encoding"] = _ICONV_NAMES.get(encoding, encoding)
    try:
        return getattr(pyreadstat, reader)(str(path), output_format="dict", **options)
    except MemoryError:
        raise
    except Exception as error:  # Its errors share no class, and vary with its version.
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            advice = config_advice('encoding = "..."')
            raise InputError(f"its text is not in the encoding expected. {advice}.") from None
        raise InputError(
            f"it is no readable {path.suffix} file. Export it again, or as CSV."
        ) from None
