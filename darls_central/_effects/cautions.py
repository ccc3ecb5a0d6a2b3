"""What gaps may have done to an effect, in words."""

from collections.abc import Iterator

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.remarks import listed, quoted
from darls_central._effects.plan import EffectPlan

# Of the rows. An edge between two variables that fewer hold together is easily missed.
_SCARCE = 0.25


def cautions_on_gaps(agreement: Agreement, plan: EffectPlan) -> Iterator[str]:
    ends, rows = (plan.of, plan.on), sum(site.rows for site in agreement.sites)
    if withholding := [
        site.name
        for site in agreement.sites
        if site.limits.min_cell > 1 and any(map(site.withheld.get, ends))
    ]:
        yield (
            f"The policy rule `min_cell` withheld values of `{plan.of}` or `{plan.on}` at "
            f"{listed(withholding)}. A strong effect makes cells small, so the true effect may be "
            "larger than this interval allows."
        )
    adjusted = {name for adjustment in plan.adjustments for name in adjustment.variables}
    scarce = [
        name
        for name in (agreed.variable.name for agreed in agreement.variables)
        if name not in {*ends, *adjusted, *plan.later}
        and min(agreement.rows_holding(name, end) for end in ends) < _SCARCE * rows
    ]
    if scarce and not plan.randomised:
        yield (
            f"Few rows have {quoted(scarce)} beside `{plan.of}` and `{plan.on}`, so the graph "
            "could have missed a common cause there. If one may be, adjust for it."
        )
