"""A column as the site keeps it: small codes where it has few values, else numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import (
    MAX_CODES,
    as_number,
    label_key,
    number_label,
    value_key,
)
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.decisions import Decision

# Wide enough for SAS's numbers of four bytes, which keep 20 bits.
_SINGLE_PRECISION = 1e-6
_OUT_OF_RANGE = re.compile(r"[<>≤≥]=? ?[+-]?[\d.,]+")
FILL_VALUE = "(a fill value)"
_NOT_FINITE = re.compile(
    rf"[+-]?(inf|infinity|∞)|#[a-z/0]+[!?]|.* {re.escape(FILL_VALUE)}", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Column:
    """
    Row i holds `labels[codes[i]]`, where a blank label means missing. A column with many
    different numbers keeps them in `numbers` instead, and has the blank label in their rows.
    """

    name: str
    labels: tuple[str, ...]
    codes: NDArray[Any]
    numbers: NDArray[np.float64] | None = None
    is_text: bool = False  # even numerals are labels, and 042 is not 42
    written: "Column | None" = None  # as text and before a study's recoding, if it has codes
    unit: str = ""
    given: tuple[float, ...] = ()  # numbers that the site's config gave to labels
    vouched: bool = False  # the site's config says that its numbers are meant as they stand
    decisions: tuple[Decision, ...] = ()
    # Before tidying that leaves the values as they are. Pins and checkpoints rest on these.
    stored_labels: tuple[str, ...] | None = None

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        if self.codes.strides == (0,):  # as with plain numbers, where one code stands for all
            return np.bincount(self.codes[:1], minlength=len(self.labels)) * len(self.codes)
        return np.bincount(self.codes, minlength=len(self.labels))

    def key(self, label: str, yes_no: bool = False) -> str:
        """The form under which a label of a study or config meets this column's."""
        return (label_key if self.is_text else value_key)(label, yes_no)

    def as_text(self) -> "Column":
        if self.numbers is not None:
            return self
        kept = tuple(d for d in self.decisions if d.reading != Reading.READING_LIKE_CODES)
        return replace(self.written or self, is_text=True, decisions=kept, stored_labels=None)

    def relabelled(self, changes: Mapping[str, str]) -> "Column":
        """`changes` maps labels to new ones. Arrays are shared where they can be."""
        if not changes:
            return self
        # -99 means missing even where it is written -99.00.
        missing = {self._as_stored(value_key(old)): "" for old, new in changes.items() if not new}
        keyed = {self._as_stored(self.key(old)): new for old, new in changes.items()}
        if self.is_text:
            present = set(map(self.key, self.labels))
            missing = dict.fromkeys(missing.keys() - map(value_key, present & keyed.keys()), "")
        labels = [
            keyed.get(self.key(label), missing.get(value_key(label), label))
            for label in self.labels
        ]
        if self.numbers is None:
            return replace(self, labels=tuple(labels))
        codes, numbers = self.codes.astype(np.uint16), self.numbers.copy()
        codes[(codes == 0) & np.isnan(numbers)] = len(labels)
        labels = ["", *labels[1:], labels[0]]
        for key, label in keyed.items():
            if (value := as_number(key)) is not None and (rows := self.numbers == value).any():
                codes[rows], numbers[rows] = len(labels), np.nan
                labels.append(label)
        return replace(self, labels=tuple(labels), codes=codes, numbers=numbers)

    def _as_stored(self, key: str) -> str:
        """Single precision holds -99.9 as -99.90000153, and a decimal type is a last bit off."""
        value = as_number(key)
        if value is None or (value.is_integer() and abs(value) <= 2**24):
            return key
        held = np.array([as_number(label) for label in self.labels], dtype=np.float64)
        held = held if self.numbers is None else np.concatenate((held, self.numbers))
        with np.errstate(over="ignore"):
            near = held[np.abs(held - value) <= _SINGLE_PRECISION * abs(value)]
            single = np.array_equal(held.astype(np.float32), held, equal_nan=True)
        # Large whole numbers lie this close by right, unless all have been rounded.
        if not near.size or value in near or (value.is_integer() and not single):
            return key
        return number_label(near[np.abs(near - value).argmin()])

    @cached_property
    def label_rows(self) -> Mapping[str, int]:
        """The rows at each label but the blank, under its commonest spelling."""
        spellings: dict[str, str] = {}
        rows: dict[str, int] = {}
        pairs = zip(self.labels, self.counts.tolist(), strict=True)
        for label, count in sorted(pairs, key=lambda pair: (-pair[1], pair[0])):
            if label and count:
                spelling = spellings.setdefault(self.key(label), label)
                rows[spelling] = rows.get(spelling, 0) + count
        return rows

    def as_numbers(self) -> NDArray[np.float64]:
        """NaN where a row holds no number."""
        values = np.array([as_number(label) for label in self.labels], dtype=np.float64)
        if self.numbers is None:
            return values[self.codes]
        if np.isnan(values).all():
            return self.numbers
        return np.where(np.isnan(self.numbers), values[self.codes], self.numbers)

    def held_numbers(self) -> NDArray[np.float64]:
        """Each number that some row holds, at least once."""
        if self.numbers is None:
            values = np.array([as_number(label) for label in self.label_rows], dtype=np.float64)
        else:
            values = self.as_numbers()
        return values[~np.isnan(values)]

    @cached_property
    def stray_labels(self) -> Mapping[str, int] | None:
        """The rows at each label that is no number; None if the column is not one of numbers."""
        if self.is_text:
            return None
        rows = self.label_rows
        texts = {label: count for label, count in rows.items() if as_number(label) is None}
        values = [float(label) for label in rows if label not in texts]
        number_rows = sum(rows.values()) - sum(texts.values())
        distinct = len(values)
        if self.numbers is not None:
            distinct = int(np.count_nonzero(~np.isnan(self.numbers)))
            number_rows += distinct
        if not number_rows:
            return None
        # Among a few codes, ">2" is a category; among measurements, "<0.5" is not.
        measured = distinct > MAX_CODES or not all(value.is_integer() for value in values)
        words = [
            count
            for label, count in texts.items()
            if not (_NOT_FINITE.fullmatch(label) or (distinct > 4 and _OUT_OF_RANGE.match(label)))
        ]
        if measured:
            numeric = sum(words) <= number_rows or len(words) <= distinct / 10
        else:
            numeric = sum(words) <= min(number_rows / 2, max(2, number_rows / 50))
        return texts if numeric else None
