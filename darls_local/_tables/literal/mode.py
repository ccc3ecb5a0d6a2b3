"""Whether the table that is being read is a literal one. Every reader's cells must know."""

from contextvars import ContextVar

reading_literally: ContextVar[bool] = ContextVar("reading_literally", default=False)
