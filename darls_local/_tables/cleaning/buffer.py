"""A growing column of numbers, which takes a byte a row while they are small codes or blanks."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

_BLANK = 255
_OF_BYTE = np.append(np.arange(float(_BLANK)), np.nan)


class NumberBuffer:
    """It is a bytearray because that grows in place, so that a large table is never held twice."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._width = 1

    def extend(self, numbers: NDArray[np.float64]) -> None:
        if self._width == 1:
            with np.errstate(invalid="ignore"):
                small = np.fmin(numbers, _BLANK).astype(np.uint8)
            if np.array_equal(_OF_BYTE[small].view(np.int64), numbers.view(np.int64)):
                self._bytes += small.data
                return
            self._bytes, self._width = bytearray(self.numbers().data), 8
        self._bytes += numbers.data

    @property
    def is_packed(self) -> bool:
        return self._width == 1

    def numbers(self) -> NDArray[np.float64]:
        """Perhaps a view, which must be gone before the buffer changes."""
        if self._width == 1:
            return _OF_BYTE[np.frombuffer(self._bytes, np.uint8)]
        return np.frombuffer(self._bytes, np.float64)


def cut_rows(buffer: bytearray, kind: DTypeLike, kept: NDArray[np.bool_]) -> bytearray:
    """The buffer may end before the last row."""
    values = np.frombuffer(buffer, kind)
    return bytearray(values[kept[: len(values)]].data)
