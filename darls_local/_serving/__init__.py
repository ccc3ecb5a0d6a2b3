"""How requests reach the gate: at a port, or over a stream that the site opens."""

from typing import Protocol

from darls_local._guard.audit.log import Caller


class Answerer(Protocol):
    """A Site, or something that watches one."""

    def handle(self, method: str, payload: bytes, caller: Caller) -> bytes: ...
