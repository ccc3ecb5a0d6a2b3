"""Which files in a folder are the parts of its table."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from darls_common._errors import InputError
from darls_common._labels import natural_order

# Beside these lie files of rows that have since been changed or deleted.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_SUFFIXES = (".parquet", ".pq", ".parq")
# Databricks marks the start and the end of each write, and puts its number in each part's name.
_MARK = re.compile(r"_(started|committed)_(\d+)")
_WRITE = re.compile(r"-tid-(\d+)-")


def parts_in(folder: Path) -> list[Path]:
    try:
        parts = list(_walk(folder, folder, {}))
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read ({error.strerror}), and may hold rows. Check its "
            "permissions, and where any link leads."
        ) from None
    if not parts:
        raise InputError("it is a folder without Parquet files. Give the path of one table's file.")
    return sorted(parts, key=lambda path: (natural_order(path.as_posix()), path))


def _walk(folder: Path, top: Path, seen: dict[Path, Path]) -> Iterator[Path]:
    """Links are followed. `seen` has each real folder and file, with the way that led to it."""
    entries = sorted(folder.iterdir())
    _refuse_unfinished(folder)
    files = []
    for path in entries:
        if path.name[0] == "." or (path.name[0] == "_" and "=" not in path.name):
            continue
        path.stat()  # A link that leads nowhere would pass for an empty partition.
        if not (path.is_dir() or path.suffix.lower() in _SUFFIXES or _has_signature(path)):
            continue
        if (first := seen.setdefault(path.resolve(), path)) != path:
            raise InputError(
                f"{path.relative_to(top)} and {first.relative_to(top)} lead to the same rows, "
                "which would count twice. Remove the link."
            )
        if path.is_dir():
            yield from _walk(path, top, seen)
        else:
            files.append(path)
    yield from _committed(files, entries, top)


def _refuse_unfinished(folder: Path) -> None:
    for pattern, kind in _VERSIONED.items():
        if any(folder.glob(pattern)):
            raise InputError(
                f"it is a folder of {kind}'s, whose files also hold old versions of rows. "
                "Export the table as plain Parquet."
            )
    if (folder / "_temporary").exists():
        raise InputError("it holds _temporary, so the export has not finished. Let it, or redo it.")


def _committed(files: list[Path], entries: list[Path], top: Path) -> list[Path]:
    """Without the parts that a write left behind when it failed, or that a later one replaced."""
    writes = {found[2] for path in entries if (found := _MARK.fullmatch(path.name))}
    added, removed = set[str](), set[str]()
    for path in entries:
        if path.name.startswith("_committed_"):
            try:
                commit = json.loads(path.read_bytes())
                added.update(commit["added"])
                removed.update(commit.get("removed", ()))
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{path.relative_to(top)} is no list of committed files, so the export has "
                    "not finished. Let it, or redo it."
                ) from None
    if not (writes or added):
        return [path for path in files if path.name not in removed]
    for path in files:
        write = _WRITE.search(path.name)
        # A vacuum deletes old marks, so such a part may be sound.
        if path.name not in added | removed and not (write and write[1] in writes):
            raise InputError(
                f"no _committed_ or _started_ file beside {path.relative_to(top)} accounts for it, "
                "so it may be left from a failed write. Export the table to an empty folder."
            )
    return [path for path in files if path.name in added and path.name not in removed]


def _has_signature(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"
