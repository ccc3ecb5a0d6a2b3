"""What was agreed, in a few lines."""

from darls_central._agreement.agreed import AgreedSite, Agreement
from darls_central._agreement.harmonising import rows_kept as rows
from darls_central._agreement.harmonising.cohort import notes_on_cohort
from darls_central._agreement.harmonising.outcomes import notes_on_outcomes
from darls_central._agreement.remarks import counted, listed, quoted


def explain_left_out(left_out: dict[str, str]) -> str:
    reasons = ", ".join(f"`{name}` ({why})" for name, why in left_out.items())
    return f"Left out: {reasons}." if reasons else ""


def notes_on(agreement: Agreement) -> list[str]:
    used = sum(site.rows for site in agreement.sites)
    notes = [
        f"Using {counted(len(agreement.variables), 'variable')} and {counted(used, 'row')} "
        f"at {counted(len(agreement.sites), 'site')}."
    ]
    inferred: dict[str, list[str]] = {}
    for agreed in agreement.variables:
        if agreed.inferred:
            inferred.setdefault(agreed.variable.family, []).append(agreed.variable.name)
    notes += [f"Inferred as {family}: {listed(names, 30)}." for family, names in inferred.items()]
    notes += [explain_left_out(agreement.left_out)] * bool(agreement.left_out)
    notes += [
        f"At {site.name}, {site.rows:,} rows come from {site.people:,} people."
        for site in agreement.sites
        if site.people
    ]
    notes += [
        f"Dropped at {site.name}: {rows.describe_loss(site)}."
        for site in agreement.sites
        if site.rows_dropped
    ]
    strict = [site.name for site in agreement.sites if site.limits.min_cell > 1]
    if strict and sum(agreed.variable.categorical for agreed in agreement.variables) > 2:
        notes.append(
            f"`min_cell` at {listed(strict)} bars tables of three variables, so a category that "
            "acts only together with another can be missed."
        )
    rounding = [site for site in agreement.sites if site.limits.count_base > 1]
    if any(site.rows_dropped or site.gaps for site in rounding):
        base = max(site.limits.count_base for site in rounding)
        notes.append(
            f"At {listed(site.name for site in rounding)}, the policy rounds counts up to a "
            f"multiple of {base}. It sets a few further rows or values aside at random, so that "
            "no two answers differ by one patient."
        )
    notes += notes_on_outcomes(agreement)
    return notes + notes_on_cohort(agreement) + _notes_on_gaps(agreement, used)


def _notes_on_gaps(agreement: Agreement, used: int) -> list[str]:
    gappy = sorted((v for v in agreement.variables if v.gaps), key=lambda v: -v.gaps)
    if not gappy:
        return []
    gaps = listed(f"`{agreed.variable.name}` in {agreed.gaps:,.0f}" for agreed in gappy)
    notes = [f"Of the {used:,} rows, some have gaps, taken to be missing at random: {gaps}."]
    return notes + [
        f"At {site.name}, no value or too few to use: {quoted(names)}."
        for site in agreement.sites
        if (names := _lacked(site))
    ]


def _lacked(site: AgreedSite) -> list[str]:
    return [name for name, gaps in site.gaps.items() if gaps == site.rows]
