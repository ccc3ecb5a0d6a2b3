"""From a site's file to its rows under a schema, and what the site says of them on the way."""

from darls_local._tables.description import describe
from darls_local._tables.inspection import inspect, tally
from darls_local._tables.selection import select_rows
from darls_local._tables.table import Table, open_table

__all__ = ["Table", "describe", "inspect", "open_table", "select_rows", "tally"]
