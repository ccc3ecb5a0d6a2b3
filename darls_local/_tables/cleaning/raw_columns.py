"""Collecting a file's cells column by column, a chunk at a time, as numbers or as labels."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import MAX_NAME_LENGTH, tidy
from darls_common._toml import toml_key
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.buffer import Buffer, NumberBuffer
from darls_local._tables.dates.written import DateTexts
from darls_local._tables.decisions import Decision
from darls_local._tables.progress import note_rows
from darls_local._tables.text.durations import read_days
from darls_local._tables.text.numerals import is_missing, read_number
from darls_local._tables.text.numerals_as_written import MAX_SPELLINGS, Spellings
from darls_local._tables.text.unit_names import split_unit, unit_key

BATCH_CELLS = 2_000_000
# From here on, a float cannot tell one whole number from the next.
EXACT_INTEGERS = 2**53
# Past this many, a column's further labels are not told apart: it is no category anyway.
_MAX_TEXTS = 2000
OTHER_TEXT = "(other text)"
# A few long integers may be clinical codes, such as SNOMED's. More are keys.
_MOST_LONG_CODES = 40
_LONG_INTEGER = re.compile(r"\s*(-?\d{16,})(\.0*)?\s*")


class Cells:
    """One column. A row has a number (else NaN) or the code of a text (else 0)."""

    def __init__(self, name: str) -> None:
        self.name = tidy(name)
        self.decimal = "."
        self.lists_answers = False
        self.spellings: Spellings | None = Spellings()  # None once there are too many
        self.unit = ""  # A row with this one has both a number and a text, until that is settled.
        self.other_unit_rows = 0
        self.decisions: list[Decision] = []
        self.is_date = False
        self.is_key = False  # its type, such as raw bytes, is that of an identifier
        self.is_duration = False
        self.date_texts = DateTexts()
        self.texts = {"": 0}
        self.rows = 0
        self._numbers = NumberBuffer()
        self._codes = Buffer(np.uint16)
        self._other_texts = Buffer(np.int64)
        self._long_rows: NDArray[np.intp] = np.empty(0, np.intp)  # among those added last
        self._last_start = 0

    def decide(
        self,
        text: str,
        setting: str,
        reading: Reading = Reading.READING_UNSPECIFIED,
        rows: int | None = None,
        value: float | None = None,
    ) -> None:
        """Record a decision, with the line of the site's config that overrules it."""
        overrule = f"To overrule that: `{setting}` under [columns.{toml_key(self.name)}]."
        self.decisions.append(
            Decision(f"column `{self.name}` {text} {overrule}", reading, rows, value)
        )

    def note_spellings(self, texts: Sequence[str], indices: NDArray[Any]) -> None:
        """Call before these rows are added."""
        if self.spellings and not self.spellings.add(texts, indices, self.rows, self.decimal):
            self.spellings = None

    def add_numbers(self, numbers: NDArray[Any]) -> None:
        numbers = np.ascontiguousarray(numbers, dtype=np.float64)
        if (infinite := np.isinf(numbers)).any():
            self.add_texts(["", "inf"], infinite.astype(np.intp), numbers)
        else:
            self._extend(numbers)

    def add_days(self, days: NDArray[np.float64]) -> None:
        self.is_duration = True
        self.add_numbers(days)

    def note_long_integers(self, texts: Callable[[], Sequence[str | None]]) -> None:
        """Call after adding rows, with their texts. A float cannot tell long keys apart."""
        if not len(self._long_rows):
            return
        spelt = texts()
        hashes = np.zeros(len(spelt), np.int64)
        for row in self._long_rows.tolist():
            if found := _LONG_INTEGER.fullmatch(spelt[row] or ""):
                hashes[row] = hash(found[1]) or 1
        mostly = bool(np.count_nonzero(hashes) > len(hashes) / 2)
        self.is_key |= mostly and len(np.unique(hashes)) > _MOST_LONG_CODES
        self._note_hashes(hashes, self._last_start)

    def _note_hashes(self, hashes: NDArray[np.int64], start: int) -> None:
        self._other_texts.span(start, start + len(hashes))[:] |= hashes

    def _extend(self, numbers: NDArray[np.float64]) -> None:
        self._long_rows = np.flatnonzero(np.abs(numbers) >= EXACT_INTEGERS)
        self._numbers.extend(numbers)
        self._last_start, self.rows = self.rows, self.rows + len(numbers)
        note_rows(self.rows)

    def add_texts(
        self, texts: Sequence[str], indices: NDArray[Any], numbers: NDArray[Any] | None = None
    ) -> None:
        """Row i holds `texts[indices[i]]`; or where that is blank, `numbers[i]`."""
        labels = [tidy(text) for text in texts]
        parsed = np.array([read_number(label, self.decimal) for label in labels], dtype=np.float64)
        self.date_texts.add(labels, parsed, indices, self.rows)
        codes = np.zeros(len(labels), dtype=np.uint16)
        quantities = {}
        for position in np.flatnonzero(np.isnan(parsed)).tolist():
            if " day" in labels[position] and not math.isnan(days := read_days(labels[position])):
                parsed[position], self.is_duration = days, True
                continue
            codes[position] = self._code(labels[position])
            if parts := split_unit(labels[position]):
                quantities[position] = parts
        if quantities:
            rows = np.bincount(indices % len(labels), minlength=len(labels))
            self._read_quantities(quantities, rows, parsed)
        values = parsed[indices]
        if numbers is not None:
            values = np.where(np.array([not label for label in labels])[indices], numbers, values)
        if (others := codes == self.texts.get(OTHER_TEXT, -1)).any():
            hashes = np.where(others, np.fromiter(map(hash, labels), np.int64), 0)[indices]
            self._note_hashes(hashes, self.rows)
        if codes.any():
            self._codes.put(self.rows, codes[indices])
        self._extend(values)

    def add_strings(self, strings: Sequence[str]) -> None:
        self._parse_strings(strings)
        self.note_long_integers(lambda: strings)

    def _parse_strings(self, strings: Sequence[str]) -> None:
        if self.spellings and len(set(strings)) > MAX_SPELLINGS:
            self.spellings = None
        if self.spellings:
            self.note_spellings(*_indexed(strings))
        if len(set(strings[:30])) > 20 and (numbers := self._plain_numbers(strings)) is not None:
            self.add_numbers(numbers)
            return
        distinct, indices = _indexed(strings)
        if len(distinct) > 20 and (numbers := self._plain_numbers(distinct)) is not None:
            self.add_numbers(numbers[indices])
        else:
            self.add_texts(distinct, indices)

    def numbers(self) -> NDArray[np.float64]:
        """Perhaps a view, which must be gone before the column changes."""
        return self._numbers.numbers()

    @property
    def is_packed(self) -> bool:
        return self._numbers.is_packed

    def filled(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.numbers()) | self.rows_with(bool)

    def rows_with(self, is_wanted: Callable[[str], object]) -> NDArray[np.bool_]:
        """Those whose text is such."""
        wanted = np.array([bool(is_wanted(text)) for text in self.texts])
        return wanted[self._text_codes()] if wanted.any() else np.zeros(self.rows, bool)

    def lone_text(self, row: int) -> str:
        """The text in a row, if no other row has it."""
        if not self._codes:
            return ""
        codes = self._text_codes()
        return list(self.texts)[codes[row]] if np.count_nonzero(codes == codes[row]) == 1 else ""

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        numbers, self._numbers = self.numbers()[kept], NumberBuffer()
        self._numbers.extend(numbers)
        self._codes.keep_rows(kept)
        self._other_texts.keep_rows(kept)
        if self.spellings:
            self.spellings.keep_rows(kept)
        self.date_texts.keep_rows(kept)
        self.rows = len(numbers)

    def _text_codes(self) -> NDArray[np.uint16]:
        return self._codes.span(0, self.rows) if self._codes else np.zeros(self.rows, np.uint16)

    def take(self) -> tuple[NDArray[np.float64], NDArray[np.uint16] | None]:
        """Hand over the numbers and the codes, if any, and let go of them."""
        numbers, codes = self.numbers(), self._codes
        self._numbers, self._codes = NumberBuffer(), Buffer(np.uint16)
        return numbers, codes.span(0, self.rows) if codes else None

    def take_other_texts(self) -> NDArray[np.int64] | None:
        """Hand over what tells rows of OTHER_TEXT or long integers apart: a hash, and else 0."""
        hashes, self._other_texts = self._other_texts, Buffer(np.int64)
        return hashes.span(0, self.rows) if hashes else None

    def _plain_numbers(self, strings: Sequence[str]) -> NDArray[np.float64] | None:
        # Python would read the label 1_2 as twelve.
        if self.decimal != "." or "_" in "".join(strings):
            return None
        try:
            numbers = np.fromiter(map(float, strings), np.float64, len(strings))
        except ValueError:
            return None
        return numbers if np.isfinite(numbers).all() else None

    def _read_quantities(
        self, quantities: dict[int, tuple[str, str]], rows: NDArray[Any], parsed: NDArray[Any]
    ) -> None:
        units: Counter[str] = Counter()
        for position, (_, unit) in quantities.items():
            units[unit] += int(rows[position])
        self.unit = self.unit or units.most_common(1)[0][0]
        for position, (numeral, unit) in quantities.items():
            if unit_key(unit) == unit_key(self.unit):
                parsed[position] = read_number(numeral, self.decimal)
            else:
                self.other_unit_rows += int(rows[position])

    def _code(self, label: str) -> int:
        label = label[: MAX_NAME_LENGTH + 1]
        if label not in self.texts and len(self.texts) >= _MAX_TEXTS:
            label = "" if is_missing(label) else OTHER_TEXT
        return self.texts.setdefault(label, len(self.texts))


def _indexed(strings: Sequence[str]) -> tuple[list[str], NDArray[np.intp]]:
    distinct = sorted(set(strings))
    positions = {text: position for position, text in enumerate(distinct)}
    return distinct, np.fromiter(map(positions.__getitem__, strings), np.intp, len(strings))


@dataclass
class RawTable:
    columns: list[Cells]
    lines: NDArray[Any] | None = None  # each row's line in the file, where the format has lines
    facts: list[str] = field(default_factory=list)  # how the file was read
    decisions: list[Decision] = field(default_factory=list)  # about the file as a whole
    _unit: str = "line"

    @property
    def rows(self) -> int:
        return self.columns[0].rows if self.columns else 0

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"{self._unit} {self.lines[row]}"

    def drop_rows(self, rows: Sequence[int] | NDArray[np.intp]) -> None:
        kept = np.ones(self.rows, bool)
        kept[rows] = False
        if self.lines is None:
            self.lines, self._unit = np.arange(1, self.rows + 1), "row"
        self.lines = self.lines[kept]
        for cells in self.columns:
            cells.keep_rows(kept)
