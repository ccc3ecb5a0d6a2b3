"""A table from one query: through Python's own SQLite, or through an ADBC driver."""

import importlib
import importlib.util
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from darls_common._errors import InputError
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.cells import BATCH_CELLS, Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.readers.values import add_values
from darls_local._tables.source import Database

_CONNECT_SECONDS = 20


def read_database(source: Database, config: SiteConfig) -> RawTable:
    """One statement reads all the rows, so they are those of one moment."""
    read = _read_sqlite if source.driver == "sqlite" else _read_adbc
    return RawTable(read(source, config), facts=[f"a query to {source.driver}"])


def _read_sqlite(source: Database, config: SiteConfig) -> list[Cells]:
    import sqlite3

    path = Path(source.place)
    if not path.is_file():
        raise InputError("there is no such file. Check the path: an absolute one follows ////.")
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            # Only a query makes a view, and only a view gives the declared types of its columns.
            database.execute(f"CREATE TEMP VIEW darls_rows AS {source.query}")
            types = [row[2].upper() for row in database.execute("PRAGMA table_info(darls_rows)")]
            cursor = database.execute(source.query)
            columns = [Cells(name) for name, *_ in cursor.description]
            while rows := cursor.fetchmany(BATCH_CELLS // 10 // len(columns)):
                check_size(columns[0].rows + len(rows), len(columns))
                for cells, values in zip(columns, zip(*rows, strict=True), strict=True):
                    add_values(cells, values, config)
    except sqlite3.Error as error:
        raise InputError(
            f"SQLite says: {source.scrubbed(str(error))}. --query takes one SELECT statement, "
            "and only a database takes --query."
        ) from None
    for cells, declared in zip(columns, types, strict=True):
        cells.is_date |= "DATE" in declared or "TIME" in declared
    return columns


def _read_adbc(source: Database, config: SiteConfig) -> list[Cells]:
    try:
        from adbc_driver_manager import Error
    except ImportError:
        raise InputError(
            "databases other than SQLite need the `database` extra. "
            "Run `pip install adbc-driver-postgresql`."
        ) from None
    import pyarrow as pa

    from darls_local._tables.readers.arrow import add_batch

    advice = (
        "Check the URL, and that the server runs. A password goes in DARLS_DB_PASSWORD, or in "
        "the file that DARLS_DB_PASSWORD_FILE names."
    )
    try:
        with _connect(source) as connection, connection.cursor() as cursor:
            advice = "--query takes one SELECT statement, which the user must be allowed to run."
            if source.driver == "postgresql":
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            else:
                # Not every driver has the option. Nothing is committed in any case.
                with suppress(Error):
                    connection.adbc_connection.set_options(**{"adbc.connection.readonly": "true"})
            # The line end closes a comment in the query's last line.
            cursor.execute(f"{source.query}\n")
            batches = cursor.fetch_record_batch()
            columns = [Cells(name) for name in batches.schema.names]
            for cells, field in zip(columns, batches.schema, strict=True):
                cells.is_date = _postgresql_type(field) == b"timetz"
            for batch in batches if columns else ():
                check_size(columns[0].rows + batch.num_rows, len(columns))
                add_batch(columns, _as_exported(batch), config)
    except (Error, pa.ArrowException, OSError, ValueError) as error:
        said = source.scrubbed(str(error))
        raise InputError(f"the database or its driver says: {said}. {advice}") from None
    pa.default_memory_pool().release_unused()
    return columns


def _as_exported(batch: Any) -> Any:
    """The values that an export to CSV would hold, where the driver's differ."""
    import pyarrow as pa
    import pyarrow.compute as pc

    arrays = []
    for field, array in zip(batch.schema, batch.columns, strict=True):
        if pa.types.is_decimal(field.type) or pa.types.is_float32(field.type):
            array = array.cast(pa.string()).cast(pa.float64())
        elif _postgresql_type(field) == b"money":
            array = pc.divide(array.cast(pa.float64(), safe=False), 100.0)
        elif _postgresql_type(field) == b"uuid":
            array = pa.array([key and str(key) for key in array.to_pylist()], pa.string())
        arrays.append(array)
    return pa.record_batch(arrays, names=batch.schema.names)


def _postgresql_type(field: Any) -> bytes:
    return (field.metadata or {}).get(b"POSTGRESQL:type", b"")


def _connect(source: Database) -> Any:
    url, package = source.url, f"adbc_driver_{source.driver}"
    if source.driver == "postgresql" and "connect_timeout=" not in url:
        url += f"{'&' if '?' in url else '?'}connect_timeout={_CONNECT_SECONDS}"
    if importlib.util.find_spec(package):
        return importlib.import_module(f"{package}.dbapi").connect(url)
    from adbc_driver_manager import AdbcStatusCode, Error, dbapi

    try:
        # A driver may also be installed outside Python, with a manifest.
        return dbapi.connect(driver=source.driver, db_kwargs={"uri": url})
    except Error as error:
        if getattr(error, "status_code", None) != AdbcStatusCode.NOT_FOUND:
            raise
    raise InputError(
        f"no ADBC driver for `{source.driver}` is installed. Install one, or export the table as "
        "Parquet. A file must be on this machine."
    )
