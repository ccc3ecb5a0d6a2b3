"""Results beyond what an assay can measure. They are censored, and not missing at random."""

import re

import numpy as np

from darls_common._checks.interface import Check, Examined, Finding
from darls_common._doubts import Fix, config_fix
from darls_common._labels import name_key
from darls_common._toml import Placeholder
from darls_common._v1.schema_pb2 import Reading

_WITH_LIMIT = re.compile(
    r"(?P<sign>[<>≤≥]=?|less than|below|under|lt|(greater|more) than|above|over|gt) ?"
    r"(?P<limit>-?\d*[.,]?\d+)( ?[^\d\s.,].*)?"
)
_LIMIT = r"(l?lo[dq]|[lm]?dl|[lm]?ql|rl|l?ld|limit|range|detection|quantifi?c?ation)"
# These see a label without its blanks and punctuation.
_BELOW = re.compile(
    rf"nd|nq|nn|tnd|b[dq]l|bl[dq]|bl?lo[dq]|<|l?lo[dq]|oor<|trace|neg(ative?)?|nonreactive"
    rf"|(<|≤|below|under|lessthan)(the)?(lower)?{_LIMIT}.*|toolow|low"
    r"|(target)?(not|non|none|un)(detect|quantifi|determined|measurable).*|nichtnachweisbar"
)
_ABOVE = re.compile(
    rf"a[dq]l|alq|ulo[dq]|tntc|>|oor>|toohigh|high|(>|≥|above|over)(the)?(upper|u)?{_LIMIT}.*"
)


def side_of_limit(label: str) -> int:
    """-1 if a label stands for a result below a limit, 1 if above one, and else 0."""
    key = name_key(label)
    if found := _WITH_LIMIT.fullmatch(key):
        return -1 if found["sign"][0] in "<≤lbu" else 1
    bare = re.sub(r"[\s._/()=-]", "", key)
    return -1 if _BELOW.fullmatch(bare) else 1 if _ABOVE.fullmatch(bare) else 0


class DetectionLimit(Check):
    name = "detection_limit"
    reading = Reading.READING_BEYOND_A_LIMIT
    meaning = (
        "cells such as `<5` or `ND` mean beyond a limit of detection, but count as missing. They "
        "are not missing at random, which shrinks effects and can add false edges. To give them "
        "a value at the limit, as `darls-local check` there spells out"
    )

    def find(self, column: Examined) -> Finding | None:
        if column.numbers is None or not column.texts or np.isnan(column.numbers).all():
            return None
        if not (
            labels := sorted(filter(side_of_limit, column.texts), key=column.texts.__getitem__)
        ):
            return None
        values = {label: _limit(label, column.numbers) for label in reversed(labels[-10:])}
        return Finding(
            column.rows_at(side_of_limit),
            f"has cells beyond a limit, such as {labels[-1]!r}, which are not missing at random. "
            "If they only mean that no test was done, list them in `missing_values`. To keep them "
            "as its most extreme values",
            config_fix(column.name, recode=values),
        )

    def fix(self, name: str) -> Fix:
        return config_fix(name, recode={"CELL": Placeholder("LIMIT")})


def _limit(label: str, numbers: np.ndarray) -> float:
    if found := _WITH_LIMIT.fullmatch(name_key(label)):
        return float(found["limit"].replace(",", "."))
    return float(np.nanmin(numbers) if side_of_limit(label) < 0 else np.nanmax(numbers))
