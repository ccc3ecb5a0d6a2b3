"""Recognising identifiers, dates and free text, whose values never leave the site."""

import re

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import MAX_CODES, MAX_LEVELS, MAX_NAME_LENGTH
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables.cells import OTHER_TEXT
from darls_local._tables.column import Column

_PERSON = "patient|pat|pt|subject|subj|usubj|participant|person|record|case|study|sample|row"
_NAMES_A_PERSON = re.compile(
    rf"u?u?id|pid|mrn|ssn|seqn|identifier|({_PERSON}|nhs) ?(id|no|nr|num|number)"
    r"|(first|last|sur|full|patient) ?name"
)
_NAMES_A_KEY = re.compile(rf"id .*|.* id|{_PERSON}|name|zip( ?code)?|post(al)? ?code|phone")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(\d\d)?|(19|20)\d\d[-/][01]\d"
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*\d\d(\d\d)?|{_MONTH}[-. ]+(\d\d?,? )?\d{{4}})([ t:].*)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?",
    re.IGNORECASE,
)


def withheld_kind(column: Column, identifier: bool | None) -> "Described.Kind | None":
    """`identifier` is the site's own word on the matter, if it gave one."""
    if identifier:
        return Described.KIND_IDENTIFIER
    rows = column.label_rows()
    distinct = len(rows) if column.numbers is None else MAX_LEVELS + 1
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", column.name).strip().lower()
    if identifier is None and (
        (distinct > 2 and _NAMES_A_PERSON.fullmatch(words))
        or (distinct > MAX_CODES and _NAMES_A_KEY.fullmatch(words))
    ):
        return Described.KIND_IDENTIFIER
    if column.stray_labels() is not None:
        return _kind_of_numbers(column.as_numbers()) if identifier is None else None
    rows.pop(OTHER_TEXT, None)
    filled = sum(rows.values())
    if sum(count for label, count in rows.items() if _DATE.fullmatch(label)) > filled / 2:
        return Described.KIND_DATE
    mostly_unique = distinct >= max(20, 0.9 * filled)
    if mostly_unique or distinct > MAX_LEVELS or any(len(text) > MAX_NAME_LENGTH for text in rows):
        spaced = sum(" " in label for label in rows) > len(rows) / 2
        is_key = mostly_unique and not spaced
        return Described.KIND_IDENTIFIER if is_key else Described.KIND_FREE_TEXT
    return None


def _kind_of_numbers(numbers: NDArray[np.float64]) -> "Described.Kind | None":
    values = numbers[~np.isnan(numbers)]
    count, low, high = len(values), values.min(), values.max()
    if count < 10 or low < 0 or high > 1e18 or high - low < 9 or (values != np.floor(values)).any():
        return None
    months, days = values // 100 % 100, values % 100
    if low > 1900_00_00 and high < 2100_00_00 and months.max() <= 12 and days.max() <= 31:
        return Described.KIND_DATE
    if high - low + 1 < count or len(np.unique(values)) < count:
        return None
    # Measurements this crowded would repeat: as with birthdays, about this many pairs would.
    expected_ties = count * (count - 1) / 2 / (high - low + 1)
    return Described.KIND_IDENTIFIER if expected_ties > 9 or high - low + 1 == count else None
