"""
Coroutines that share rounds.

Each fit and each proposal is written as if it had the sites to itself. All of them run until they
wait, and then everything that they wait for is served in one batch. There are no threads and no
clock, so a run repeats exactly, and it works inside another event loop.
"""

from collections.abc import Awaitable, Callable, Coroutine, Generator, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Item = TypeVar("Item")

_unfinished: ContextVar[set[Coroutine[Any, Any, Any]]] = ContextVar("unfinished")
_busy: ContextVar[list["Queue[Any, Any]"]] = ContextVar("busy")  # in the order of their first items


class Future(Generic[T]):
    __slots__ = ("_waiters", "done", "value")
    value: T

    def __init__(self) -> None:
        self.done = False
        self._waiters: list[tuple[Coroutine[Any, Any, Any], Future[Any]]] = []

    def __await__(self) -> Generator["Future[T]", None, T]:
        if not self.done:
            yield self
        return self.value

    def finish(self, value: T) -> None:
        self.value, self.done = value, True
        for coroutine, future in self._waiters:
            _advance(coroutine, future)
        self._waiters.clear()


def spawn(coroutine: Coroutine[Any, Any, T]) -> Future[T]:
    """Run a coroutine until it first waits. If it never does, the future is already done."""
    future: Future[T] = Future()
    _unfinished.get(set()).add(coroutine)
    _advance(coroutine, future)
    return future


async def gather(coroutines: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    return [await future for future in list(map(spawn, coroutines))]


def _advance(coroutine: Coroutine[Any, Any, T], future: Future[T]) -> None:
    try:
        coroutine.send(None)._waiters.append((coroutine, future))
        return
    except StopIteration as stop:
        value = stop.value
    _unfinished.get(set()).discard(coroutine)
    future.finish(value)


class Queue(Generic[Item, T]):
    """
    Items that wait to be served together. Serving a `remote` queue costs a round.

    `serve` gives each item's answer, or the future of one that will be ready in its own time.
    """

    def __init__(
        self,
        serve: Callable[[list[Item]], Awaitable[Sequence[T | Future[T]]]],
        remote: bool = False,
    ) -> None:
        self._serve = serve
        self.remote = remote
        self.waiting: list[tuple[Item, Future[T]]] = []

    def submit(self, item: Item) -> Future[T]:
        if not self.waiting:
            _busy.get().append(self)
        future: Future[T] = Future()
        self.waiting.append((item, future))
        return future

    async def flush(self) -> None:
        batch, self.waiting = self.waiting, []
        answers = await self._serve([item for item, _ in batch])
        for (_, future), answer in zip(batch, answers, strict=True):
            if isinstance(answer, Future):
                _advance(_value_of(answer), future)
            else:
                future.finish(answer)


async def _value_of(future: Future[T]) -> T:
    return await future


def run(main: Coroutine[Any, Any, T]) -> T:
    busy: list[Queue[Any, Any]] = []
    token, queues = _unfinished.set(set()), _busy.set(busy)
    try:
        future = spawn(main)
        while not future.done:
            # Local work goes first, since it may add to the next round.
            busy.remove(queue := min(busy, key=lambda queue: queue.remote))
            spawn(queue.flush())
        return future.value
    finally:
        # After an error, the collector would close these from the inside out, and print tracebacks.
        for coroutine in _unfinished.get():
            coroutine.close()
        _unfinished.reset(token)
        _busy.reset(queues)
