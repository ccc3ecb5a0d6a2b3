"""Recognising identifiers, dates and free text, whose values never leave the site."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._labels import MAX_CODES, MAX_LEVELS, MAX_NAME_LENGTH
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables.cleaning.raw_columns import OTHER_TEXT
from darls_local._tables.column import Column

_PERSON = "patient|pat|pt|subject|subj|usubj|participant|person|record|case|study|sample|row"
_NAMES_A_PERSON = re.compile(
    rf"u?u?id|pid|mrn|ssn|seqn|identifier|({_PERSON}|nhs) ?(id|no|nr|num|number)"
    r"|(first|last|sur|full|patient) ?name"
)
_NAMES_A_KEY = re.compile(
    rf"id .*|.* id|{_PERSON}|name|zip( ?code)?|post(al)? ?code|phone"
    "|respondent|volunteer|donor|animal|mouse|rat"
)
_NAMES_A_SERIAL = re.compile(r"(.* )?(no|nr|number|code|key|serial|accession|barcode)")
_NAMES_A_DATE = re.compile(r"(.* )?(date|dob|datetime|timestamp)|date .*")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(\d\d)?|(19|20)\d\d[-/][01]\d"
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*\d\d(\d\d)?|{_MONTH}[-. ]+(\d\d?,? )?\d{{4}})([ t:].*)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?",
    re.IGNORECASE,
)


def withheld_kind(column: Column, identifier: bool | None, dated: bool) -> "Described.Kind | None":
    """`identifier` is the site's own word on the matter; `dated` that of the file's format."""
    if identifier:
        return Described.KIND_IDENTIFIER
    rows = column.label_rows
    numeric = column.stray_labels is not None
    if not numeric and any(len(text) > MAX_NAME_LENGTH for text in rows):
        return Described.KIND_FREE_TEXT
    if identifier is not None:
        return None
    if dated:
        return Described.KIND_DATE
    distinct = len(rows) if column.numbers is None else MAX_LEVELS + 1
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", column.name).strip().lower()
    if numeric and distinct <= 2:
        return None
    if numeric:
        values = column.as_numbers()
        values = values[~np.isnan(values)]
        if values.min() < 0 or (values != np.floor(values)).any():
            return None
    if (distinct > 2 and _NAMES_A_PERSON.fullmatch(words)) or (
        distinct > MAX_CODES and _NAMES_A_KEY.fullmatch(words)
    ):
        return Described.KIND_IDENTIFIER
    return _kind_of_numbers(values, words) if numeric else _kind_of_text(rows, distinct)


def _kind_of_text(rows: Mapping[str, int], distinct: int) -> "Described.Kind | None":
    rows = {label: count for label, count in rows.items() if label != OTHER_TEXT}
    filled = sum(rows.values())
    if sum(count for label, count in rows.items() if _DATE.fullmatch(label)) > filled / 2:
        return Described.KIND_DATE
    mostly_unique = distinct >= max(20, 0.9 * filled)
    if mostly_unique and sum(" " in label for label in rows) <= len(rows) / 2:
        return Described.KIND_IDENTIFIER
    # Notes often have a few stock phrases among sentences that occur once.
    sentences = sum(count == 1 and label.count(" ") > 1 for label, count in rows.items())
    if mostly_unique or distinct > MAX_LEVELS or sentences >= max(10, distinct / 2):
        return Described.KIND_FREE_TEXT
    return None


def _kind_of_numbers(values: NDArray[np.float64], name: str) -> "Described.Kind | None":
    """`values` are whole, and none is negative."""
    count, low, high = len(values), values.min(), values.max()
    if count < 10 or high > 1e18 or high - low < 9:
        return None
    # A spreadsheet counts days from 1900.
    if low > 10_000 and _NAMES_A_DATE.fullmatch(name):
        return Described.KIND_DATE
    in_years = low > 1900_00_00 and high < 2100_00_00
    if in_years and (values // 100 % 100).max() <= 12 and (values % 100).max() <= 31:
        return Described.KIND_DATE
    if high - low + 1 < count or len(distinct_values(values)) < count:
        return None
    # Measurements this crowded would repeat: as with birthdays, about this many pairs would.
    expected_ties = count * (count - 1) / 2 / (high - low + 1)
    if expected_ties > 9 or high - low + 1 == count or _NAMES_A_SERIAL.fullmatch(name):
        return Described.KIND_IDENTIFIER
    return None
