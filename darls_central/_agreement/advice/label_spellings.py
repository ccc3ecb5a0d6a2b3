"""Signs that sites have different labels for the same levels."""

import re
from itertools import combinations
from typing import NamedTuple

from darls_central._agreement.advice.disagreements import names_a_place
from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.harmonising.variable_types import is_yes_no
from darls_central._agreement.remarks import (
    Remark,
    Remarks,
    as_written,
    listed,
    quoted,
    with_fixes,
)
from darls_common._doubts import Doubt, Fix, config_fix, study_fix
from darls_common._labels import MISSING_LEVEL, as_number, label_key, nearest

_MISSPELT = 0.82  # `male` and `female` are 0.8 alike
_UNKNOWN = ("u", "unk", "unknown", "dk", "don't know", "not known", "unsure", "not assessed")


class _Group(NamedTuple):
    """Sites that name the same labels."""

    labels: list[str]
    sites: list[str]

    def __str__(self) -> str:
        return f"{quoted(self.labels)} at {listed(self.sites)}"

    def without(self, other: "_Group") -> list[str]:
        return [label for label in self.labels if label not in other.labels]


def labels_agree(column: PooledColumn, remarks: Remarks) -> bool:
    """False if one site's labels are clearly another's, spelt differently."""
    if column.declared.levels or column.declared.numeric or is_yes_no(column):
        return True
    # Each site has its own clinics and wards.
    if names_a_place(column.name):
        return True
    if any(part.measured for part in column.filled.values()):
        return True
    name, groups = column.name, _groups(column)
    for usual, odd in combinations(groups, 2):
        ours, theirs = usual.without(odd), odd.without(usual)
        # Labels that meet at any site are not the same.
        meet = any({*g.labels} & {*ours} and {*g.labels} & {*theirs} for g in groups)
        if meet or not (ours and theirs):
            continue
        text = f"`{name}` has the labels {usual}, but {odd}."
        if twins := _twins(ours, theirs):
            doubt = Doubt(
                "other_labels", name, f"{text} If they mean the same", _merge(column, twins)
            )
            if len(twins) == len(usual.labels) == len(odd.labels) > 1:
                levels = study_fix(name, levels=column.labels)
                same = with_fixes(doubt.text, _merge(column, twins)).parts
                remarks.stop(
                    Remark(*same, "\n  If they all differ, list them instead:", levels), name
                )
                return False
            remarks.doubt(doubt)
            break
        codes = all(as_number(label) is not None for label in (*ours, *theirs))
        partial = any(column.at[site].has_unnamed for site in (*usual.sites, *odd.sites))
        # A label that a site does not name may only be rare there. And "unknown" is never "yes".
        by_chance = partial and (codes or len(ours) < len(usual.labels))
        unknown = sum(label_key(label) in _UNKNOWN for label in (*ours, *theirs)) == 1
        if len(usual.labels) == len(odd.labels) > 1 and not (by_chance or unknown):
            # Codes that differ are usually shifted as a whole.
            old, new = (odd.labels, usual.labels) if codes else (theirs, ours)
            if not codes and len(new) > 1:
                new = ["..."] * len(new)
            fix = config_fix(name, recode=dict(zip(old, map(as_written, new), strict=True)))
            text += (
                " All count as levels. If they mean the same, check which is which. Then, at "
                f"{listed(odd.sites)}"
            )
            remarks.doubt(Doubt("other_labels", name, text, fix, tuple(odd.sites)))
            break
    return True


def _groups(column: PooledColumn) -> list[_Group]:
    """The largest first."""
    sites: dict[frozenset[str], list[str]] = {}
    for site, part in column.filled.items():
        sites.setdefault(frozenset(map(label_key, part.labels)) - {MISSING_LEVEL}, []).append(site)
    groups = [
        _Group([label for label in column.labels if label_key(label) in keys], members)
        for keys, members in sites.items()
    ]
    return sorted(groups, key=lambda group: (-len(group.sites), group.labels))


def _twins(ours: list[str], theirs: list[str]) -> dict[str, str]:
    """For each of our labels, the one of theirs that shortens, lengthens or misspells it."""
    twins: dict[str, str] = {}
    for label in (label for label in ours if as_number(label) is None):
        key = label_key(label)
        alike = {
            label_key(other): other
            for other in theirs
            if other not in twins.values() and _serials(other) == _serials(label)
        }
        prefixed = [other for other in alike if key.startswith(other) or other.startswith(key)]
        if twin := prefixed[0] if len(prefixed) == 1 else nearest(key, alike, _MISSPELT):
            twins[label] = alike[twin]
    return twins


def _serials(label: str) -> list[str]:
    """`stage 1` and `stage 2`, or `arm a` and `arm b`, are meant to differ."""
    return re.findall(r"\d+|(?<=[ _])(?:[a-z]|[ivx]+)$|^[ivx]+$", label_key(label))


def _merge(column: PooledColumn, twins: dict[str, str]) -> Fix:
    merge = {level: list(labels) for level, labels in column.declared.merge.items()}
    for pair in twins.items():
        level, other = sorted(pair, key=len, reverse=True)
        merge.setdefault(level, []).extend([other, *merge.pop(other, [])])
    return study_fix(column.name, merge=merge)
