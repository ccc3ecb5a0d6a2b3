"""From the flags that the sites' checks raise to doubts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from darls_central._agreement.remarks import Remarks, as_written, listed, quoted, with_fixes
from darls_common._checks import CHECKS
from darls_common._doubts import Doubt, Fix
from darls_common._v1.schema_pb2 import Column as Described
from darls_common._v1.schema_pb2 import Reading

if TYPE_CHECKING:
    from darls_central._agreement.harmonising.columns import PooledColumn

_FIXES_SHOWN = 8
_OF_READING = {
    Reading.READING_SUSPECT_CODE: "far_code",
    Reading.READING_BEYOND_A_LIMIT: "detection_limit",
}
_OF_A_NEWER_SITE = "the site has a doubt that `darls-local check` there explains."


def warn_of_checks(columns: Sequence["PooledColumn"], remarks: Remarks) -> None:
    by_name = {column.name: column for column in columns}
    raised: dict[str, dict[str, list[str]]] = {}
    for column in columns:
        for site, part in column.at.items():
            for kind in _checks_of(part):
                known = kind if kind in CHECKS else "unknown"
                raised.setdefault(known, {}).setdefault(column.name, []).append(site)
    for kind, sites in sorted(raised.items()):
        check = CHECKS.get(kind)
        fixes = {name: _beside_declared(check.fix(name), by_name[name]) for name in sites if check}
        raise_doubts(kind, check.meaning if check else _OF_A_NEWER_SITE, sites, fixes, remarks)


def raise_doubts(
    kind: str,
    meaning: str,
    sites: Mapping[str, Sequence[str]],
    fixes: Mapping[str, Fix | None],
    remarks: Remarks,
) -> None:
    """A doubt for each column that has any `sites`, and one warning for them all."""
    doubts, names = [], dict[str, list[str]]()
    for name in filter(sites.get, sites):
        where = listed(sites[name])
        names.setdefault(where, []).append(name)
        text = f"In `{name}` at {where}: {meaning}"
        doubts.append(Doubt(kind, name, text, fixes.get(name), tuple(sites[name])))
    if doubts:
        places = "; ".join(f"{quoted(group)} at {where}" for where, group in names.items())
        shown = [doubt.fix for doubt in doubts if doubt.fix][:_FIXES_SHOWN]
        remarks.doubt(*doubts, warning=with_fixes(f"In {places}: {meaning}", *shown))


def _checks_of(part: Described) -> set[str]:
    """A bare reading comes from release 0.2.0, or from a file's value labels."""
    bare = set(part.readings) - {CHECKS[kind].reading for kind in part.checks if kind in CHECKS}
    return {*part.checks, *(kind for reading, kind in _OF_READING.items() if reading in bare)}


def _beside_declared(fix: Fix | None, column: "PooledColumn") -> Fix | None:
    """The new line replaces the study's own, so it must repeat that one's codes."""
    if fix is None or fix.file != "study" or "missing_values" not in fix.settings:
        return fix
    codes = [*map(as_written, column.declared.missing_values), *fix.settings["missing_values"]]
    return replace(fix, settings=fix.settings | {"missing_values": codes})
