"""A table from one query: through Python's own SQLite, or through an ADBC driver."""

import importlib
import importlib.util
from contextlib import suppress
from typing import Any

from darls_common._errors import InputError
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.readers import postgresql
from darls_local._tables.readers.sqlite import read_sqlite
from darls_local._tables.source import Database


def read_database(source: Database, config: SiteConfig) -> RawTable:
    """One statement reads all the rows, so they are those of one moment."""
    read = read_sqlite if source.driver == "sqlite" else _read_adbc
    return RawTable(read(source, config), facts=[f"a query to {source.driver}"])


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
                columns = postgresql.run_query(cursor, source.query)
            else:
                # Not every driver has the option. Nothing is committed in any case.
                with suppress(Error):
                    connection.adbc_connection.set_options(**{"adbc.connection.readonly": "true"})
                cursor.execute(source.query)
                columns = [Cells(name) for name, *_ in cursor.description or ()]
            for batch in cursor.fetch_record_batch() if columns else ():
                check_size(columns[0].rows + batch.num_rows, len(columns))
                add_batch(columns, _as_exported(batch), config)
    except (Error, pa.ArrowException, OSError, ValueError) as error:
        said = source.scrubbed(str(error))
        if "encoding" in said:
            advice = (
                "The database does not know the encoding of its own text. Convert such a column "
                "in the query, as in convert(name::bytea, 'LATIN1', 'UTF8') AS name."
            )
        raise InputError(f"the database or its driver says: {said}. {advice}") from None
    pa.default_memory_pool().release_unused()
    return columns


def _as_exported(batch: Any) -> Any:
    """The values that an export to CSV would hold, where the driver's differ."""
    import pyarrow as pa
    import pyarrow.compute as pc

    arrays = []
    for field, array in zip(batch.schema, batch.columns, strict=True):
        fraction = pa.types.is_decimal(field.type) and field.type.scale > 0
        if fraction or pa.types.is_float32(field.type):
            array = array.cast(pa.string()).cast(pa.float64())
        elif postgresql.type_of(field) == b"money":
            array = pc.divide(array.cast(pa.float64(), safe=False), 100.0)
        arrays.append(array)
    return pa.record_batch(arrays, names=batch.schema.names)


def _connect(source: Database) -> Any:
    url, package = source.url, f"adbc_driver_{source.driver}"
    if source.driver == "postgresql":
        url = postgresql.with_options(url)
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
