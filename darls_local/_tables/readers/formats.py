"""Choosing the reader for a file. Each loads its library only when it is needed."""

import zlib
from pathlib import Path

from darls_common._errors import InputError
from darls_local._tables.capacity import MAX_FILE_BYTES
from darls_local._tables.cleaning.raw_columns import RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.readers.delimited import read_delimited

# These readers hold the whole file in memory, many times over.
_MAX_UNSTREAMED_BYTES = 2**30
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATISTICAL_SUFFIXES = (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt")


def read_file(path: Path, config: SiteConfig) -> RawTable:
    try:
        if path.is_dir():
            return _read_parquet(path, config)
        if path.exists() and not path.is_file():
            raise InputError("it is a pipe or a device. Give the path of one table's file.")
        with path.open("rb") as file:
            signature = file.read(4)
        statistical = path.suffix.lower() in _STATISTICAL_SUFFIXES
        workbook = signature in _WORKBOOK_SIGNATURES
        limit = _MAX_UNSTREAMED_BYTES if statistical or workbook else MAX_FILE_BYTES
        if path.stat().st_size > limit:
            raise InputError(
                f"it is over the limit of {limit >> 30} GiB for its format. Export it as "
                "Parquet with fewer columns, or split its rows among several daemons."
            )
        if statistical:
            from darls_local._tables.readers.statistical import read_statistical

            return read_statistical(path, config)
        if workbook:
            from darls_local._tables.readers.workbook import read_workbook

            return read_workbook(path, config)
        if signature == b"PAR1":
            return _read_parquet(path, config)
        return read_delimited(path, config)
    except (OSError, EOFError, zlib.error) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{reason}. Check the path and its permissions.") from None
        raise InputError("its compression is damaged or cut short. Copy it again.") from None


def _read_parquet(path: Path, config: SiteConfig) -> RawTable:
    from darls_local._tables.readers.parquet import read_parquet

    return read_parquet(path, config)
