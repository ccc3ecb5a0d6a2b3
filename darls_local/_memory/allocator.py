"""The compiled allocator, as NumPy takes one (NEP 49)."""

import ctypes
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char, c_char_p, c_size_t, c_uint8, c_void_p, py_object
from functools import cache
from pathlib import Path

# The place of PyDataMem_SetHandler in NumPy's C interface, which is fixed throughout NumPy 2.
_SET_HANDLER = 304
_CAPSULE_NAME = b"mem_handler"
_FUNCTIONS = ("malloc", "calloc", "realloc", "free")


class _Handler(ctypes.Structure):
    """PyDataMem_Handler."""

    _fields_ = (
        ("name", c_char * 127),
        ("version", c_uint8),
        ("least", c_void_p),
        ("functions", c_void_p * len(_FUNCTIONS)),
    )


class Allocator:
    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library
        library.darls_configure.argtypes = (c_char_p, c_size_t, c_size_t, c_size_t)
        library.darls_on_disk.restype = c_size_t
        pointer_in = ctypes.PYFUNCTYPE(ctypes.POINTER(c_void_p), py_object, c_char_p)(
            ("PyCapsule_GetPointer", ctypes.pythonapi)
        )
        interface = importlib.import_module("numpy._core._multiarray_umath")._ARRAY_API
        address = pointer_in(interface, None)[_SET_HANDLER]
        self._install = ctypes.PYFUNCTYPE(py_object, py_object)(address)
        self._capsules: dict[int, object] = {}

    def configure(self, folder: Path, allowance: int, reserve: int, ceiling: int) -> None:
        self._library.darls_configure(bytes(folder), allowance, reserve, ceiling)

    @property
    def on_disk(self) -> int:
        return int(self._library.darls_on_disk())

    @property
    def failure(self) -> int:
        """The errno with which the last file could not be made, or 0."""
        return int(self._library.darls_failure())

    @contextmanager
    def serving(self, least: int) -> Iterator[None]:
        """Within this, the thread's new arrays of `least` bytes or more may go to disk."""
        if least not in self._capsules:
            self._capsules[least] = self._capsule(least)
        before = self._install(self._capsules[least])
        self._library.darls_use(1)
        try:
            yield
        finally:
            self._library.darls_use(-1)
            self._install(before)

    def _capsule(self, least: int) -> object:
        handler = _Handler(b"darls", 1, least)
        for place, name in enumerate(_FUNCTIONS):
            handler.functions[place] = ctypes.cast(self._library[f"darls_{name}"], c_void_p)
        # An array that is freed as Python exits still calls its handler.
        ctypes.pythonapi.Py_IncRef(py_object((handler, _CAPSULE_NAME)))
        new = ctypes.PYFUNCTYPE(py_object, c_void_p, c_char_p, c_void_p)(
            ("PyCapsule_New", ctypes.pythonapi)
        )
        return new(ctypes.addressof(handler), _CAPSULE_NAME, None)


@cache
def compiled_allocator() -> Allocator | None:
    """None except on Linux, and where DARLS was installed without a compiler."""
    import numpy as np

    built = next(Path(__file__).parent.glob("compiled-*.so"), None)
    if sys.platform != "linux" or built is None or not np.__version__.startswith("2."):
        return None
    try:
        return Allocator(ctypes.CDLL(str(built)))
    except OSError:
        return None
