"""A site's coded rows, in parts whose sums are merged. All of a person's rows lie in one part."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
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

    @property
    def whole(self) -> bool:
        """A pass sees all the rows at once."""
        return len(self) == 1

    def map(self, work: Callable[[Design, Weigher], T]) -> list[T]:
        """
        One pass over the rows.

        On a cluster `work` and its results are pickled. So it must hold no `Parts`, change nothing
        outside itself, and return no `Design`.
        """
        return [work(*part) for part in self._parts]

    def total(self, work: Callable[[Design, Weigher], T], merge: Callable[[T, T], T]) -> T:
        """The same, without holding every part's result at once."""
        return reduce(merge, self.map(work))

    def subdivided(self, split: Callable[[Design, Weigher], Iterable[Part]]) -> "Parts":
        """Each pass makes the smaller parts anew, where the larger lies. `len` is unchanged."""
        return _Subdivided(self, split)


class _Subdivided(Parts):
    def __init__(self, whole: Parts, split: Callable[[Design, Weigher], Iterable[Part]]) -> None:
        self._whole, self._split = whole, split
        self.coding, self.least_cell = whole.coding, whole.least_cell

    def __len__(self) -> int:
        return len(self._whole)

    @property
    def whole(self) -> bool:
        return False

    def map(self, work: Callable[[Design, Weigher], T]) -> list[T]:
        split = self._split
        nested = self._whole.map(lambda *part: [work(*each) for each in split(*part)])
        return [result for results in nested for result in results]

    def total(self, work: Callable[[Design, Weigher], T], merge: Callable[[T, T], T]) -> T:
        split = self._split
        return self._whole.total(
            lambda *part: reduce(merge, (work(*each) for each in split(*part))), merge
        )
