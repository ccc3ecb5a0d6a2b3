"""One site's stream, and the link that sends requests down whichever stream the site now has."""

import queue
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import grpc

from darls_central._federation.transports.link import (
    GREET,
    GREET_SECONDS,
    Link,
    Pending,
    parse_reply,
)
from darls_central._federation.transports.remote import error_of
from darls_common._v1 import dial_pb2, site_pb2

if TYPE_CHECKING:
    from darls_central._federation.transports.dial_in.listener import Listener

_BROKEN = dial_pb2.FromSite(failure=dial_pb2.Failure(code=grpc.StatusCode.UNAVAILABLE.name))

_Answer = queue.SimpleQueue[dial_pb2.FromSite]


class Stream:
    """A stream carries one request at a time, so each answer is to the last request sent."""

    def __init__(self, context: grpc.ServicerContext, process: bytes, host: str) -> None:
        self.process = process
        self.host = host
        self.open = True
        self._context = context
        self._calls: queue.SimpleQueue[tuple[dial_pb2.ToSite, _Answer] | None] = queue.SimpleQueue()
        self._due: set[_Answer] = set()
        self._lock = threading.Lock()
        if not context.add_callback(self.end):
            self.end()

    def carry(self, answers: Iterator[dial_pb2.FromSite]) -> Iterator[dial_pb2.ToSite]:
        """Runs in the stream's own thread, until the line ends."""
        try:
            while call := self._calls.get():
                yield call[0]
                call[1].put(next(answers, _BROKEN))
                with self._lock:
                    self._due.discard(call[1])
        finally:
            self.end()

    def call(self, method: str, payload: bytes) -> _Answer:
        answer = _Answer()
        with self._lock:
            if self.open:
                self._due.add(answer)
                self._calls.put((dial_pb2.ToSite(method=method, request=payload), answer))
            else:
                answer.put(_BROKEN)
        return answer

    def end(self) -> None:
        with self._lock:
            self.open = False
            for answer in self._due:
                answer.put(_BROKEN)
            self._due.clear()
        self._calls.put(None)

    def cut(self) -> None:
        """End it without waiting for the site."""
        self.end()
        self._context.cancel()


class DiallingLink(Link):
    def __init__(self, name: str, listener: "Listener") -> None:
        super().__init__(name, "dials in")
        self._listed_name = name
        self._listener = listener
        self._line: Stream | None = None

    def greet(self) -> site_pb2.Reply:
        self._line = self._listener.line_of(self._listed_name)
        pending = self.send("Greet", GREET, GREET_SECONDS)
        while (payload := pending(GREET_SECONDS)) is None:
            pass
        return parse_reply(payload)

    def send(self, method: str, payload: bytes, deadline: float) -> Pending:
        line = self._line
        assert line, "a link is greeted first"
        answer, end = line.call(method, payload), time.monotonic() + deadline

        def wait(seconds: float) -> bytes | None:
            try:
                said = answer.get(timeout=max(min(seconds, end - time.monotonic()), 0))
            except queue.Empty:
                if time.monotonic() < end:
                    return None
                line.cut()
                raise error_of(grpc.StatusCode.DEADLINE_EXCEEDED, "") from None
            if said.HasField("reply"):
                return said.reply
            code = grpc.StatusCode.__members__.get(said.failure.code, grpc.StatusCode.UNKNOWN)
            raise error_of(code, said.failure.text)

        return wait

    def close(self) -> None:
        if self._line:
            self._line.end()
