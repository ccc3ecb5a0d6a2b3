"""Writing files so that no reader ever sees half of one, or half of a set."""

import errno
import os
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from darls_common._errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    with _draft(path, content) as draft, _explained(path):
        draft.replace(path)


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Replace all these files or none. Where the last one exists, the others belong to it."""
    with ExitStack() as drafting:
        drafts = {path: drafting.enter_context(_draft(path, contents[path])) for path in contents}
        # All the old files leave before a new one comes, so even a kill cannot leave a mixture.
        retired = {path: _hidden(path) for path in reversed(drafts) if os.path.lexists(path)}
        with ExitStack() as undo:
            for path, aside in retired.items():
                _move(path, aside, path, undo)
            for path, draft in drafts.items():
                _move(draft, path, path, undo)
            undo.pop_all()
        for aside in retired.values():
            with suppress(OSError):
                aside.unlink()


def make_private_folder(path: Path, holding: str, option: str) -> None:
    """Unless it is there. The error says what it is for, and which option names it."""
    try:
        path.mkdir(0o700, parents=True, exist_ok=True)
        problem = None if os.access(path, os.R_OK | os.W_OK) else "Permission denied"
    except OSError as error:
        problem = error.strerror
    if problem:
        raise InputError(
            f"Cannot keep {holding} in {path}: {problem}. Give {option} a folder that you can "
            "write to."
        )


def stamp(path: Path) -> tuple[int, ...] | None:
    """Changes whenever the file is written, replaced or removed."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _move(source: Path, target: Path, named: Path, undo: ExitStack) -> None:
    def move_back() -> None:
        with suppress(OSError):
            target.replace(source)

    undo.callback(move_back)
    with _explained(named):
        source.replace(target)


@contextmanager
def _draft(path: Path, content: str | bytes) -> Iterator[Path]:
    draft = _hidden(path)
    try:
        with _explained(path), draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _hidden(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fix = "Free some space and try again" if full else "Choose a folder that you can write to"
        if sys.platform == "win32" and isinstance(error, PermissionError):
            fix = "Close any program that has it open, or choose a folder that you can write to"
        raise InputError(f"Cannot write {path}: {error.strerror}. {fix}.") from None
