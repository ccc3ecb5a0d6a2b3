"""Between numpy and Arrow. Arrow's own ways import pandas, which costs a daemon 60 MB."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def from_numpy(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> Any:
    """A number that is not finite becomes null."""
    if values.dtype.kind == "f" and valid is None:
        valid = np.isfinite(values)
    validity = None if valid is None or valid.all() else _bits(valid)
    kind = pa.from_numpy_dtype(values.dtype)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [validity, data])


def from_lines(lines: bytes) -> Any:
    offsets = pa.py_buffer(np.array([0, len(lines)], np.int64))
    whole = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(lines)])
    return pc.split_pattern(whole, "\n").flatten()


def floats(array: Any) -> NDArray[np.float64]:
    """NaN for null. It may be a view that cannot be written to."""
    if not len(array):
        return np.empty(0)
    array = array.cast(pa.float64(), safe=False)
    validity, data = array.buffers()
    window = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, np.float64, window.stop)[window]
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[window]
    return np.where(valid, values, np.nan)


def marked(flags: Any) -> NDArray[np.bool_]:
    """False for null."""
    window = slice(flags.offset, flags.offset + len(flags))
    validity, data = (
        None if buffer is None else np.frombuffer(buffer, np.uint8) for buffer in flags.buffers()
    )
    if data is None:
        return np.zeros(len(flags), bool)
    rows = np.unpackbits(data, bitorder="little")[window].view(bool)
    if validity is None or not flags.null_count:
        return rows
    return rows & np.unpackbits(validity, bitorder="little")[window].view(bool)


def _bits(flags: NDArray[np.bool_]) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
