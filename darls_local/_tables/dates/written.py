"""A column of dates as its file has them. Keeping them so costs little, and needs no Arrow."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_local._tables.column import Column
from darls_local._tables.config import SiteConfig
from darls_local._tables.literal.mode import reading_literally

_LIKE_A_DATE = re.compile(
    r"\d[-/. ]+\d\d?[-/. ]+\d|\d{4}|\d:\d\d|\d[-/. ]*[^\W\d]{3}|[^\W\d]{3}[-/. ']*\d"
)
_SAMPLE = 50


class Chunk(NamedTuple):
    """Row `first_row + i` holds line `indices[i]` of `lines`."""

    first_row: int
    lines: NDArray[np.uint8]  # in UTF-8
    indices: NDArray[Any]


class Clock(NamedTuple):
    """What a stored number counts, and from which day."""

    unit: str  # second, millisecond, day, week, month, quarter, half or year
    epoch: str


class DateTexts:
    """Is shown every column's texts, and keeps those that may turn out to be dates."""

    def __init__(self) -> None:
        self.chunks: list[Chunk] = []
        self.clock: Clock | None = None  # where the file's format says what its numbers count
        self._ruled_out = False
        self._keeps_all = reading_literally.get()

    def add(
        self, labels: Sequence[str], numbers: NDArray[Any], indices: NDArray[Any], first_row: int
    ) -> None:
        """`numbers` has what each label spells, or NaN."""
        if self._ruled_out:
            return
        if not (self.chunks or self._keeps_all):
            places = np.flatnonzero(np.isnan(numbers))
            sample = [labels[i] for i in places[:: len(places) // _SAMPLE + 1].tolist()]
            if not any(len(label) < 60 and _LIKE_A_DATE.search(label) for label in sample):
                self._ruled_out = len(places) > _SAMPLE
                return
        narrow = (indices % len(labels)).astype(np.min_scalar_type(len(labels)))
        lines = np.frombuffer("\n".join(labels).encode(errors="replace"), np.uint8).copy()
        self.chunks.append(Chunk(first_row, lines, narrow))

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self.chunks = [
            Chunk(int(kept[:first].sum()), lines, indices[kept[first : first + len(indices)]])
            for first, lines, indices in self.chunks
        ]


@dataclass(eq=False)
class WrittenDates:
    name: str  # in the file, and so in the site's config
    rows: int
    texts: DateTexts
    numbers: Column | None  # if some cells are numbers
    format: str | None  # as the site's config says
    missing_values: tuple[str, ...]
    read: dict[Any, Any] = field(default_factory=dict)  # what has been made of them so far

    def digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.format, self.missing_values, self.texts.clock)).encode())
        for chunk in self.texts.chunks:
            digest.update(chunk.lines.tobytes() + chunk.indices.tobytes())
        digest.update(np.ascontiguousarray(self.numbers.as_numbers()).data if self.numbers else b"")
        return digest.digest()


def written_dates(name: str, texts: DateTexts, column: Column, config: SiteConfig) -> WrittenDates:
    own = config.for_column(name)
    numbers = column if len(column.held_numbers()) else None
    missing = (*config.missing_values, *own.missing_values)
    form = own.date_format or config.date_format
    return WrittenDates(name, len(column.codes), texts, numbers, form, missing)
