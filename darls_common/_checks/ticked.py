"""A box that is ticked or left blank."""

import numpy as np

from darls_common._checks.interface import Check, Examined, Finding
from darls_common._doubts import Fix, config_fix
from darls_common._labels import label_key

_TICKS = (
    *("yes", "y", "true", "t", "1", "-1", "x", "+", "✓", "✔", "√", "☑", "☒", "✗", "×"),
    *("checked", "ticked", "selected", "on", "present", "positive", "pos"),
    *("ja", "j", "oui", "si", "sí", "sì", "sim", "tak", "ano", "да", "wahr", "vrai", "是"),
)


def ticks_of(name: str) -> tuple[str, ...]:
    """Survey tools write a ticked box as its own caption."""
    return tuple(dict.fromkeys((*_TICKS, label_key(name))))


class Ticked(Check):
    """Where all sites agree with it, the coordinator reads a blank as no, and has no doubt left."""

    name = "ticked_or_blank"
    meaning = (
        "the cells are ticked or blank. The blanks count as missing, since other sites write the "
        "column in another way or the study declares its reading. If a blank means no"
    )

    def find(self, column: Examined) -> Finding | None:
        held = {label_key(label) for label in column.labels} - {""}
        if not held or not held <= set(ticks_of(column.name)):
            return None
        ticked = column.rows_at(bool)
        others = column.numbers is not None and (~np.isnan(column.numbers) & ~ticked).any()
        if others or ticked.all() or not ticked.any():
            return None
        return Finding(
            ticked,
            "is ticked or blank. If it is so at all sites, a study reads a blank as no. If a blank "
            "means unknown, the study should exclude the column.",
        )

    def fix(self, name: str) -> Fix:
        return config_fix(name, recode={"": "no"})
