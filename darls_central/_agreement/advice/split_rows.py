"""Variables that stand on different rows of one person, as REDCap's baseline and visits do."""

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remarks, listed, quoted, with_fixes
from darls_central._study.file import Study
from darls_common._doubts import Doubt, Fix


def warn_of_split_rows(
    agreement: Agreement, columns: list[PooledColumn], study: Study, remarks: Remarks
) -> None:
    once: dict[str, None] = {}
    others: dict[str, None] = {}
    sites: dict[str, None] = {}
    for pair in agreement.not_testable:
        if agreement.rows_holding(*pair):
            continue
        for site in (site for site in agreement.sites if site.people):
            held = {name: site.rows - site.gaps.get(name, 0) for name in pair}
            if all(held.values()) and not site.withheld.keys() & held.keys():
                fewer, more = sorted(held, key=held.__getitem__)
                once[fewer] = others[more] = sites[site.name] = None
    if not once:
        return
    rest = [name for name in others if name not in once]
    text = (
        f"At {listed(sites)} a person has several rows, and {quoted(once)} never stand on the same "
        f"row as {quoted(rest or others)}, as when baseline and visits are exported apart. To "
        "join a person's rows, by carrying what was recorded once to the others"
    )
    fix = Fix("study", ("cohort",), {"carry": list(once)})
    doubts = (Doubt("split_rows", name, text, fix, tuple(sites)) for name in once)
    remarks.doubt(*doubts, warning=with_fixes(text, fix))
