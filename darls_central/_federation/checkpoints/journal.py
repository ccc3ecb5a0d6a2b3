"""A checkpoint's file: a line of JSON, and then one record for each sum."""

import hashlib
import os
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_HEADER_BYTES = 2**20

# A record: the request's digest, bytes sent, bytes received and the number of values; the values
# as float64; and a CRC-32 of all that.
_HEAD = struct.Struct("<16sQQI")
_CHECK = struct.Struct("<I")


class Recorded(NamedTuple):
    total: NDArray[np.float64]
    sent: int
    received: int


class Journal:
    """Sums are found by their requests, so they serve a run that asks in another order too."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("r+b")
        self._places: dict[bytes, int] = {}
        self.size = len(self._file.readline(MAX_HEADER_BYTES))
        length = os.fstat(self._file.fileno()).st_size
        while len(head := self._file.read(_HEAD.size)) == _HEAD.size:
            digest, _, _, count = _HEAD.unpack(head)
            if self.size + record_size(count) > length:
                break
            self._places[digest] = self.size
            self.size = self._file.seek(self.size + record_size(count))
        # What follows was torn by a crash.
        self._file.truncate(self.size)
        self.unused = set(self._places)

    def find(self, method: str, payload: bytes) -> Recorded | None:
        """A sum of an earlier run, if it is intact. Asking again is always right."""
        if not self._places or (digest := _digest(method, payload)) not in self._places:
            return None
        self.unused.discard(digest)
        self._file.seek(self._places[digest])
        head = self._file.read(_HEAD.size)
        _, sent, received, count = _HEAD.unpack(head)
        values = self._file.read(8 * count)
        if self._file.read(_CHECK.size) != _checksum(head, values):
            return None
        return Recorded(np.frombuffer(values, "<f8").astype(np.float64), sent, received)

    def append(self, method: str, payload: bytes, answer: Recorded) -> None:
        head = _HEAD.pack(_digest(method, payload), answer.sent, answer.received, len(answer.total))
        values = answer.total.astype("<f8", copy=False).tobytes()
        self._file.seek(self.size)
        self.size += self._file.write(head + values + _checksum(head, values))
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def record_size(values: int) -> int:
    return _HEAD.size + 8 * values + _CHECK.size


def _digest(method: str, payload: bytes) -> bytes:
    return hashlib.sha256(method.encode() + b"\0" + payload).digest()[:16]


def _checksum(head: bytes, values: bytes) -> bytes:
    return _CHECK.pack(zlib.crc32(values, zlib.crc32(head)))
