"""Numbers that are written with a sign or unit, such as 55%, $1,200 or 72 kg."""

import re
from functools import lru_cache

_MONEY = r"(?:US|[ACR])?[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN"
_DIGITS = r"[+\-−]?[.,]?\d(?:[\d.,'’ ]*\d)?"
_PREFIXED = re.compile(rf"([+\-−(]?)({_MONEY}|%) ?({_DIGITS})(\)?)")
_SUFFIXED = re.compile(rf"({_DIGITS})( ?)([^\d\s.,:+\-()][^\s,;]{{0,19}}(?: Hg| old| [CF])?)")
# Without a blank, 11F and 2b are codes. So there it takes a sign, a ratio or a known unit.
_ATTACHED = re.compile(
    rf"{_MONEY}|[%％‰元円원°º℃℉歳岁세].*|[^\W\d]+\d?/.+|[gmlshdyLU]|(?i:[kmµμunp]g|[kcmµμn]m[²³23]?|m[²³]"
    r"|[dmµμuf]l|cc|[mµμunp]?mol|meq|m?iu|mmhg|k?pa|k?cal|kj|bpm|k?hz|m[vs]|gy|lbs?|oz|ft|in"
    r"|(sec|min|hr|hour|day|wk|week|mo|month|yr|year|pt)s?|yo)"
)
_NAMED = re.compile(
    r"[x×*]?10[\^*e³⁶⁹].*|1?/[^\W\d]+\d?|[01]/[01]|(beats|breaths|per).*|count|n|number|score"
    r"|points?|units?|percent|ratio|index|text|code|deg.*|celsius|minutes?|seconds?|jahre|ans|años"
    r"|tage|(kilo|milli|centi)?(gram|met(re|er)|lit(re|er))s?",
    re.IGNORECASE,
)
_DATE_WORD = re.compile(r"jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec|[ap]m", re.IGNORECASE)


@lru_cache(maxsize=1024)
def split_unit(label: str) -> tuple[str, str] | None:
    """The numeral and the unit of a tidy label, if it has that form."""
    if match := _PREFIXED.fullmatch(label):
        sign, unit, numeral, closing = match.groups()
        return (sign.replace("(", "-") + numeral, unit) if (sign == "(") == bool(closing) else None
    if match := _SUFFIXED.fullmatch(label):
        numeral, blank, unit = match.groups()
        is_word = blank and not _DATE_WORD.fullmatch(unit)
        return (numeral, unit) if is_word or _ATTACHED.fullmatch(unit) else None
    return None


def is_unit(cell: str) -> bool:
    """As a row under the header has them: `kg`, `[mm Hg]`, `in years`, `10^9/L` or `0/1`."""
    bare = re.sub(r"^in |\s", "", cell.strip("()[] "))
    bracketed = cell[:1] + cell[-1:] in ("()", "[]") and not bare.isdigit()
    return bracketed or bool(_ATTACHED.fullmatch(bare) or _NAMED.fullmatch(bare))


def unit_key(unit: str) -> str:
    """Blind to case and to plurals, but m is not ms."""
    key = unit.casefold().rstrip(".")
    return key.removesuffix("s") if len(key) > 2 else key
