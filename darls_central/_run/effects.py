"""Questions about total effects: those of a study as it is learned, or one on its own."""

from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.remarks import listed
from darls_central._effects.answer import check_answerable
from darls_central._effects.experiment import answer_with_experiments
from darls_central._effects.plan import Basis, EffectPlan, plan_effect
from darls_central._effects.setting import Grounds
from darls_central._federation import Connection
from darls_central._fitting import tasks
from darls_central._modelling.specification import Specified
from darls_central._result.comparison import read_causal_graph
from darls_central._result.effect_notes import disagreement_of_sites
from darls_central._result.effect_records import Effect
from darls_central._result.records import ResultRecord
from darls_central._result.result import Result, check_writable
from darls_central._result.saving import check_own_folder, save_effect
from darls_central._run.private import effect_privately
from darls_central._run.questions import Agreed, agreed_study
from darls_central._run.stages import Stages
from darls_central._study.definitions import Implications
from darls_central._study.file import Study
from darls_central._study.settings import Knowledge, Question, Settings
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._labels import name_key
from darls_common._progress import Progress
from darls_common._spec.features import FLEXIBLE

# The settings of a result that shape how the sites read their rows.
_INHERITED = ("preset", "seed", "model")
_SAME_STUDY = "Give the study file and the sites that the result was learned from."


def run_effect(
    study: Study,
    result: ResultRecord | None,
    question: Question,
    connection: Connection,
    progress: Progress,
    out: Path | None = None,
) -> Effect:
    if result and question.graph:
        raise InputError("A result and your own graph would each choose the adjustment. Give one.")
    settings, plan = study.search, None
    if out is not None:
        check_writable(out)
        check_own_folder(out)
    if question.graph:  # a mistake in it should cost no round
        read_causal_graph(Path(question.graph))
    if result and result.privacy and not study.privacy:  # as when --epsilon was given
        study = study.with_privacy(result.privacy.epsilon, result.privacy.delta)
    if study.privacy:
        knowledge = _knowledge(study, result, progress) if result else study.knowledge
        return effect_privately(study, result, knowledge, question, connection, progress, out)
    if result:
        _check_same_table(study, result)
        basis = _basis_in(result, _knowledge(study, result, progress), Implications())
        plan = plan_effect(basis, question)
        inherited = {key: result.settings.get(key) for key in _INHERITED}
        settings = Settings.model_validate({}).updated(inherited)
        chose_none = result.settings.get("site_effects") == "none" and settings.preset == "default"
        if chose_none and len(result.sites) > 1 and not study.site_effects:
            study = study.model_copy(update={"site_effects": "none"})
    asking = study.model_copy(update={"effects": (question,)})
    with agreed_study(asking, settings, connection, progress, "An effect") as agreed:
        agreement = agreed.session.agreement
        if result and plan:
            _check_same_data(agreement, result, plan, progress)
            if {each.variable.name for each in agreement.variables} == set(basis.names):
                plan = plan_effect(replace(basis, implied=agreement.implied), question)
        agreed.stages.begin("questions")
        effect = _answer(agreed, plan or _plan_without_a_result(agreement, study, question))
        effect = effect.model_copy(update={"rounds": agreed.session.sites.communication.rounds})
    if out is not None and effect.estimates:
        save_effect(effect, study.title, out)
    return effect


def with_effects(
    result: Result, study: Study, settings: Settings, specified: Specified, stages: Stages
) -> Result:
    """A question that has no answer must not cost the run its graph."""
    agreed = Agreed.after_a_search(study, settings, specified, stages)
    sites, agreement = agreed.session.sites, agreed.session.agreement

    def ask(question: Question) -> Effect:
        try:
            sites.abilities.require("An effect", FLEXIBLE)
            if question.graph:
                return _answer(agreed, _plan_without_a_result(agreement, study, question))
            return _answer(
                agreed, plan_effect(_basis_in(result, study.knowledge, agreement.implied), question)
            )
        except (InputError, RefusedError) as error:
            return _unanswered(question, error, stages.progress)

    stages.begin("questions")
    return result.model_copy(
        update={
            "effects": list(map(ask, study.effects)),
            "warnings": list(stages.progress.warnings),
            "communication": sites.communication,
            "trace": result.trace.model_copy(update={"rounds_by_stage": stages.finish()}),
        }
    )


def _unanswered(question: Question, error: DarlsError, progress: Progress) -> Effect:
    progress.warn(f"No effect of `{question.of}` on `{question.on}` is given. {error}")
    return Effect(of=question.of, on=question.on, estimates=[], notes=[str(error)])


def _answer(agreed: Agreed, plan: EffectPlan) -> Effect:
    """Where `min_cell` refuses a part of the answer, the rest is still given."""
    study, agreement = agreed.study, agreed.session.agreement
    declared = {name_key(name) for name, each in study.variables.items() if each.levels}
    ordered = [each.variable.name for each in agreement.variables]
    grounds = Grounds(
        agreed.session,
        agreed.curved,
        agreed.by_site,
        agreed.specify,
        frozenset(name for name in ordered if name_key(name) in declared),
        frozenset(map(name_key, study.exclude)),
    )
    check_answerable(grounds, plan)
    while True:
        try:
            effect = tasks.run(answer_with_experiments(grounds, plan))
            break
        except RefusedError as error:
            if "`min_cell`" not in str(error):
                raise
            if grounds.describes_gaps and agreement.together is not None:
                grounds = replace(grounds, describes_gaps=False)
            elif plan.question.by:
                plan = plan.without_subgroups(str(error))
            else:
                raise
    if disagreement := next(iter(disagreement_of_sites(effect)), None):
        agreed.stages.progress.warn(f"The effect of `{effect.of}` on `{effect.on}`: {disagreement}")
    return effect.model_copy(update={"cohort": agreement.flow})


def _basis_in(result: ResultRecord, knowledge: Knowledge, implied: Implications) -> Basis:
    names = [each.name for each in result.variables]
    intervened = tuple(each.name for each in result.variables if each.intervened)
    return Basis(names, result.left_out, knowledge, result, intervened=intervened, implied=implied)


def _plan_without_a_result(agreement: Agreement, study: Study, question: Question) -> EffectPlan:
    names = [each.variable.name for each in agreement.variables]
    intervened = tuple(each.variable.name for each in agreement.variables if each.intervened)
    graph = read_causal_graph(Path(question.graph)) if question.graph else None
    basis = Basis(
        names, agreement.left_out, study.knowledge, None, graph, intervened, agreement.implied
    )
    return plan_effect(basis, question)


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


def _check_same_table(study: Study, result: ResultRecord) -> None:
    """Other weights or formulas would change the answer, and no count of rows would show it."""
    if name_key(result.weights or "") != name_key(study.weights or ""):
        raise InputError(f"The study has other `weights` than the result. {_SAME_STUDY}")
    for name, formula in result.derived.items():
        if study.derived.get(name, "").split() != formula.split():
            raise InputError(f"The study does not derive `{name}` as the result did. {_SAME_STUDY}")


def _check_same_data(
    agreement: Agreement, result: ResultRecord, plan: EffectPlan, progress: Progress
) -> None:
    now = {agreed.variable.name: agreed for agreed in agreement.variables}
    used = {*plan.question.names, *(name for each in plan.adjustments for name in each.variables)}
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
