"""The labels that SPSS and Stata attach to codes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from darls_common._labels import label_key, tidy, value_key
from darls_common._toml import toml_value
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.raw_columns import Cells
from darls_local._tables.config import ColumnConfig
from darls_local._tables.literal.mode import reading_literally
from darls_local._tables.readers.python_values import as_text
from darls_local._tables.text.numerals import is_missing

_NO_ANSWER = re.compile(
    r"\b(do(es)?( ?n[o'’`]?t) (know|apply|remember)|dk|na|n/a|nap|iap|niu|refus\w+|declined?"
    r"|missing|unknown|inapplicable|unavailable|invalid|skip(ped)?|unsure|can['’]?t (say|choose)"
    r"|no (answer|response|data|information|opinion|reply)|non-?response|prefer not"
    r"|not (appl|ans|ask|ascer|ass|avail|coll|done|known|meas|rec|rep|spec|stated|sure|in univ)\w*"
    r"|wei(ß|ss) nicht|keine angabe|verweigert|unbekannt|fehlend|trifft nicht zu|ne sait pas|nsp"
    r"|manquante?|inconnue?|no (sabe|contesta|aplica)|não sabe|non (sa|risponde)|weet niet)\b",
    re.IGNORECASE,
)
# Such a label describes an amount, as in "90 or older".
_AMOUNT = re.compile(
    r"\d|[<>+]|\b(more|less|over|under|above|below|older|top|max\w*|min\w*|none|never)\b",
    re.IGNORECASE,
)
_NINES = re.compile(r"9+[0-9]?(\.9*[0-9])?|8{2,}|7{2,}|6{2,}")


def apply_labels(
    cells: Cells, values: Sequence[Any], labels: Mapping[Any, str], config: ColumnConfig
) -> Sequence[Any]:
    """Labels in place of codes if every value has one. Otherwise the column stays a number."""
    if reading_literally.get():
        distinct = _told_apart(cells, labels, Counter(labels.keys()), config)
        return [distinct.get(value, value) for value in values]
    rows = Counter(value for value in values if value is not None and value == value)
    if rows.keys() <= labels.keys():
        distinct = _told_apart(cells, labels, rows, config)
        return [distinct.get(value) for value in values]
    if any(isinstance(value, str) for value in rows):
        return values
    spoken_for = set(map(value_key, (*config.recode, *config.missing_values)))
    labelled = [code for code in sorted(rows) if code in labels and as_text(code) not in spoken_for]
    plain = [value for value in rows if value not in labels]
    missing = [code for code in labelled if _means_missing(code, labels[code], plain)]
    if kept := [code for code in labelled if code not in missing]:
        low, high = min(plain), max(plain)
        far = [code for code in kept if max(low - code, code - high) > max(high - low, 2)]
        code = (far or kept)[0]
        cells.decide(
            f"has labels on only some values, such as {as_text(code)} ({labels[code]}), which "
            "count as numbers.",
            f"missing_values = [{as_text(code)}]",
            Reading.READING_SUSPECT_CODE if far else Reading.READING_UNSPECIFIED,
            rows[code],
            code,
        )
    if not missing:
        return values
    shown = ", ".join(f"{as_text(code)} ({labels[code]})" for code in missing[:5])
    cells.decide(
        f"has the labelled code{'s' * (len(missing) > 1)} {shown} for a missing value.",
        f"recode = {toml_value({as_text(code): as_text(code) for code in missing[:5]})}",
        Reading.READING_LABELLED_AS_MISSING,
        sum(rows[code] for code in missing),
    )
    gone = set(missing)
    return [None if value in gone else value for value in values]


def _means_missing(code: float, label: str, plain: list[float]) -> bool:
    """By its words; or in any language, by lying where no measurement does."""
    if _NO_ANSWER.search(label):
        return True
    low, high = min(plain), max(plain)
    # A label may repeat its code, as in "-8. Refused".
    if len(plain) < 3 or _AMOUNT.search(label.replace(as_text(code), "")):
        return False
    gap = max(low - code, code - high)
    if code < 0:
        return low > 0 or gap > high - low or (low == 0 and high > 3)
    # The labelled end of a scale lies one step beyond the values without labels.
    return gap > (1.5 if _NINES.fullmatch(as_text(code)) else 2 * (high - low)) and code > high


def _told_apart(
    cells: Cells, labels: Mapping[Any, str], rows: Counter[Any], config: ColumnConfig
) -> dict[Any, str]:
    """By the file's list of labels, not by the rows, so that all sites name the levels alike."""
    uses = Counter(map(label_key, labels.values()))
    spoken_for = set(map(label_key, (*config.recode, *config.missing_values)))
    distinct = {code: tidy(label) or as_text(code) for code, label in labels.items()}
    shared = [
        code
        for code, label in labels.items()
        if uses[label_key(label)] > 1
        and not is_missing(tidy(label))
        and label_key(label) not in spoken_for
    ]
    if held := [code for code in shared if code in rows]:
        label = distinct[held[0]]
        distinct |= {code: f"{distinct[code]} ({as_text(code)})" for code in shared}
        cells.decide(
            f"has several codes with the label {label}, which count as different levels, such as "
            f"{distinct[held[0]]}.",
            f"recode = {toml_value({label: label})}",
            Reading.READING_SHARED_LABEL,
            sum(rows[code] for code in held),
        )
    return distinct
