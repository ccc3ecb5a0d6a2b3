"""Rows with gaps: whether they can be used, who has what, and what that costs."""

from collections.abc import Mapping

import numpy as np

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.harmonising.summaries import Summary
from darls_central._agreement.remarks import Remarks, counted, listed, quoted
from darls_central._federation import Federation
from darls_common._glm import Floats
from darls_common._spec.features import INCOMPLETE
from darls_common._structural_gaps import MAIN_LEVEL, is_blank_for
from darls_common._v1 import schema_pb2


def why_gaps_are_barred(
    federation: Federation, descriptions: Mapping[str, schema_pb2.Description]
) -> str:
    """What the sites must change before incomplete rows can count; blank if nothing."""
    causes = list(filter(None, [federation.abilities.remedy(INCOMPLETE)]))
    if strict := [site for site, told in descriptions.items() if told.limits.drops_incomplete]:
        causes.append(f'ask the steward at {listed(strict)} to lift the rule `incomplete = "drop"`')
    return f"Only complete rows count. To use the others too, {listed(causes)}." * bool(causes)


def rows_together(summaries: list[Summary], rows: int) -> Floats | None:
    """For each pair of variables, the rows that hold both; None if there is no gap."""
    if not any(summary.gaps for summary in summaries):
        return None
    held = np.array([rows - summary.gaps for summary in summaries], dtype=np.float64)
    together = np.minimum.outer(held, held)
    for j, summary in enumerate(summaries):
        if summary.gaps:
            together[j] = np.minimum(together[j], [counts.sum() for counts in summary.present])
    # Under `min_cell` the sites round small counts, so the two ways round may differ.
    return np.minimum(together, together.T)


def untestable_pairs(names: list[str], summaries: list[Summary]) -> list[tuple[str, str]]:
    """No row holds both, or all that do are at one level of either."""
    pairs = {
        (min(j, k), max(j, k))
        for j, summary in enumerate(summaries)
        for k, counts in enumerate(summary.present)
        if j != k and np.count_nonzero(counts) < min(len(counts), 2)
    }
    return [(names[j], names[k]) for j, k in sorted(pairs)]


def warn_of_gaps(agreement: Agreement, summaries: list[Summary], remarks: Remarks) -> None:
    blank_for: dict[tuple[int, int], list[str]] = {}
    for j, agreed in enumerate(agreement.variables):
        if group := _group_without(j, agreement, summaries):
            blank_for.setdefault(group, []).append(agreed.variable.name)
    for (k, level), names in blank_for.items():
        variable, rows = agreement.variables[k].variable, agreement.variables[k].level_counts[level]
        # A small group is no reason to give up a column that the others have.
        main = rows >= MAIN_LEVEL * sum(site.rows for site in agreement.sites)
        remarks.warn(
            f"In all or nearly all the {rows:,.0f} rows where `{variable.name}` is "
            f"`{variable.levels[level]}`, there is no value of {quoted(names)}. Those rows still "
            "count, but such a column may mean nothing for them, and its edges describe only the "
            "other rows.",
            *(names if main else ()),
        )
    if pairs := [f"`{first}` with `{second}`" for first, second in agreement.not_testable]:
        remarks.warn(
            f"Not testable, because no rows show both vary together: {listed(pairs)}. The graph "
            "has no edge there, whether or not one exists."
        )
    for site in agreement.sites:
        if site.withheld and site.limits.min_cell > 1:
            values = listed((f"{rows:,} of `{name}`" for name, rows in site.withheld.items()), 15)
            remarks.warn(
                f"To meet its policy rule `min_cell`, site {site.name} withholds "
                f"{counted(sum(site.withheld.values()), 'value')}: {values}. They count as gaps, "
                "so edges may be missed, and effects on rare outcomes look smaller than they are. "
                "Joining rare levels with `merge` saves some."
            )


def _group_without(
    j: int, agreement: Agreement, summaries: list[Summary]
) -> tuple[int, int] | None:
    """The variable and level that account for most of the gaps of j, if j is blank for any."""
    name = agreement.variables[j].variable.name
    # A site that lacks the column or withholds values says nothing about any group.
    elsewhere = sum(
        site.rows if site.gaps.get(name) == site.rows else site.withheld.get(name, 0)
        for site in agreement.sites
    )
    found = []
    for k, counts in enumerate(summaries[j].present):
        sizes = agreement.variables[k].level_counts
        held = counts[np.flatnonzero(summaries[k].level_counts)]
        for level, (size, count) in enumerate(zip(sizes, held.tolist(), strict=True)):
            others = held.sum() - count, sum(sizes) - size
            explains = size - count >= (summaries[j].gaps - elsewhere) / 2
            main = size >= MAIN_LEVEL * sum(sizes)
            if (explains or main) and is_blank_for(count, size - elsewhere, *others):
                found.append((size * others[0] / others[1], k, level))
    return max(found)[1:] if found else None
