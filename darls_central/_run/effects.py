"""Questions about total effects: those of a study as it is learned, or one of a saved result."""

from collections.abc import Sequence

from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from darls_central._agreement import agree
from darls_central._agreement.agreed import Agreement
from darls_central._agreement.remarks import listed
from darls_central._effects import experiment
from darls_central._effects.answers import answer
from darls_central._effects.contrasts import Contrast, contrasts_within
from darls_central._effects.groundwork import contrasts_of, sample_in_units
from darls_central._effects.plan import EffectPlan, plan_effect
from darls_central._federation import Connection, open_federation
from darls_central._fitting import tasks
from darls_central._modelling.specification import Specified
from darls_central._result.records import Effect, ResultRecord
from darls_central._result.result import Result
from darls_central._run.prepare import check_study, choose_model
from darls_central._run.presets import PRESETS
from darls_central._run.stages import Stages
from darls_central._study.file import Study
from darls_central._study.settings import Knowledge, Question, Settings
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._progress import Progress
from darls_common._spec.features import FLEXIBLE
from darls_common._sums.problems import Draw
from darls_common._v1.sums_pb2 import SUBSET_EXPERIMENT

# The settings of a result that shape how the sites read their rows.
_INHERITED = ("preset", "seed", "model")
_SAME_STUDY = "Give the study file and the sites that the result was learned from."


def run_effect(
    study: Study,
    result: ResultRecord,
    question: Question,
    connection: Connection,
    progress: Progress,
) -> Effect:
    plan = plan_effect(result, _knowledge(study, result, progress), question)
    settings = Settings.model_validate({}).updated(
        {key: result.settings.get(key) for key in _INHERITED}
    )
    preset = PRESETS[settings.preset]
    with threadpool_limits(1), open_federation(study.sites, connection, progress, None) as sites:
        stages = Stages(sites, progress)
        asking = study.model_copy(update={"effects": (question,)})
        agreement = agree(sites, asking, progress, preset.incomplete)
        sites.abilities.require("An effect", FLEXIBLE)
        _check_same_data(agreement, result, plan, progress)

        async def ask() -> Effect:
            checked = await check_study(sites, agreement, study, settings, preset, stages)
            settled = (await choose_model(checked, stages))[1]
            stages.begin("questions")
            return await _answer(settled, result, plan)

        return tasks.run(ask())


def with_effects(result: Result, study: Study, settled: Specified, stages: Stages) -> Result:
    """A question that has no answer must not cost the run its graph."""

    def unanswered(question: Question, error: DarlsError) -> Effect:
        stages.progress.warn(f"No effect of `{question.of}` on `{question.on}` is given. {error}")
        return Effect(of=question.of, on=question.on, estimates=[], notes=[str(error)])

    async def ask(question: Question) -> Effect:
        try:
            settled.model.session.sites.abilities.require("An effect", FLEXIBLE)
            plan = plan_effect(result, study.knowledge, question)
        except InputError as error:
            return unanswered(question, error)
        return await _answer(settled, result, plan)

    stages.begin("questions")
    try:
        effects = tasks.run(tasks.gather(map(ask, study.effects)))
    except RefusedError as error:
        effects = [unanswered(question, error) for question in study.effects]
    return result.model_copy(
        update={
            "effects": effects,
            "warnings": list(stages.progress.warnings),
            "communication": settled.model.session.sites.communication,
            "trace": result.trace.model_copy(update={"rounds_by_stage": stages.finish()}),
        }
    )


async def _answer(settled: Specified, result: ResultRecord, plan: EffectPlan) -> Effect:
    session, trial = settled.model.session, plan.experiment
    treatment = [each.variable.name for each in settled.model.variables].index(plan.of)

    async def from_all_rows(plan: EffectPlan, contrasts: Sequence[Contrast] = ()) -> Effect:
        model, sample = await sample_in_units(settled, result, plan, Draw())
        contrasts = contrasts or await contrasts_of(plan.of, model, settled.histograms)
        return await answer(model.session, sample, plan, contrasts)

    if trial is None or not settled.sample.moments[treatment].rows:  # set in no row, or in all
        return await from_all_rows(trial or plan)
    if obstacle := experiment.obstacle_to(plan, session.agreement):
        return experiment.unaided(await from_all_rows(plan), obstacle)
    trial = experiment.with_held_adjusters(trial, session.agreement)
    model, rows = await sample_in_units(settled, result, trial, Draw(SUBSET_EXPERIMENT, treatment))
    contrasts = contrasts_within(rows, treatment)
    tried = await answer(model.session, rows, trial, contrasts)
    pooled = await from_all_rows(plan, contrasts if tried.estimates else ())
    return experiment.combined(tried, pooled)


def _knowledge(study: Study, result: ResultRecord, progress: Progress) -> Knowledge:
    """The study's, or else that under which the graph was learned."""
    try:
        learned = Knowledge.model_validate(result.settings.get("knowledge", {}))
    except ValidationError:
        raise InputError(
            "The result's `settings.knowledge` is damaged. Run `learn` again."
        ) from None
    if not study.knowledge.model_dump(exclude_defaults=True):
        return learned
    if study.knowledge != learned:
        progress.warn(
            "The graph was learned under other [knowledge] than the study has now, and may "
            "contradict it. Run `learn` again."
        )
    return study.knowledge


def _check_same_data(
    agreement: Agreement, result: ResultRecord, plan: EffectPlan, progress: Progress
) -> None:
    now = {agreed.variable.name: agreed for agreed in agreement.variables}
    used = {plan.of, plan.on, *(name for each in plan.adjustments for name in each.variables)}
    changed = []
    for then in result.variables:
        if then.name not in used:
            continue
        if then.name not in now:
            reason = agreement.left_out.get(then.name, "there is no such column")
            raise InputError(f"The sites give no variable `{then.name}`: {reason}. {_SAME_STUDY}")
        agreed = now[then.name]
        if (set(then.levels), then.transform) != (set(agreed.variable.levels), agreed.transform):
            raise InputError(
                f"`{then.name}` has other levels or another transform than in the result. "
                f"{_SAME_STUDY}"
            )
        changed += [then.name] * (round(agreed.gaps) != then.gaps)
    rows, learned_from = (sum(site.rows for site in each.sites) for each in (agreement, result))
    if rows != learned_from:
        progress.warn(
            f"The graph was learned from {learned_from:,} rows, and this effect is from {rows:,}. "
            "If that surprises you, check that the study file and the sites are the same."
        )
    elif changed:
        progress.warn(
            f"Other cells of {listed(changed)} are missing than in the result. {_SAME_STUDY}"
        )
