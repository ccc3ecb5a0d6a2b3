"""A site's coded rows, in parts whose sums are merged. All of a person's rows lie in one part."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from darls_common._glm import Floats
from darls_common._sums.design import Design
from darls_common._sums.problems import Problems

T = TypeVar("T")

# Gives the (B, n) weights of the rows in some problems, or None if every row counts once. The
# second argument names another subset than the problems' own.
Weigher = Callable[[Problems, int | None], Floats | None]


class Part(NamedTuple):
    design: Design
    weigh: Weigher


class Parts:
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self.coding = parts[0].design.coding
        self.least_cell = parts[0].design.least_cell

    def __len__(self) -> int:
        return len(self._parts)

    def map(self, work: Callable[[Design, Weigher], T]) -> list[T]:
        """One pass over the rows."""
        return [work(*part) for part in self._parts]
