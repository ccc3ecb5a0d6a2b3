"""What a schema does to each site's rows."""

from collections import Counter

from darls_central._agreement.agreed import AgreedSite
from darls_central._agreement.harmonising.summaries import Summary
from darls_central._agreement.harmonising.variable_types import Draft
from darls_central._agreement.remarks import Remark, Remarks, counted, listed, quoted
from darls_central._federation import Federation
from darls_common._doubts import study_fix
from darls_common._glm.families import FAMILIES
from darls_common._v1 import schema_pb2, site_pb2

Inspections = dict[str, schema_pb2.Inspection]


def inspect_sites(federation: Federation, schema: schema_pb2.Schema) -> Inspections:
    replies = federation.ask_each("Inspect", site_pb2.Request(schema=schema))
    return {site: reply.inspection for site, reply in zip(federation.names, replies, strict=True)}


def flagged(inspections: Inspections, flag: str) -> dict[str, list[str]]:
    """For each variable, the sites whose finding on it has this field set."""
    sites: dict[str, list[str]] = {}
    for site, inspection in inspections.items():
        for finding in inspection.findings:
            if getattr(finding, flag):
                sites.setdefault(finding.name, []).append(site)
    return sites


def agreed_site(
    name: str, description: schema_pb2.Description, inspection: schema_pb2.Inspection
) -> AgreedSite:
    findings = sorted(inspection.findings, key=lambda finding: -finding.unusable_rows)
    people = inspection.people_in_clusters or inspection.people
    return AgreedSite(
        name=name,
        rows=inspection.rows_used,
        rows_dropped=description.rows - inspection.rows_used,
        dropped_by={f.name: f.unusable_rows for f in findings if f.unusable_rows},
        limits=description.limits,
        people=people if people < inspection.rows_used else 0,
        clusters=inspection.people if inspection.people_in_clusters else 0,
        gaps={f.name: f.gaps for f in findings if f.gaps},
        withheld={f.name: f.withheld_rows for f in findings if f.withheld_rows},
        intervened=tuple(f.name for f in findings if f.intervened),
    )


def describe_loss(site: AgreedSite) -> str:
    causes = listed(f"`{name}` in {rows:,}" for name, rows in site.dropped_by.items())
    causes = causes and f" (missing: {causes})"
    total = counted(site.rows + site.rows_dropped, "row")
    if not site.rows:
        return f"fewer than {site.limits.min_rows} of its {total} are complete{causes}"
    verb = "is" if site.rows_dropped == 1 else "are"
    return f"{site.rows_dropped:,} of its {total} {verb} incomplete{causes}"


def check_losses(
    sites: list[AgreedSite], inspections: Inspections, allowed: bool, remarks: Remarks
) -> None:
    for site in sites:
        costly = [finding.name for finding in inspections[site.name].findings if finding.costly]
        if not site.rows:
            remarks.stop(
                f"Site {site.name} cannot take part under its policy rule `min_rows`: "
                f"{describe_loss(site)}.",
                *costly,
            )
        elif site.rows_dropped > site.rows and not allowed:
            remarks.stop(
                f"Site {site.name} would lose over half its rows: {describe_loss(site)}. "
                "`allow_row_loss = true` in the study accepts that.",
                *costly,
            )


def check_domains(drafts: list[Draft], inspections: Inspections, remarks: Remarks) -> None:
    offending = flagged(inspections, "out_of_domain")
    for draft in drafts:
        name, variable = draft.column.name, draft.variable
        if name not in offending:
            continue
        family = FAMILIES[draft.column.declared.family or variable.family]
        if not variable.transform:
            need = f"A {family.name} variable needs {family.needs}"
        elif family.needs:
            need = f"A {family.name} variable of logarithms needs values above 1"
        else:
            need = "A logarithm needs values above 0"
        text = f"{need}, but `{name}` has others at {listed(offending[name])}. Change the study"
        parts = draft.column.filled.values()
        if not family.whole and all(part.non_negative for part in parts):
            codes = [*draft.column.declared.missing_values, 0]
            text += "; or if 0 stands for missing, add:"
            remarks.stop(Remark(text, study_fix(name, missing_values=codes)), name)
        else:
            text += ", or list codes that stand for missing in its `missing_values`."
            remarks.stop(text, name)


def check_small_cells(inspections: Inspections, remarks: Remarks) -> None:
    """Only where rows are dropped. With gaps allowed, each site avoids small cells by itself."""
    sites: dict[tuple[str, str], list[str]] = {}
    for site, inspection in inspections.items():
        for finding in inspection.findings:
            for other in finding.small_beside:
                sites.setdefault((finding.name, other), []).append(site)
    if not sites:
        return
    needless = [first for first, second in sites if first == second]
    while pairs := [pair for pair in sites if not {*pair} & {*needless}]:
        needless.append(Counter(name for pair in pairs for name in pair).most_common(1)[0][0])
    tables = "; ".join(
        f"{' by '.join(f'`{name}`' for name in dict.fromkeys(pair))} at {listed(where)}"
        for pair, where in sites.items()
    )
    remarks.refused = True
    remarks.stop(
        f"The policy rule `min_cell` would refuse these tables, for a small cell: {tables}. Join "
        "rare levels with `merge` in the study. If incomplete rows may count, no variable need go.",
        *needless,
    )


def warn_of_lost_groups(
    drafts: list[Draft], summaries: list[Summary], inspections: Inspections, remarks: Remarks
) -> None:
    """Dropping incomplete rows must not take a whole level away in silence."""
    causes: dict[tuple[str, str], dict[str, None]] = {}
    for inspection in inspections.values():
        for finding in (finding for finding in inspection.findings if finding.hides_variable):
            group = finding.hides_variable, finding.hides_level
            causes.setdefault(group, {})[finding.name] = None
    for (name, level), blank in causes.items():
        remarks.warn(
            f"Nearly all the rows in which `{name}` is `{level}` are dropped at some site, for "
            f"want of {quoted(blank)}. The graph then says nothing of that group.",
            *blank,
        )
    lost = [
        f"`{draft.column.name}` is `{level}`"
        for draft, summary in zip(drafts, summaries, strict=True)
        for level, count in zip(draft.variable.levels, summary.level_counts, strict=True)
        if not count and level in draft.column.labels and (draft.column.name, level) not in causes
    ]
    if lost and flagged(inspections, "unusable_rows"):
        remarks.warn(f"No complete row is left in which {listed(lost, 30)}.")
