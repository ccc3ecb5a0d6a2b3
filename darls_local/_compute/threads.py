"""Visiting a table's shards in this process."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from darls_local._compute.shards import Errand, Shard


class Visitor(Protocol):
    def __call__(self, errands: Sequence[Errand]) -> Iterator[list[Any]]:
        """Each shard's results, in order."""


class Engine(Protocol):
    """Where a site's sums are computed."""

    threads: int  # for a table that is summed whole
    is_local: bool

    def hold(self, shards: Sequence[Shard]) -> Visitor: ...


class Threads:
    is_local = True

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads

    def hold(self, shards: Sequence[Shard]) -> Visitor:
        def visit(errands: Sequence[Errand]) -> Iterator[list[Any]]:
            # Few are under way at once, or results would pile up behind a slow shard.
            begun: deque[Future[list[Any]]] = deque()
            with ThreadPoolExecutor(self.threads) as workers:
                for shard in shards:
                    begun.append(workers.submit(shard.visit, errands))
                    if len(begun) > 2 * self.threads:
                        yield begun.popleft().result()
                yield from (each.result() for each in begun)

        return visit
