"""Where an experiment set the treatment in some rows, those rows answer first."""

from dataclasses import replace

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.remarks import listed
from darls_central._effects.plan import EffectPlan
from darls_central._result.records import Effect, EffectEstimate

_CHANCE = 2.0  # in standard errors of the experiment's estimate
# Of the rows at the experiment's sites. With fewer, the fills would not forget the other sites.
_LEAST_HELD = 0.4


def obstacle_to(plan: EffectPlan, agreement: Agreement) -> str | None:
    """Why the experiment's rows cannot answer alone."""
    if masking := [site.name for site in agreement.sites if site.limits.require_masking]:
        return f"`require_masking` at {listed(masking)} forbids sums over those alone"
    for name in (plan.of, plan.on):
        if not _is_held(name, plan, agreement):
            return f"too few of those have a value of `{name}`"
    return None


def with_held_adjusters(plan: EffectPlan, agreement: Agreement) -> EffectPlan:
    """In an experiment they only add precision, which one that it hardly measured cannot."""
    adjustments = [
        replace(each, variables=tuple(v for v in each.variables if _is_held(v, plan, agreement)))
        for each in plan.adjustments
    ]
    return replace(plan, adjustments=adjustments)


def unaided(pooled: Effect, reason: str) -> Effect:
    note = (
        f"An experiment set `{pooled.of}` in some rows, but {reason}. They are pooled with the "
        "others, so the experiment does not vouch for this estimate."
    )
    return pooled.model_copy(update={"notes": [note, *pooled.notes]})


def combined(tried: Effect, pooled: Effect) -> Effect:
    """From the answer of the experiment's rows, and that of all rows."""
    if not tried.estimates:
        return unaided(pooled, "those do not hold all the values that are compared")
    why = f"From the {tried.rows:,} rows in which an experiment set `{tried.of}`."
    first = [each.model_copy(update={"why": why}) for each in tried.estimates]
    if any(_contradicts(each, other) for each in first for other in pooled.estimates):
        note = (
            f"Only the rows in which an experiment set `{tried.of}` are used. With the others the "
            "answer is clearly different, so those have a hidden cause or another effect."
        )
        return tried.model_copy(update={"estimates": first, "notes": [note, *tried.notes]})
    note = (
        "The experiment's own answer comes first, and needs no E-value. The answer from all rows "
        "is more precise, but only that one could be due to a hidden cause."
    )
    notes = list(dict.fromkeys([note, *pooled.notes, *tried.notes]))
    return pooled.model_copy(update={"estimates": [*first, *pooled.estimates], "notes": notes})


def _is_held(name: str, plan: EffectPlan, agreement: Agreement) -> bool:
    sites = [site for site in agreement.sites if plan.of in site.intervened]
    gaps = sum(site.gaps.get(name, 0) for site in sites)
    return gaps <= (1 - _LEAST_HELD) * sum(site.rows for site in sites)


def _contradicts(tried: EffectEstimate, pooled: EffectEstimate) -> bool:
    same_question = (tried.contrast, tried.level) == (pooled.contrast, pooled.level)
    gap = abs(tried.estimate - pooled.estimate)
    return same_question and gap > _CHANCE * (tried.high - tried.low) / (2 * 1.96)
