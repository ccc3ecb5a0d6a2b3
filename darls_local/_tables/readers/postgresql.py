"""Where PostgreSQL's driver gives other values than an export to CSV would hold."""

import re
from typing import Any

from darls_local._tables.cleaning.raw_columns import Cells

_CONNECT_SECONDS = 20
# The driver knows the ranges of timestamps and dates only by their numbers.
_OF_TIME = re.compile(rb"timetz|(ts|tstz|date)(multi)?range|unnamed<oid:(3908|3910|3912)>")
_OF_ADDRESS = re.compile(rb"inet|cidr|macaddr8?|point|geometry|geography")


def with_options(url: str) -> str:
    """Arrow's text is UTF-8, and the server converts to it. The last of two options counts."""
    options = ["client_encoding=UTF8"]
    options += [f"connect_timeout={_CONNECT_SECONDS}"] * ("connect_timeout=" not in url)
    return f"{url}{'&' if '?' in url else '?'}{'&'.join(options)}"


def run_query(cursor: Any, query: str) -> list[Cells]:
    """Types that would come as the server's own bytes, such as bit and ranges, come as text."""
    cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
    fields = list(cursor.adbc_execute_schema(query))
    if any(map(_comes_raw, fields)):
        names = [f"c{position}" for position in range(len(fields))]
        picks = (name + "::text" * _comes_raw(f) for name, f in zip(names, fields, strict=True))
        query = f"SELECT {', '.join(picks)} FROM ({query}) AS darls_rows({', '.join(names)})"
    cursor.execute(query)
    columns = [Cells(field.name) for field in fields]
    for cells, field in zip(columns, fields, strict=True):
        cells.is_date = bool(_OF_TIME.fullmatch(type_of(field)))
        cells.is_key = bool(_OF_ADDRESS.fullmatch(type_of(field)))
    return columns


def type_of(field: Any) -> bytes:
    return (field.metadata or {}).get(b"POSTGRESQL:type", b"")


def _comes_raw(field: Any) -> bool:
    storage = getattr(field.type, "storage_type", field.type)
    return str(storage) == "binary" and type_of(field) != b"bytea"
