"""The coded tables of recent studies, within a bounded amount of room. A run turns among three."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from weakref import WeakSet

from darls_common._sums.rows import Rows
from darls_local._guard.answers.sums import Sums
from darls_local._memory import room_for_codings

_MAX_ENTRIES = 4
_OWN_BYTES = 256 * 2**20  # that a site may always keep, however many share its process
_CACHES: "WeakSet[SumsCache]" = WeakSet()


@dataclass(frozen=True)
class Prepared:
    sums: Sums
    pin: str | None


class SumsCache:
    def __init__(self) -> None:
        self._entries: dict[Hashable, Prepared] = {}  # the least recently used comes first
        self._lock = threading.Lock()
        self._building = threading.Lock()
        _CACHES.add(self)

    def get(self, key: Hashable) -> Prepared | None:
        with self._lock:
            if prepared := self._entries.pop(key, None):
                self._entries[key] = prepared
            return prepared

    def build(self, key: Hashable, rows: Rows, make: Callable[[], Prepared]) -> Prepared:
        # One at a time, or a retry during a long build would double the memory.
        with self._building:
            if prepared := self.get(key):
                return prepared
            self._make_room(8 * rows.count * sum(variable.width for variable in rows.variables))
            prepared = make()
            with self._lock:
                self._entries[key] = prepared
            return prepared

    def _make_room(self, needed: int) -> None:
        with self._lock:
            while self._entries and (
                len(self._entries) >= _MAX_ENTRIES
                or (
                    needed + self._bytes() > _OWN_BYTES
                    and needed + sum(cache._bytes() for cache in [*_CACHES]) > room_for_codings()
                )
            ):
                del self._entries[next(iter(self._entries))]

    def _bytes(self) -> int:
        return sum(entry.sums.nbytes for entry in [*self._entries.values()])
