"""Signs that the sites do not mean the same thing by a column."""

import re

from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.harmonising.variable_types import Draft, is_yes_no
from darls_central._agreement.remarks import (
    Remark,
    Remarks,
    as_written,
    listed,
    quoted,
    with_fixes,
)
from darls_common._checks.detection_limit import side_of_limit
from darls_common._doubts import Doubt, Fix, config_fix, study_fix
from darls_common._labels import MISSING_LEVEL, as_number, name_key
from darls_common._toml import Placeholder
from darls_common._v1.schema_pb2 import Column as Described

_CODE = re.compile(r"\d+[A-Za-z]{1,2}|[A-Za-z]{1,2}\d[\d.]*")
_MAX_MARKS = 3  # more words than this are answers
_NAMES_A_PLACE = re.compile(
    "(hosp(ital)?|ward|site|cent(re|er)|clinic|country|cntry|region|district|doctor|physician|"
    "surgeon|practice|provider|unit|school|batch|plate)[ _.]?(id|no|nr|num|number|code)"
    "|hospital|ward|site|cent(re|er)|clinic"
)
_NAMES_A_CODE = re.compile(rf"{_NAMES_A_PLACE.pattern}|.*[ _.](id|code)")


def names_a_place(name: str) -> bool:
    """Or a doctor, a batch or the like. A country is the same everywhere."""
    key = name_key(name)
    return bool(_NAMES_A_PLACE.fullmatch(key)) and not key.startswith(("country", "cntry"))


def kinds_agree(column: PooledColumn, remarks: Remarks) -> bool:
    """Numbers at one site and text at another are a problem, unless they share labels."""
    name, declared = column.name, column.declared
    numbers = column.sites_with(Described.KIND_NUMBER)
    texts = column.sites_with(Described.KIND_TEXT)
    if not texts or not (numbers or declared.numeric):
        return True
    words = list(dict.fromkeys(label for site in texts for label in column.at[site].labels))
    codes = list(dict.fromkeys(label for site in numbers for label in column.at[site].labels))
    measured = declared.numeric or any(column.at[site].measured for site in numbers)
    shared = (set(words) & set(codes)) - {MISSING_LEVEL}
    if not measured and (shared or declared.levels or is_yes_no(column)):
        return True
    claim = f"numbers at {listed(numbers)}" if numbers else "numbers according to the study"
    text = f"`{name}` holds {claim}, but text at {listed(texts)}"
    words = [word for word in words if as_number(word) is None]
    text += f" ({quoted(words)})." if words else "."
    whole = all(column.at[site].whole for site in numbers)
    # `11F` beside 11 is a code, and `<5` a result: neither stands for a missing value.
    marks = [word for word in words if not re.search(r"\d", word)]
    marks = [word for word in marks if not side_of_limit(word)]
    parts: list[str | Fix] = [text]
    if whole and not declared.numeric and words and all(map(_CODE.fullmatch, words)):
        parts.append(" These look like codes. If all its values are, say so in the study:")
        parts.append(study_fix(name, family="multinomial"))
    elif measured or not words:
        if marks and len(marks) <= _MAX_MARKS:
            parts.append(" If that text stands for a missing value, list it in the study:")
            parts += [study_fix(name, missing_values=[*declared.missing_values, *marks]), "\n "]
        parts.append(
            " `darls-local check` at the site shows the cells. Correct the file, or give the "
            "labels numbers with `recode` in its config."
        )
    else:
        merge = {word: ["its code"] for word in words}
        parts.append(f" Say in the study which of the codes {quoted(codes)} each label has:")
        parts.append(study_fix(name, merge=merge))
    remarks.stop(Remark(*parts), name)
    return False


def warn_of_constant(draft: Draft, sites: list[str], everywhere: bool, remarks: Remarks) -> None:
    name = draft.column.name
    if everywhere:
        remarks.warn(
            f"`{name}` is constant within each site, so its effects cannot be told from other "
            "differences between them. If it only names the site, add it to `exclude`.",
            name,
        )
        return
    labels = draft.column.at[sites[0]].labels
    text = (
        f"`{name}` is constant at {listed(sites)}, but not elsewhere. If it was not recorded "
        "there, add it to `exclude`."
    )
    fix = None
    if not draft.variable.levels and len(labels) == 1:
        codes = [*draft.column.declared.missing_values, as_written(labels[0])]
        text, fix = f"{text} To mark that value as missing", study_fix(name, missing_values=codes)
    remarks.doubt(Doubt("constant_at_a_site", name, text, fix, tuple(sites)))


def warn_of_fewer_codes(draft: Draft, remarks: Remarks) -> None:
    """A site with only 0 and 1, where the others grade from 0 up, may mean `any` by its 1."""
    column, levels = draft.column, list(draft.variable.levels)
    binary = [s for s, p in column.filled.items() if p.zero_or_one and p.labels == ["0", "1"]]
    if binary and len(levels) > 3 and levels[0] == "0" and not column.declared.levels:
        merge = {"1": [as_written(level) for level in levels[1:] if level != MISSING_LEVEL]}
        text = (
            f"`{column.name}` is only 0 or 1 at {listed(binary)}, but has {len(levels)} levels "
            "elsewhere. If 1 there stands for all but 0"
        )
        fix = study_fix(column.name, merge=merge)
        remarks.doubt(Doubt("fewer_codes", column.name, text, fix, tuple(binary)))


def is_code_as_number(draft: Draft) -> bool:
    """Such as a hospital's number, which would be read as more or less of something."""
    column = draft.column
    whole = all(part.whole for part in column.filled.values())
    numeric = not (draft.variable.levels or column.declared.numeric)
    return numeric and whole and bool(_NAMES_A_CODE.fullmatch(name_key(column.name)))


def warn_of_code(name: str, remarks: Remarks) -> None:
    text = (
        f"`{name}` is named like a code, such as a hospital's number, but counts as a measurement. "
        "Add it to `exclude`; or if it is one, declare its `family`."
    )
    remarks.warn(text, name)
    remarks.doubt(Doubt("code_as_number", name, text))


def warn_of_units(
    suspects: dict[str, list[str]], site_count: int, remarks: Remarks, columns: dict[str, str]
) -> None:
    """`suspects` has, for each variable, the sites that find themselves unlike the rest."""
    places = {
        name: f"`{name}` {'between' if len(sites) == site_count else 'at'} {listed(sites)}"
        for name, sites in suspects.items()
    }
    text = (
        "Means or spreads differ enough to suggest other units: {}. A code such as -999 does that "
        "too, until it is listed in `missing_values`. If the units do differ"
    )
    fixes = [
        config_fix(columns.get(name, name), multiply=Placeholder("FACTOR")) for name in suspects
    ]
    doubts = (
        Doubt("other_units", name, text.format(places[name]), fix, tuple(sites))
        for (name, sites), fix in zip(suspects.items(), fixes, strict=True)
    )
    remarks.doubt(*doubts, warning=with_fixes(text.format("; ".join(places.values())), fixes[0]))
