"""What a check of a column is given, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._doubts import Fix
from darls_common._v1.schema_pb2 import Reading


@dataclass(frozen=True, eq=False)
class Examined:
    """A column after the recoding of the site's config, and of the study if there is one."""

    name: str
    labels: Sequence[str]  # a blank one means that the row has a number or nothing
    codes: NDArray[Any]  # each row's label
    texts: Mapping[str, int]  # the rows at each label; among numbers, at each that is no number
    numbers: NDArray[np.float64] | None  # NaN where a row has none; None if it holds no numbers
    vouched: bool = False  # the site's config says that its numbers are meant as they stand
    # Each row's label in the table's other columns of categories, by their names.
    categories: Callable[[], Mapping[str, NDArray[Any]]] = dict
    people: NDArray[np.int64] | None = None  # each row's, if some have several
    shared: dict[str, Any] = field(default_factory=dict)  # work that several checks need

    def people_in(self, rows: NDArray[np.bool_]) -> int:
        return int(
            np.count_nonzero(rows if self.people is None else np.bincount(self.people[rows]))
        )

    def rows_at(self, is_wanted: Callable[[str], object]) -> NDArray[np.bool_]:
        return np.array([bool(is_wanted(label)) for label in self.labels])[self.codes]


class Finding(NamedTuple):
    """It stays at the site, so it may quote cells."""

    rows: NDArray[np.bool_]  # those that it rests on; the policy counts the people in and out
    text: str  # follows the column's name; with a fix it ends in a condition
    fix: Fix | None = None


class Check(ABC):
    name: str  # all that leaves the site
    # For the analyst. It follows "In `column` at site:", and with a fix it ends in a condition.
    meaning: str
    # The flag under which release 0.2.0 sends and knows the same.
    reading = Reading.READING_UNSPECIFIED

    @abstractmethod
    def find(self, column: Examined) -> Finding | None: ...

    @abstractmethod
    def fix(self, name: str) -> Fix | None:
        """For the analyst, who has seen no cell."""
