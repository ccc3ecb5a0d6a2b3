"""
Keeping a daemon within its memory, whatever the rows.

The readers, checks and disclosure rules all work on whole columns. So that they need no second
form, it is the arrays themselves that move to disk: see `c/allocator.c`.
"""

from darls_local._memory.limit import (
    SORTING_BYTES,
    Budget,
    budget,
    fits_in_memory,
    keeping,
    limit_memory,
    require_room,
    room_for_codings,
    why_no_room,
    working,
)

__all__ = [
    "SORTING_BYTES",
    "Budget",
    "budget",
    "fits_in_memory",
    "keeping",
    "limit_memory",
    "require_room",
    "room_for_codings",
    "why_no_room",
    "working",
]
