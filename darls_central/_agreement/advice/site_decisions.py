"""How the sites read their files: codes that differ only in spelling, and what they decided."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from darls_central._agreement.advice.site_checks import raise_doubts, warn_of_checks
from darls_central._agreement.remarks import Remarks, listed, quoted
from darls_common._described import READINGS, reading_name
from darls_common._doubts import Doubt
from darls_common._labels import equal_as_numbers
from darls_common._v1 import schema_pb2

if TYPE_CHECKING:
    from darls_central._agreement.harmonising.columns import PooledColumn

_AMOUNT = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*)?")
_LEADING_ZERO = re.compile(r"0\d")


def needs_spellings(column: "PooledColumn") -> bool:
    """Whether labels that are equal as numbers, such as 042 and 0042, are different codes."""
    declared = column.declared
    if declared.numeric or column.excluded:
        return False
    if declared.levels:
        return bool(equal_as_numbers(declared.levels))
    if equal_as_numbers(label for labels in declared.merge.values() for label in labels):
        return True
    for part in column.at.values():
        for clash in equal_as_numbers(part.spellings or part.labels):
            # Left to itself, 0.5 beside 0.50 is one dose.
            if declared.categorical or not all(map(_AMOUNT.fullmatch, clash)):
                return True
    # Between sites, 01 against 1 is usually a spreadsheet's doing. 042 against 0042 is not.
    spellings = (label for part in column.at.values() for label in part.spellings)
    return bool(equal_as_numbers(filter(_LEADING_ZERO.match, spellings)))


def warn_of_readings(
    descriptions: Mapping[str, schema_pb2.Description],
    columns: list["PooledColumn"],
    remarks: Remarks,
) -> None:
    for reading, meaning in READINGS.items():
        kind = reading_name(reading).replace(" ", "_")
        text = f"{meaning} `darls-local check` there shows the details, and how to overrule it."
        if sites := [site for site, told in descriptions.items() if reading in told.readings]:
            remarks.doubt(Doubt(kind, None, f"At {listed(sites)}: {text}", sites=tuple(sites)))
        flags = {c.name: [s for s, p in c.at.items() if reading in p.readings] for c in columns}
        raise_doubts(kind, text, flags, {}, remarks)
    warn_of_checks(columns, remarks)
    for column in columns:
        _warn_of_spellings(column, remarks)
        units = {site: part.unit for site, part in column.at.items() if part.unit}
        if len(set(units.values())) > 1:
            where = listed(f"`{unit}` at {site}" for site, unit in units.items())
            text = (
                f"`{column.name}` is written in {where}. If these units differ, convert them "
                "with `multiply` in the sites' configs."
            )
            remarks.doubt(Doubt("other_units", column.name, text, sites=tuple(units)))


def _warn_of_spellings(column: "PooledColumn", remarks: Remarks) -> None:
    written = [label for part in column.at.values() for label in part.spellings or part.labels]
    if column.outdated and equal_as_numbers(column.declared.levels):
        remarks.stop(
            f"Some `levels` of `{column.name}` are equal as numbers, and DARLS at "
            f"{listed(column.outdated)} cannot tell them apart. Upgrade it there.",
            column.name,
        )
    if column.declared.numeric or not (clashes := equal_as_numbers(written)):
        return
    text = f"`{column.name}` has labels that are equal as numbers, such as {quoted(clashes[0])}."
    if column.as_written:
        if not column.declared.categorical:
            remarks.warn(f"{text} They count as different levels; `merge` in the study joins them.")
    elif column.outdated:
        remarks.warn(
            f"{text} They count as one level, because DARLS at {listed(column.outdated)} cannot "
            "tell them apart. Upgrade it there."
        )
    elif not column.declared.levels:
        remarks.warn(
            f"{text} They count as one. If they are different codes, list all the variable's "
            "`levels` in the study, in quotes."
        )
