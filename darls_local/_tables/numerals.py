"""Numbers as people write them, and the marks that stand for no value."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from darls_common._errors import InputError
from darls_common._labels import as_number, name_key, tidy
from darls_local._tables.config import config_advice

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


def decimal_marks(
    names: Sequence[str], samples: Sequence[Sequence[str]], separator: str, declared: str | None
) -> list[str]:
    """
    Each column's decimal mark, from a sample of its cells. 1,234 can be read both ways, so it
    follows the rest of its column, or else of the file; failing that, the site must say.
    """
    if declared:
        return [declared] * len(names)
    if separator != ";" and not any("," in "".join(sample) for sample in samples):
        return ["."] * len(names)
    votes = [_votes(sample) for sample in samples]
    in_file = [mark for mark in ".," if any(vote[mark] for vote in votes)]
    marks = []
    for name, vote in zip(names, votes, strict=True):
        # Among decimal points, a quoted "1,2" is a list of codes.
        if vote[","] > vote["."] and not (separator == "," and "." in in_file):
            marks.append(",")
        elif vote["."] or vote[","] or not (vote["either."] or vote["either,"]):
            marks.append("," if in_file == [","] else ".")
        elif len(in_file) == 1:
            marks.append(in_file[0])
        elif not vote["either,"] and separator != ";":
            marks.append(".")
        else:
            advice = config_advice('decimal = ","')
            raise InputError(
                f"in column `{name}`, a comma or point before three digits may mark decimals or "
                f'thousands. {advice} for decimal commas, or `decimal = "."` for points.'
            )
    return marks


def _votes(cells: Iterable[str]) -> Counter[str]:
    votes: Counter[str] = Counter()
    for cell in {cell.strip() for cell in cells if "," in cell or "." in cell}:
        fits = [mark for mark in ".," if not math.isnan(read_number(cell, mark))]
        if len(fits) == 2:
            votes["either," if "," in cell else "either."] += 1
        elif fits:
            votes[fits[0]] += 1
        if max(votes["."], votes[","]) > 20:
            break
    return votes
