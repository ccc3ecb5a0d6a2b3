"""When two names, or two labels, are the same. Sites and coordinator must agree on this."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

MAX_VARIABLES = 1000
MAX_LEVELS = 250
MAX_NAME_LENGTH = 200
MAX_TITLE, MAX_PURPOSE = 200, 4000
# Counts of who holds what, in one Tally.
MAX_PRESENCES = 2**19
# Whole numbers with more distinct values than this are measurements or counts, not codes.
MAX_CODES = 10
MISSING_LEVEL = "missing"

NUMBER_PATTERN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_MAX_NUMERAL = 400
_NUMBER = re.compile(NUMBER_PATTERN)
# A leading or trailing zero, an exponent, or more digits than a float holds.
_LIKE_CODE = re.compile(r"^[+-]?(0\d|\d{16})|\.\d+0$|e")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad\x1a"))
_YES_NO = dict.fromkeys(("1", "yes", "true", "y", "t"), "1") | dict.fromkeys(
    ("0", "no", "false", "n", "f"), "0"
)
_NAMES_A_CLUSTER = re.compile(
    r"(.* )?(clinic|cluster|practice|ward|cent(re|er)|hospital|school|village|household|doctor"
    r"|physician|surgeon|provider|therapist) ?(id|no|nr|code|key|name|number)?"
)


def tidy(text: str) -> str:
    """Drop padding and invisible characters, but keep the spelling."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


@lru_cache(maxsize=4096)
def name_key(text: str) -> str:
    """The form, blind to case and padding, under which names match."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


@lru_cache(maxsize=4096)
def names_a_cluster(name: str) -> bool:
    """Whether a column's name is that of a place or a carer, which many patients share."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip().lower()
    return bool(_NAMES_A_CLUSTER.fullmatch(words))


def as_number(label: str) -> float | None:
    """The finite number that a tidy label spells, if any."""
    # The pattern takes quadratic time to refuse a very long run of digits.
    if (
        len(label) <= _MAX_NUMERAL
        and _NUMBER.fullmatch(label)
        and math.isfinite(value := float(label))
    ):
        return value
    return None


def number_label(value: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return repr(float(value) + 0.0).removesuffix(".0")


@lru_cache(maxsize=4096)
def value_key(text: str, yes_no: bool = False) -> str:
    """Like `name_key`, but equal numbers are one; and with `yes_no`, yes and TRUE are 1."""
    value = as_number(tidy(text))
    key = name_key(text) if value is None else number_label(value)
    return _YES_NO.get(key, key) if yes_no else key


@lru_cache(maxsize=4096)
def label_key(text: str, yes_no: bool = False) -> str:
    """Like `value_key`, but what may be a code keeps its spelling: 042, 250.10 or 1E3; not 1.0."""
    key = name_key(text)
    if yes_no or as_number(key) is None or not _LIKE_CODE.search(key):
        return value_key(text, yes_no)
    return key.removeprefix("+").removesuffix(".0")


def equal_as_numbers(labels: Iterable[str]) -> list[list[str]]:
    """Each set of labels, such as 042 and 0042, that differ only as codes."""
    by_value: dict[str, dict[str, str]] = {}
    for label in labels:
        by_value.setdefault(value_key(label), {})[label_key(label)] = label
    return [sorted(alike.values()) for alike in by_value.values() if len(alike) > 1]


def is_yes_or_no(label: str) -> bool:
    return value_key(label) in _YES_NO


@lru_cache(maxsize=4096)
def natural_order(label: str) -> tuple[float, tuple[str, ...], str]:
    """Sorts numbers by value, no before yes, and `stage 2` before `stage 10`."""
    key = value_key(label, yes_no=len(label) > 1)
    value = as_number(key)
    parts = [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", key)]
    return (math.inf if value is None else value), tuple(parts), label_key(label)


def nearest(name: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    spellings = {name_key(candidate): candidate for candidate in names}
    matches = difflib.get_close_matches(name_key(name), spellings, n=1, cutoff=cutoff)
    return spellings[matches[0]] if matches else None


def did_you_mean(name: str, names: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no name is near."""
    match = nearest(name, names)
    return f" Did you mean `{match}`?" if match else ""


def written_label(value: object) -> object:
    """A label as a settings file may write it, where 0, "0" and false are all allowed."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number_label(value) if isinstance(value, float) else str(value)
    return tidy(value) if isinstance(value, str) else value
