"""A Parquet file, or the folder of them that Spark and warehouses write."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from darls_common._errors import InputError
from darls_local._tables.capacity import check_size
from darls_local._tables.cleaning.raw_columns import BATCH_CELLS, Cells, RawTable
from darls_local._tables.config import SiteConfig
from darls_local._tables.readers.arrow import add_batch
from darls_local._tables.readers.parquet_folder import parts_in

_INDEX = re.compile(r"__(index_level_\d+|null_dask_index)__")
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(path: Path, config: SiteConfig) -> RawTable:
    parts = parts_in(path) if path.is_dir() else [path]
    names: list[str] = []
    rows = 0
    for part in parts:
        with _opened(part, path) as file:
            own = [*_stored(file), *_partitions(part, path, file)]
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
            stored = _stored(file)
            same = stored == names[: len(stored)]
            targets = columns[: len(stored)] if same else [by_name[name] for name in stored]
            wanted = [j for j, name in enumerate(file.schema_arrow.names) if name in stored]
            for batch in file.iter_batches(BATCH_CELLS // max(len(names), 1), use_threads=False):
                add_batch(targets, batch.select(wanted), config)
            everywhere = np.zeros(file.metadata.num_rows, np.intp)
            for name, value in _partitions(part, path, file).items():
                by_name[name].note_spellings([value], everywhere)
                by_name[name].add_texts([value], everywhere)
    pa.default_memory_pool().release_unused()
    return RawTable(columns, facts=[f"Parquet, {len(parts):,} files" if parts[1:] else "Parquet"])


def _stored(file: Any) -> list[str]:
    """pandas stores a nameless index only for those parts in which it is no plain range."""
    return [name for name in file.schema_arrow.names if not _INDEX.fullmatch(name)]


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
    except (pa.ArrowException, OSError) as error:
        what = "it" if part == whole else part.relative_to(whole)
        if isinstance(error, PermissionError):
            raise InputError(f"{what} may not be read. Check its permissions.") from None
        raise InputError(
            f"{what} is a damaged or unsupported Parquet file. Export it again."
        ) from None
