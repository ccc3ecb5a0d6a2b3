"""The compiled library, and the C structures that it is called with."""

import ctypes
from ctypes import c_double, c_int, c_int32, c_int64, c_uint64, c_void_p
from enum import IntEnum
from functools import cache

import numpy as np

from darls_central._search.kernel.build import library_path


class Status(IntEnum):
    FITTING = 0
    SEARCHING = 1
    FINISHED = 2
    OUT_OF_MEMORY = 3


class _Record(ctypes.Structure):
    """An array becomes a pointer to a copy in C's layout, which lives as long as the record."""

    def __init__(self, **fields: object) -> None:
        self.arrays = {}
        for name, kind, *_ in self._fields_:
            value = fields[name]
            if issubclass(kind, ctypes._Pointer):
                self.arrays[name] = np.ascontiguousarray(value, dtype=kind._type_)
                value = self.arrays[name].ctypes.data_as(kind)
            setattr(self, name, value)


_DOUBLES = ctypes.POINTER(c_double)
_INTEGERS = ctypes.POINTER(c_int32)
_BYTES = ctypes.POINTER(ctypes.c_uint8)


class PackedProblem(_Record):
    """`Problem` in c/kernel.h."""

    _fields_ = (
        ("variables", c_int32),
        ("ordered", c_int32),
        ("columns", c_int32),
        ("site_effects", c_int32),
        ("max_parents", c_int32),
        ("ridge", c_double),
        ("resolution", c_double),
        ("starts", _INTEGERS),
        ("widths", _INTEGERS),
        ("matrices", _DOUBLES),
        ("floors", _DOUBLES),
        ("matrix_of", _INTEGERS),
        ("max_columns", _INTEGERS),
        ("rows", _DOUBLES),
        ("fixed_variances", _DOUBLES),
        ("site_penalties", _DOUBLES),
        ("edge_penalties", _DOUBLES),
        ("spline_penalties", _DOUBLES),
        ("required", _BYTES),
        ("factors", _INTEGERS),
        ("tiers", _INTEGERS),
    )


class Job(_Record):
    """`Job` in c/search.c."""

    _fields_ = (
        ("keep_order", c_int32),
        ("steps", c_int64),
        ("steps_done", c_int64),
        ("memo_bytes", c_int64),
        ("seed", c_uint64),
        ("order", _INTEGERS),
        ("shapes", _BYTES),
        ("by_site", _BYTES),
        ("scores", _DOUBLES),
    )


@cache
def load() -> ctypes.CDLL:
    """Calls through it release the GIL."""
    library = ctypes.CDLL(str(library_path()))
    library.darls_open.argtypes = ctypes.POINTER(PackedProblem), ctypes.POINTER(Job)
    library.darls_open.restype = c_void_p
    library.darls_advance.argtypes = c_void_p, c_int64
    library.darls_advance.restype = c_int
    for function in (library.darls_report, library.darls_close):
        function.argtypes, function.restype = (c_void_p,), None
    return library


def available() -> bool:
    """False where the install could not compile the kernel, or its sources have changed since."""
    try:
        load()
    except OSError:
        return False
    return True
