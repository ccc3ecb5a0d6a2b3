"""Telling a site's staff how far a long read has got."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_QUIET_SECONDS = 5.0


@dataclass
class _State:
    rows: int = 0
    checking: str = ""


_state: ContextVar[_State | None] = ContextVar("reading", default=None)


def note_rows(rows: int) -> None:
    if state := _state.get():
        state.rows = max(state.rows, rows)


def note_column(place: int, columns: int) -> None:
    if state := _state.get():
        state.checking = f", checking column {place} of {columns}"


@contextmanager
def saying_so(log: logging.Logger, doing: str, at_once: bool) -> Iterator[None]:
    """Log what is going on, and again for as long as it takes."""
    done, start, state = threading.Event(), time.monotonic(), _State()

    def speak() -> None:
        while not done.wait(_QUIET_SECONDS):
            rows = f": {state.rows:,} rows{state.checking}" if state.rows else ""
            log.info("%s (%.0f s so far)%s", doing, time.monotonic() - start, rows)

    if at_once:
        log.info("%s", doing)
    if log.isEnabledFor(logging.INFO):
        threading.Thread(target=speak, daemon=True).start()
    token = _state.set(state)
    try:
        yield
    finally:
        _state.reset(token)
        done.set()
