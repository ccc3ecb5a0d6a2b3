"""How a process divides the memory that it may use, and what it says when there is no room."""

import errno
import math
import os
import shutil
import tempfile
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from darls_common._errors import InputError
from darls_local._memory.allocator import Allocator, compiled_allocator
from darls_local._memory.sizes import in_words, is_in_memory, machine_memory, parse_size

LEAST_LIMIT = 400_000_000
_DEFAULT_SHARE = 0.75
# Python with its libraries, a reader's batch, and the pages in use of arrays that are on disk.
_OVERHEAD = 350_000_000
# Of the rest. What is left is for the threads' workspaces, and for what NumPy does not allocate.
_HEAP_SHARE = 0.6
_RESIDENT = 200_000_000  # of the overhead, what cannot give way
SORTING_BYTES = 4  # a row: the workspace of a stable sort
_RESERVE = 24_000_000
# Pages are handed back this far below the limit, since more are touched in the meantime.
_MARGIN = 170_000_000
_THREAD_BYTES = 25_000_000
# In bytes: the least array that may go to disk.
_LEAST_KEPT = 2**16
_LEAST_WORKING = 2**25


@dataclass(frozen=True)
class Budget:
    limit: int
    folder: Path  # for arrays beyond the allowance
    free_disk: int  # at the start
    allocator: Allocator

    @property
    def allowance(self) -> int:
        """For arrays in memory."""
        return int(_HEAP_SHARE * (self.limit - _OVERHEAD))

    @property
    def most_threads(self) -> int:
        return max(1, (self.limit - _OVERHEAD - self.allowance) // _THREAD_BYTES)


_budget: Budget | None = None


def budget() -> Budget | None:
    """The limit is the whole process's, and only a site's commands set one."""
    return _budget


def limit_memory(size: str | None, spill: Path | None) -> None:
    """What --memory and --spill do. Where a default cannot work, tables stay in memory."""
    global _budget
    asked = size is not None or spill is not None
    limit = parse_size(size) if size is not None else int(_DEFAULT_SHARE * machine_memory())
    if size is not None and limit < LEAST_LIMIT:
        raise InputError(f"--memory must be at least {in_words(LEAST_LIMIT)}.")
    if size is not None and limit > machine_memory():
        raise InputError(
            f"--memory is more than the {in_words(machine_memory())} that this process may use."
        )
    if (allocator := compiled_allocator()) is None:
        if asked:
            raise InputError(
                "--memory and --spill need Linux, and a DARLS that was installed with a C "
                "compiler at hand. The container image has both."
            )
        return
    folder = spill or Path(os.environ.get("TMPDIR") or "/var/tmp")
    if fault := _fault_of(folder):
        if asked:
            raise InputError(f"{folder} {fault}. Name a folder on a local disk with --spill.")
        return
    limit = max(limit, LEAST_LIMIT)
    _budget = Budget(limit, folder, shutil.disk_usage(folder).free, allocator)
    allocator.configure(folder.absolute(), _budget.allowance, _RESERVE, limit - _MARGIN)


def _fault_of(folder: Path) -> str | None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"cannot take what does not fit in memory ({error.strerror})"
    return "is itself held in memory" if is_in_memory(folder) else None


def fits_in_memory(size: int) -> bool:
    """Whether so many bytes of coded columns leave room for the table, and for what is cached."""
    return _budget is None or size < _budget.allowance / 3


def require_room(size: int, work: str) -> None:
    """Before work whose memory is not in NumPy's arrays, and so cannot go to disk."""
    if _budget and size > _budget.limit - _budget.allowance - _RESIDENT:
        needed = (size + _RESIDENT - _HEAP_SHARE * _OVERHEAD) / (1 - _HEAP_SHARE)
        # A coordinator may be told this, so it does not show how many rows or values there are.
        rough = 2 ** math.ceil(math.log2(needed / 1e9))
        raise InputError(f"{work} needs more memory. Give the site --memory {rough:g}GB.")


def room_for_codings() -> int:
    """Beyond this, a table is coded again sooner than kept under several codings."""
    return (_budget.allowance + _budget.free_disk) // 2 if _budget else machine_memory() // 4


def keeping() -> AbstractContextManager[None]:
    """For a thread that makes arrays with a value for each of the table's rows."""
    return _budget.allocator.serving(_LEAST_KEPT) if _budget else nullcontext()


def working() -> AbstractContextManager[None]:
    """For a thread whose arrays are short-lived, and all but always small."""
    return _budget.allocator.serving(_LEAST_WORKING) if _budget else nullcontext()


def why_no_room() -> str | None:
    """After a MemoryError, if it was the disk that failed. For the site's own staff."""
    if _budget is None or not (failure := _budget.allocator.failure):
        return None
    full = failure in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    state = "is full" if full else f"cannot take more ({os.strerror(failure)})"
    return (
        f"what does not fit in {in_words(_budget.limit)} of memory goes to {_budget.folder}, "
        f"which {state}. Free some space, name another folder with --spill, or raise --memory."
    )
