"""Keeping two runs out of one output folder, with a lock that dies with its process."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from darls_common._errors import InputError


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    path = folder / ".darls.lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give --out a folder that you can "
            "write to."
        ) from None
    with file:
        if not _acquire(file, path):
            raise InputError(
                f"Another run is using {folder}. Wait for it to end, or give another --out."
            )
        try:
            yield
        finally:
            # Windows removes no file that is open, so there nobody can lose a lock by this.
            if sys.platform == "win32":
                file.close()
            with suppress(OSError):
                path.unlink()


def _acquire(file: BinaryIO, path: Path) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file between our opening and locking it.
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError as error:
        # A file system without locks must not make every run fail.
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
