"""How large a table may be, by rule and by the memory that this process can have."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from darls_common._errors import InputError

MAX_COLUMNS = 5000
MAX_CELLS = 1_000_000_000
MAX_FILE_BYTES = 32 * 2**30
# As a number, which is how the sums need it.
_CELL_BYTES = 8
_CONTAINER_CAPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
SMALLER = "Export fewer columns, or split its rows among several daemons."


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Export only the columns that the study needs, one row a person."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(f"it has over {MAX_CELLS:,} cells, which is the limit. {SMALLER}")
    if rows * columns > most_cells():
        raise InputError(
            f"it has over {most_cells():,} cells, which is the limit for the "
            f"{_memory_cap() / 2**30:.1f} GiB of memory that this process may use. {SMALLER}"
        )


def most_cells() -> int:
    return min(MAX_CELLS, _memory_cap() // _CELL_BYTES)


@cache
def _memory_cap() -> int:
    caps = [sys.maxsize]
    if sys.platform != "win32":
        import resource

        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_CAPS:
        with suppress(OSError, ValueError):
            caps.append(int(Path(path).read_bytes()))
    return min(cap for cap in caps if cap > 0)
