"""How large a table may be, by rule and by the memory and disk that this process can have."""

from functools import cache

from darls_common._errors import InputError
from darls_local._memory import budget
from darls_local._memory.sizes import in_words, machine_memory

MAX_COLUMNS = 5000
MAX_ROWS = 2**31 - 1
MAX_CELLS = 1_000_000_000  # in a process that keeps nothing on disk
MAX_FILE_BYTES = 32 * 2**30
# As a number, which is how the sums need it.
_CELL_BYTES = 8
SMALLER = "Export fewer columns, or split its rows among several daemons."


def check_size(rows: int, columns: int, streamed: bool = True) -> None:
    """A reader that is not `streamed` holds the whole file in memory, whatever the disk."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Export only the columns that the study needs, one row a person."
        )
    if rows > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows, which is the limit. {SMALLER}")
    most = most_cells(streamed)
    if rows * columns <= most:
        return
    if streamed and (limit := budget()):
        raise InputError(
            f"it has over {most:,} cells, for which {limit.folder} has too little space "
            f"({in_words(limit.free_disk)}). Free some, or name another folder with --spill."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(f"it has over {MAX_CELLS:,} cells, which is the limit. {SMALLER}")
    raise InputError(
        f"it has over {most:,} cells, which is the limit for the "
        f"{_memory_cap() / 2**30:.1f} GiB of memory that this process may use. {SMALLER}"
    )


def most_cells(streamed: bool = True) -> int:
    if streamed and (limit := budget()):
        return (limit.allowance + limit.free_disk) // _CELL_BYTES
    return min(MAX_CELLS, _memory_cap() // _CELL_BYTES)


_memory_cap = cache(machine_memory)
