"""Arrays that grow as a file is read. Being NumPy's, they keep to a daemon's limit on memory."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_BLANK = 255
_OF_BYTE = np.append(np.arange(float(_BLANK)), np.nan)


class Buffer:
    """A value for each row, or for the first rows only: the rest then hold 0."""

    def __init__(self, kind: DTypeLike) -> None:
        self._room: NDArray[Any] = np.zeros(0, kind)
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def span(self, start: int, stop: int) -> NDArray[Any]:
        """A view of these rows, to write to."""
        if stop > len(self._room):
            # Room that is not yet written to takes no memory.
            room = np.zeros(max(stop, self._rows * 3 // 2), self._room.dtype)
            room[: self._rows] = self._room[: self._rows]
            self._room = room
        self._rows = max(self._rows, stop)
        return self._room[start:stop]

    def put(self, start: int, values: NDArray[Any]) -> None:
        self.span(start, start + len(values))[:] = values

    def extend(self, values: NDArray[Any]) -> None:
        self.put(self._rows, values)

    def values(self) -> NDArray[Any]:
        return self._room[: self._rows]

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self._room = self.values()[: len(kept)][kept[: self._rows]]
        self._rows = len(self._room)


class NumberBuffer:
    """It takes a byte a row while the numbers are small codes or blanks."""

    def __init__(self) -> None:
        self._buffer = Buffer(np.uint8)
        self.is_packed = True

    def extend(self, numbers: NDArray[np.float64]) -> None:
        if self.is_packed:
            with np.errstate(invalid="ignore"):
                small = np.fmin(numbers, _BLANK).astype(np.uint8)
            if np.array_equal(_OF_BYTE[small].view(np.int64), numbers.view(np.int64)):
                self._buffer.extend(small)
                return
            earlier, self._buffer, self.is_packed = self.numbers(), Buffer(np.float64), False
            self._buffer.extend(earlier)
        self._buffer.extend(numbers)

    def numbers(self) -> NDArray[np.float64]:
        """Perhaps a view."""
        return _OF_BYTE[self._buffer.values()] if self.is_packed else self._buffer.values()
