"""Warnings about variables that can be used, but perhaps not as the analyst expects."""

from darls_central._agreement.advice import disagreements
from darls_central._agreement.harmonising.rows_kept import Inspections, flagged, inspect_sites
from darls_central._agreement.harmonising.summaries import Summary
from darls_central._agreement.harmonising.variable_types import Draft
from darls_central._agreement.remarks import Remarks, counted, listed, quoted
from darls_central._federation import Federation
from darls_common._doubts import Doubt
from darls_common._v1 import schema_pb2

_RARE_ROWS = 5
# A site is expected to vary once its share of the rows off the commonest level is this many.
_SURPRISING_ROWS = 10


def add_cautions(
    federation: Federation,
    schema: schema_pb2.Schema,
    drafts: list[Draft],
    summaries: list[Summary],
    inspections: Inspections,
    remarks: Remarks,
) -> None:
    all_rows = {site: inspection.rows_used for site, inspection in inspections.items()}
    gaps = {(site, f.name): f.gaps for site, told in inspections.items() for f in told.findings}
    constant, intervened = flagged(inspections, "constant"), flagged(inspections, "intervened")
    odd_units = _find_odd_units(federation, schema, summaries, sum(all_rows.values()))
    for draft, summary in zip(drafts, summaries, strict=True):
        name = draft.column.name
        rows = {site: count - gaps.get((site, name), 0) for site, count in all_rows.items()}
        _warn_of_unreadable(draft, inspections, schema.incomplete, remarks)
        disagreements.warn_of_fewer_codes(draft, remarks)
        if disagreements.is_code_as_number(draft):
            disagreements.warn_of_code(name, remarks)
            odd_units.pop(name, None)
        # An experiment is reason enough for a site to stand out.
        flat = [site for site in constant.get(name, []) if site not in intervened.get(name, [])]
        if len(flat) == sum(map(bool, rows.values())):
            disagreements.warn_of_constant(draft, flat, True, remarks)
        elif flat := [site for site in flat if _should_vary(summary, rows[site])]:
            disagreements.warn_of_constant(draft, flat, False, remarks)
    # Experiments on one variable move its descendants too, so those sites are not suspected.
    experimenting = {site for sites in intervened.values() for site in sites}
    suspects = {
        name: sites
        for name, sites in odd_units.items()
        if name not in constant and name not in intervened and experimenting.isdisjoint(sites)
    }
    if suspects:
        # The fix is for a column, and a time to an event is none.
        times = {d.column.name: d.column.sources[0].name for d in drafts if d.column.sources}
        disagreements.warn_of_units(suspects, len(all_rows), remarks, times)
    _warn_of_rare_levels(drafts, summaries, remarks)


def _should_vary(summary: Summary, rows: int) -> bool:
    counts = summary.level_counts
    return not counts or rows * (1 - max(counts) / sum(counts)) >= _SURPRISING_ROWS


def _find_odd_units(
    federation: Federation, schema: schema_pb2.Schema, summaries: list[Summary], rows: int
) -> dict[str, list[str]]:
    if len(federation.names) < 2 or all(summary.level_counts for summary in summaries):
        return {}
    pooled = schema_pb2.Schema(pooled_rows=rows)
    pooled.MergeFrom(schema)
    for variable, summary in zip(pooled.variables, summaries, strict=True):
        if not variable.levels:
            variable.centre, variable.scale = summary.mean, summary.spread
            variable.pooled_gaps = summary.gaps
    return flagged(inspect_sites(federation, pooled), "odd_units")


def _warn_of_unreadable(
    draft: Draft, inspections: Inspections, as_gaps: bool, remarks: Remarks
) -> None:
    name, filled = draft.column.name, draft.column.filled
    malformed = {site: part.malformed_rows for site, part in filled.items() if part.malformed_rows}
    unlisted = {
        site: finding.unlisted_rows
        for site, inspection in inspections.items()
        for finding in inspection.findings
        if finding.name == name and finding.unlisted_rows
    }
    fate = "cells count as missing" if as_gaps else "rows are dropped"
    if malformed and (unlisted or not draft.variable.levels):
        text = (
            f"`{name}` holds something other than a number in {_by_site(malformed)}, which counts "
            "as missing: text, say, or a fill value of the kind of 1e20. The site's own log, or "
            "`darls-local check` on its file, gives the lines."
        )
        remarks.doubt(Doubt("malformed_cells", name, text, sites=tuple(malformed)))
    elif unlisted and draft.column.declared.levels:
        remarks.warn(
            f"`{name}` has labels that are not among its `levels` in {_by_site(unlisted)}. Those "
            f"{fate}; `darls-central check` shows each site's labels."
        )
    elif unlisted:
        remarks.warn(
            f"`{name}` has labels too rare for a site to name in {_by_site(unlisted)}. Those "
            f"{fate}. To keep them, list the labels in the variable's `levels` or `merge`."
        )


def _by_site(rows: dict[str, int]) -> str:
    return listed(f"{counted(count, 'row')} at {site}" for site, count in rows.items())


def _warn_of_rare_levels(drafts: list[Draft], summaries: list[Summary], remarks: Remarks) -> None:
    rare = [
        draft.column.name
        for draft, summary in zip(drafts, summaries, strict=True)
        if any(0 < count < _RARE_ROWS for count in summary.level_counts)
    ]
    if rare:
        remarks.warn(
            f"Fewer than {_RARE_ROWS} rows in all hold some level of {quoted(rare)}, so little can "
            "be learnt about it. `merge` in the study joins it to another."
        )
