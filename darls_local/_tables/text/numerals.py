"""Numbers as people write them, and the marks that stand for no value."""

import math
import re
from functools import lru_cache

from darls_common._labels import as_number, name_key, tidy

MISSING_MARKS = frozenset(("", "na", "n/a", "?", ".", "null", "nan", "#n/a", "<na>", "#null!"))

# For each decimal mark, a number that uses it, with or without its thousands grouped.
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d*)(\{mark}\d*)?([eE][+-]?\d+)?", re.ASCII
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN_DIGITS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_UNGROUP = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}


@lru_cache(maxsize=256)
def is_missing(label: str) -> bool:
    return len(label) < 7 and name_key(label) in MISSING_MARKS


@lru_cache(maxsize=256)
def read_number(label: str, decimal: str) -> float:
    """The number that a tidy label spells, or NaN."""
    if not label.isascii():
        label = label.translate(_PLAIN_DIGITS)
    # Accountants write -1.5 as (1.5) or 1.5-. Without the decimal mark these may be labels.
    if decimal in label and (negative := _NEGATIVE.fullmatch(label)):
        label = f"-{negative[1] or negative[2]}"
    if not label or not _WRITTEN[decimal].fullmatch(label):
        return math.nan
    value = as_number(label.translate(_UNGROUP[decimal]))
    return math.nan if value is None else value


@lru_cache(maxsize=256)
def is_number(label: str) -> bool:
    if as_number(label) is not None:
        return True
    return any(not math.isnan(read_number(tidy(label), mark)) for mark in ".,")
