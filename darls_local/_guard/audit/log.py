"""The append-only record of what a site was asked, and whether it answered."""

import json
import os
import shutil
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from darls_common._errors import DarlsError, InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Caller:
    name: str  # from its certificate; without TLS, its IP address
    key: str | None = None  # the fingerprint of its certified key
    admitted: bool = True


@dataclass
class Entry:
    """One request or decision. It has no room for a cell, a label or an error's text."""

    caller: str
    caller_key: str | None
    rpc: str
    request_bytes: int
    reply_bytes: int = 0
    variables: Sequence[str] = ()
    schema_pin: str | None = None
    masked: bool = False
    # Or refused, invalid, failed; rekey, for a session that is gone; or what became of a study.
    outcome: str = "answered"
    rule: str | None = None  # that refused it
    kinds: Sequence[str] = ()  # of sum
    study: str | None = None
    title: str | None = None
    decision: Mapping[str, str | None] | None = None  # its time, its steward, and its end


class AuditLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._failed = False
        # On Windows, two threads that append at once can overwrite each other.
        self._lock = threading.Lock()
        try:
            with open(path, "a+b", opener=_open_private) as file:
                # A line torn by a crash must not swallow the next one.
                if file.seekable() and file.tell():
                    file.seek(-1, os.SEEK_END)
                    if file.read(1) != b"\n":
                        file.write(b"\n")
        except OSError as error:
            raise InputError(
                f"Cannot append to the audit log {path}: {error.strerror}. "
                "Give --audit-log a file in a folder that you can write to."
            ) from None

    def record(self, entry: Entry) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = json.dumps({"format_version": FORMAT_VERSION, "time": time, **vars(entry)})
        try:
            # Opening the file each time lets it be rotated under a running daemon.
            with self._lock, open(self._path, "ab", opener=_open_private) as file:
                file.write(line.encode() + b"\n")
            self._failed = False
        except OSError as error:
            self._failed = True
            raise DarlsError(
                f"the site cannot write its audit log ({error.strerror}), so it answers nothing. "
                "Its administrator must make the log writable again."
            ) from None

    def writable(self) -> bool:
        """Whether the next request could be recorded, as far as that can be known."""
        try:
            with self._lock, open(self._path, "ab", buffering=0, opener=_open_private) as file:
                # Only a real write shows that a quota has room again. It also ends a torn line.
                file.write(b"\n" if self._failed else b"")
            self._failed = False
            return not self._path.is_file() or shutil.disk_usage(self._path).free > 0
        except OSError:
            return False


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
