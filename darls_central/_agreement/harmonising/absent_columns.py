"""Columns that some sites lack, and whether they only go by another name there."""

import re
from difflib import SequenceMatcher

from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remark, Remarks, listed
from darls_common._doubts import config_fix, study_fix
from darls_common._labels import name_key

_MISSPELT = 0.8
_SHORT_NAME = 4
_OPPOSITES = (
    ("hypo", "hyper"),
    ("pre", "post"),
    ("min", "max"),
    ("low", "high"),
    ("left", "right"),
    ("male", "female"),
    ("mother", "father"),
    ("sys", "dia"),
)


def may_be_lacked(
    column: PooledColumn,
    columns: list[PooledColumn],
    sites: tuple[str, ...],
    use_gaps: bool,
    remarks: Remarks,
) -> bool:
    """Whether the run can go on with a column, given the sites that do not have it."""
    if not (lacking := [site for site in sites if site not in column.at]):
        return True
    strays = [
        other
        for other in columns
        if not other.at.keys() & column.at.keys() and not (use_gaps and other.excluded)
    ]
    twin = next((other for other in strays if is_near_miss(column.name, other.name)), None)
    if use_gaps and twin and column.named_by_study and twin.named_by_study:
        return True
    text = f"`{column.name}` is missing at {listed(lacking)} (not in the table, or not offered)."
    likely = twin or (strays[0] if len(strays) == 1 and _alike(column, strays[0]) else None)
    # The name that more sites use is the one to keep.
    leads = likely and (len(column.at), -sites.index(next(iter(column.at)))) > (
        len(likely.at),
        -sites.index(next(iter(likely.at))),
    )
    fixes = []
    if likely and leads:
        text += f" If it is `{likely.name}` at {listed(likely.at)}, put this in the config there:"
        fixes.append(config_fix(likely.name, rename=column.name))
    if not use_gaps:
        remarks.stop(Remark(text, *fixes), column.name)
        return False
    if twin and leads:
        both = "\n  If they are different things, declare both in the study:"
        tables = study_fix(column.name), study_fix(twin.name)
        remarks.stop(Remark(text, *fixes, both, *tables), twin.name)
    elif leads and not column.named_by_study:
        remarks.warn(Remark(text, *fixes))
    return True


def check_common_ground(
    usable: list[PooledColumn], sites: tuple[str, ...], remarks: Remarks
) -> None:
    """A site that shares no variable with another is most likely serving the wrong table."""
    sharing = {site for column in usable if len(column.filled) > 1 for site in column.filled}
    if usable and len(sites) > 1 and (alone := [site for site in sites if site not in sharing]):
        remarks.stop(
            f"No variable has values both at {listed(alone)} and at another site. Check that the "
            "right table is served there, with its header; `rename` in the site's config matches "
            "its names to the others'."
        )


def is_near_miss(first: str, second: str) -> bool:
    """`chol` and `cholesterol`, `wieght` and `weight`; not `x1` and `x2`, or `hdl` and `ldl`."""
    short, long = sorted(
        (re.sub(r"[\W_]+", "", name_key(name)) for name in (first, second)), key=len
    )
    if short == long:
        return True
    if re.findall(r"\d+", short) != re.findall(r"\d+", long) or len(short) < 3:
        return False
    if len(short) == len(long) and (short[1:] == long[1:] or short[:-1] == long[:-1]):
        return False
    # A letter in front of a short name makes another word of it, as in `vldl`.
    if len(short) <= _SHORT_NAME and long.endswith(short):
        return False
    if any(short.replace(*pair) == long or long.replace(*pair) == short for pair in _OPPOSITES):
        return False
    swapped = (short[:i] + short[i + 1] + short[i] + short[i + 2 :] for i in range(len(short) - 1))
    alike = SequenceMatcher(None, short, long).ratio() >= _MISSPELT
    return alike or long.startswith(short) or long in swapped


def _alike(first: PooledColumn, second: PooledColumn) -> bool:
    """Whether two columns could hold the same thing, going by their values."""
    ours, theirs = (
        {(part.kind, part.measured, part.magnitude) for part in column.filled.values()}
        for column in (first, second)
    )
    return bool(ours & theirs)
