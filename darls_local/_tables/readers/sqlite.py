"""A table from one query to SQLite, through Python's own module."""

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from darls_common._errors import InputError
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import BATCH_CELLS, Cells
from darls_local._tables.config import SiteConfig
from darls_local._tables.readers.python_values import add_values
from darls_local._tables.source import Database

_CANNOT_SHARE = ("SQLITE_READONLY", "SQLITE_CANTOPEN")


def read_sqlite(source: Database, config: SiteConfig) -> list[Cells]:
    path = Path(source.place)
    if not path.is_file():
        raise InputError("there is no such file. Check the path: an absolute one follows ////.")
    path = path.resolve()
    options = dict(parse_qsl(source.url.partition("?")[2]))
    try:
        if options.pop("immutable", "0").lower() not in ("1", "true", "yes", "on"):
            try:
                return _read(path, options, source.query, config)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith(_CANNOT_SHARE):
                    raise
        return _read_without_locks(path, options, source.query, config)
    except sqlite3.Error as error:
        advice = "--query takes one SELECT statement, and only a database takes --query."
        if getattr(error, "sqlite_errorname", "").startswith(_CANNOT_SHARE):
            advice = "Check that this user may read it, and any -wal or -journal file beside it."
        raise InputError(f"SQLite says: {source.scrubbed(str(error))}. {advice}") from None


def _read_without_locks(
    path: Path, options: dict[str, str], query: str, config: SiteConfig
) -> list[Cells]:
    """In WAL mode even a reader writes a file of locks, which a read-only folder forbids."""
    log, journal = (path.with_name(f"{path.name}-{suffix}") for suffix in ("wal", "journal"))

    def stamps() -> list[tuple[int, int]]:
        stats = (each.stat() for each in (path, log) if each.exists())
        return [(stat.st_size, stat.st_mtime_ns) for stat in stats]

    if journal.exists() and any(journal.read_bytes()[:8]):
        raise InputError(
            f"{journal.name} shows that a write to it has not finished. Open it once with the "
            "right to write, which mends that."
        )
    before = stamps()
    # `immutable` would overlook the rows that are still in the write-ahead log.
    unlocked = {"vfs": "unix-none"} if log.exists() and log.stat().st_size else {"immutable": "1"}
    columns = _read(path, options | unlocked, query, config)
    if stamps() != before:
        raise InputError("it changed while it was read, and cannot be locked. Serve a copy.")
    return columns


def _read(path: Path, options: dict[str, str], query: str, config: SiteConfig) -> list[Cells]:
    uri = f"{path.as_uri()}?{urlencode(options | {'mode': 'ro'})}"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        if options.get("vfs") == "unix-none":
            database.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps the log's index in memory
        # Only a query makes a view, and only a view gives the declared types of its columns.
        database.execute(f"CREATE TEMP VIEW darls_rows AS {query}")
        types = [row[2].upper() for row in database.execute("PRAGMA table_info(darls_rows)")]
        cursor = database.execute(query)
        columns = [Cells(name) for name, *_ in cursor.description]
        while rows := cursor.fetchmany(BATCH_CELLS // 10 // len(columns)):
            check_size(columns[0].rows + len(rows), len(columns))
            for cells, values in zip(columns, zip(*rows, strict=True), strict=True):
                add_values(cells, values, config)
    for cells, declared in zip(columns, types, strict=True):
        cells.is_date |= "DATE" in declared or "TIME" in declared
    return columns
