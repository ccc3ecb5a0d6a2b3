"""A Parquet file, or the folder of them that Spark and warehouses write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from darls_common._errors import InputError
from darls_common._labels import natural_order
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.cells import BATCH_CELLS, Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.readers.arrow import add_batch

# Beside these lie files of rows that have since been changed or deleted.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(path: Path, config: SiteConfig) -> RawTable:
    parts = _parts_in(path) if path.is_dir() else [path]
    names: list[str] = []
    rows = 0
    for part in parts:
        with _opened(part, path) as file:
            own = [*file.schema_arrow.names, *_partitions(part, path, file)]
            rows += file.metadata.num_rows
        names = names or own
        if odd := sorted(set(own) ^ set(names)):
            raise InputError(
                f"only one of {parts[0].relative_to(path)} and {part.relative_to(path)} has the "
                f"column `{odd[0]}`. Keep only the parts of one table in the folder."
            )
        check_size(rows, len(names))
    columns = list(map(Cells, names))
    by_name = dict(zip(names, columns, strict=True))
    for part in parts:
        with _opened(part, path) as file:
            stored = file.schema_arrow.names
            same = stored == names[: len(stored)]
            targets = columns[: len(stored)] if same else [by_name[name] for name in stored]
            for batch in file.iter_batches(BATCH_CELLS // max(len(names), 1), use_threads=False):
                add_batch(targets, batch, config)
            everywhere = np.zeros(file.metadata.num_rows, np.intp)
            for name, value in _partitions(part, path, file).items():
                by_name[name].note_spellings([value], everywhere)
                by_name[name].add_texts([value], everywhere)
    pa.default_memory_pool().release_unused()
    return RawTable(columns, facts=[f"Parquet, {len(parts):,} files" if parts[1:] else "Parquet"])


def _parts_in(folder: Path) -> list[Path]:
    for pattern, kind in _VERSIONED.items():
        if any(folder.glob(pattern)):
            raise InputError(
                f"it is a folder of {kind}'s, whose files also hold old versions of rows. "
                "Export the table as plain Parquet."
            )
    if (folder / "_temporary").exists():
        raise InputError("it holds _temporary, so the export has not finished. Let it, or redo it.")
    parts = [
        path
        for path in folder.rglob("*")
        if not any(
            name[0] == "." or (name[0] == "_" and "=" not in name)
            for name in path.relative_to(folder).parts
        )
        and (path.suffix.lower() in (".parquet", ".pq", ".parq") or _has_signature(path))
        and not path.is_dir()
    ]
    if not parts:
        raise InputError("it is a folder without Parquet files. Give the path of one table's file.")
    return sorted(parts, key=lambda path: (natural_order(path.as_posix()), path))


def _has_signature(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _partitions(part: Path, folder: Path, file: Any) -> dict[str, str]:
    """A folder such as ward=north stands for a column that its files leave out."""
    pairs = (name.split("=", 1) for name in part.relative_to(folder).parts[:-1] if "=" in name)
    return {
        unquote(name): "" if value == _NO_PARTITION else unquote(value)
        for name, value in pairs
        if unquote(name) not in file.schema_arrow.names
    }


@contextmanager
def _opened(part: Path, whole: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(part, buffer_size=2**16, pre_buffer=False) as file:
            yield file
    except MemoryError:
        raise
    except (pa.ArrowException, OSError):
        what = "it" if part == whole else part.relative_to(whole)
        raise InputError(
            f"{what} is a damaged or unsupported Parquet file. Export it again."
        ) from None
