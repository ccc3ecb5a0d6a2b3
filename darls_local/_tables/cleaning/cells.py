"""Collecting a file's cells column by column, a chunk at a time, as numbers or as labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import MAX_NAME_LENGTH, tidy
from darls_common._toml import toml_key
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.buffer import NumberBuffer
from darls_local._tables.dates.written import DateTexts
from darls_local._tables.decisions import Decision
from darls_local._tables.text.numerals import is_missing, read_number
from darls_local._tables.text.numerals_as_written import MAX_SPELLINGS, Spellings
from darls_local._tables.text.units import split_unit, unit_key

BATCH_CELLS = 2_000_000
# From here on, a float cannot tell one whole number from the next.
EXACT_INTEGERS = 2**53
# Past this many, a column's further labels are not told apart: it is no category anyway.
_MAX_TEXTS = 2000
OTHER_TEXT = "(other text)"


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
        self.date_texts = DateTexts()
        self.texts = {"": 0}
        self.rows = 0
        self._numbers = NumberBuffer()
        self._codes = bytearray()
        self._other_texts = bytearray()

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
            self._numbers.extend(numbers)
            self.rows += len(numbers)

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
            self._other_texts += bytes(8 * self.rows - len(self._other_texts)) + hashes.tobytes()
        if codes.any():
            self._codes += bytes(2 * self.rows - len(self._codes)) + codes[indices].tobytes()
        self._numbers.extend(values)
        self.rows += len(indices)

    def add_strings(self, strings: Sequence[str]) -> None:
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

    def filled(self) -> int:
        texts = np.count_nonzero(np.frombuffer(self._codes, np.uint16))
        return int(np.count_nonzero(~np.isnan(self.numbers())) + texts)

    def lone_last_text(self) -> str:
        """The text in the last row, if no other row has it."""
        codes = np.frombuffer(self._codes, np.uint16)
        if len(codes) < self.rows or (codes[:-1] == codes[-1]).any():
            return ""
        return list(self.texts)[codes[-1]]

    def drop_last(self) -> None:
        self.rows -= 1
        self._numbers.drop_last()
        del self._codes[2 * self.rows :]

    def take(self) -> tuple[NDArray[np.float64], NDArray[np.uint16] | None]:
        """Hand over the numbers and the codes, if any, and let go of them."""
        numbers, codes = self.numbers(), self._codes
        self._numbers, self._codes = NumberBuffer(), bytearray()
        if not codes:
            return numbers, None
        codes += bytes(2 * self.rows - len(codes))
        return numbers, np.frombuffer(codes, np.uint16)

    def take_other_texts(self) -> NDArray[np.int64] | None:
        """Hand over what tells the rows of OTHER_TEXT apart, if any: a hash, and 0 elsewhere."""
        hashes, self._other_texts = self._other_texts, bytearray()
        if not hashes:
            return None
        hashes += bytes(max(8 * self.rows - len(hashes), 0))
        return np.frombuffer(hashes, np.int64)[: self.rows]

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

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
