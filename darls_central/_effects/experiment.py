"""Where an experiment set the treatment in some rows, those rows answer first."""

from dataclasses import replace

from darls_central._agreement.agreed import Agreement
from darls_central._effects.answer import answer
from darls_central._effects.plan import EffectPlan
from darls_central._effects.setting import Grounds
from darls_central._result.effect_records import Effect, EffectEstimate
from darls_common._errors import InputError
from darls_common._sums.problems import Draw
from darls_common._v1.sums_pb2 import SUBSET_EXPERIMENT

_CHANCE = 2.0  # in standard errors of the experiment's estimate
# Of the rows at the experiment's sites. With fewer, imputations would not forget the other sites.
_LEAST_HELD = 0.4


async def answer_with_experiments(grounds: Grounds, plan: EffectPlan) -> Effect:
    session, trial = grounds.session, plan.experiment
    if trial is None:
        return (await answer(grounds, plan, Draw()))[0]

    async def unaided(reason: str) -> Effect:
        note = f"An experiment set `{plan.of}` in some rows, but {reason}."
        if session.sites.masked:
            raise InputError(
                f"{note} Under masking they are not pooled with the others, which would mix a "
                "trial with rows that may be confounded. Ask again without the experiment's sites."
            )
        pooled = (await answer(grounds, plan, Draw()))[0]
        note += (
            " They are pooled with the others, so the experiment does not vouch for this estimate."
        )
        return pooled.model_copy(update={"notes": [note, *pooled.notes]})

    for name in (plan.of, plan.on):
        if not _is_held(name, plan, session.agreement):
            return await unaided(f"too few of those have a value of `{name}`")
    names = [each.variable.name for each in session.agreement.variables]
    draw = Draw(SUBSET_EXPERIMENT, session.listed[names.index(plan.of)])
    tried, contrasts = await answer(grounds, _with_held_adjusters(trial, session.agreement), draw)
    if not tried.estimates:
        return await unaided("those do not hold all the values that are compared")
    if tried.rows == session.rows:
        return tried
    plain = plan.question.model_copy(
        update={"by": None, "negative_controls": (), "horizon": tried.estimates[0].horizon}
    )
    pooled = (await answer(grounds, replace(plan, question=plain), Draw(), contrasts))[0]
    return _combined(tried, pooled)


def _with_held_adjusters(plan: EffectPlan, agreement: Agreement) -> EffectPlan:
    """In an experiment they only add precision, which one that it hardly measured cannot."""
    adjustments = [
        replace(each, variables=tuple(v for v in each.variables if _is_held(v, plan, agreement)))
        for each in plan.adjustments
    ]
    return replace(plan, adjustments=adjustments)


def _combined(tried: Effect, pooled: Effect) -> Effect:
    """From the answer of the experiment's rows, and that of all rows."""
    why = f"From the {tried.rows:,} rows in which an experiment set `{tried.of}`."
    own = [each.model_copy(update={"why": why}) for each in tried.estimates]
    first = [each for each in own if each.subgroup is None]
    if not pooled.estimates:
        return tried.model_copy(update={"estimates": own})
    if any(_contradicts(each, other) for each in first for other in pooled.estimates):
        note = (
            f"Only the rows in which an experiment set `{tried.of}` are used. With the others the "
            "answer is clearly different, so those have a hidden cause or another effect."
        )
        return tried.model_copy(update={"estimates": own, "notes": [note, *tried.notes]})
    note = (
        "The experiment's own answer comes first, and needs no E-value. The answer from all rows "
        "is more precise, but only that one could be due to a hidden cause."
    )
    changes = {
        "estimates": [*first, *pooled.estimates, *own[len(first) :]],
        "notes": list(dict.fromkeys([note, *tried.notes, *pooled.notes])),
        "rows": pooled.rows,
        "may_be_confounded": True,
    }
    return tried.model_copy(update=changes)


def _is_held(name: str, plan: EffectPlan, agreement: Agreement) -> bool:
    sites = [site for site in agreement.sites if plan.of in site.intervened]
    gaps = sum(site.gaps.get(name, 0) for site in sites)
    return gaps <= (1 - _LEAST_HELD) * sum(site.rows for site in sites)


def _contradicts(tried: EffectEstimate, pooled: EffectEstimate) -> bool:
    same_question = (tried.contrast, tried.level) == (pooled.contrast, pooled.level)
    gap = abs(tried.estimate - pooled.estimate)
    return same_question and gap > _CHANCE * (tried.high - tried.low) / (2 * 1.96)
