"""The commands, for a study with [privacy]. Their refusals come before anything is spent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from threadpoolctl import threadpool_limits

from darls_central._agreement.proposal import question_in_words
from darls_central._effects.plan import Basis, EffectPlan, check_question, plan_effect
from darls_central._federation import Connection, open_federation
from darls_central._privacy.declarations import private_reading, refuse_unavailable
from darls_central._privacy.effects import private_effect, refuse_unanswerable
from darls_central._privacy.forecast import forecast_in_words
from darls_central._privacy.sites import PrivateSites
from darls_central._privacy.study import Released
from darls_central._privacy.table_one import table_one
from darls_central._result.comparison import read_causal_graph
from darls_central._result.effect_records import Description, Effect
from darls_central._result.records import ResultRecord
from darls_central._result.result import Result, check_writable
from darls_central._result.saving import save_description, save_effect
from darls_central._run.private_graph import constraints_of, learned
from darls_central._run.stages import Stages
from darls_central._search import kernel
from darls_central._study.file import Study
from darls_central._study.knowledge import (
    numbered,
    refuse_left_out,
    resolve_order,
)
from darls_central._study.settings import Knowledge, Question, Settings
from darls_common._errors import InputError
from darls_common._progress import Progress
from darls_common._spec.privacy import study_variables


def learn_privately(
    study: Study,
    settings: Settings,
    connection: Connection,
    progress: Progress,
    out: Path | None,
    deadline: float | None,
) -> Result:
    """It needs no checkpoint: the sites repeat their answers for nothing."""
    if out is not None:
        check_writable(out)
    rehearse = _rehearsal(study, settings)
    with _priced(study, settings, connection, progress, rehearse) as sites:
        released = Released.fetch(study, sites, progress)
    stages = Stages(sites.federation, progress, deadline)
    with threadpool_limits(1):
        result = learned(released, settings, stages)
        effects = [_answer(released, result, question, progress) for question in study.effects]
    result = result.model_copy(update={"effects": effects, "warnings": list(progress.warnings)})
    if out is not None:
        result.save(out)
    return result


def check_privately(
    study: Study, people: int | None, connection: Connection, progress: Progress
) -> Iterator[str]:
    """The forecast comes first, as it needs no site, and helps to choose an ε that they can pay."""
    if study_variables(schema := private_reading(study)):
        yield forecast_in_words(schema, people, len(study.sites))
    rehearse, alike = _rehearsal(study, study.search), dict[str, list[str]]()
    with _priced(study, study.search, connection, progress, rehearse) as sites:
        if (noises := sum(sites.noise_shares)) < len(study.sites) - 0.5:
            yield f"Some sites share their noise. So:\n{forecast_in_words(schema, people, noises)}"
    for name, quote in sites.quotes.items():
        standing = "no budget, but the study's noise will be added"
        if quote.answered:
            standing = f"paid for on {quote.answered_on}, and so free"
        elif quote.has_budget:
            standing = f"the budget can pay, and for an epsilon of up to {quote.epsilon_left:g}"
        alike.setdefault(standing, []).append(name)
    lines = [f"At {', '.join(names)}: {standing}." for standing, names in alike.items()]
    yield "\n".join([*lines, "Nothing has been spent."])


def effect_privately(
    study: Study,
    result: ResultRecord | None,
    knowledge: Knowledge,
    question: Question,
    connection: Connection,
    progress: Progress,
    out: Path | None,
) -> Effect:
    refuse_unanswerable(question)
    study = study.model_copy(update={"effects": (question,)})

    def plan(names: Sequence[str], left_out: dict[str, str]) -> EffectPlan:
        found = _plan(result, names, left_out, knowledge, question)
        needed = chain(found.question.names, *(each.variables for each in found.adjustments))
        numbered(needed, names, "The result")
        return found

    with _priced(
        study, Settings.model_validate({}), connection, progress, lambda names: plan(names, {})
    ) as sites:
        released = Released.fetch(study, sites, progress)
    effect = private_effect(released, plan(released.names, released.left_out))
    rounds, notes = sites.federation.communication.rounds, released.guarantee.in_words()
    effect = effect.model_copy(update={"rounds": rounds, "notes": [*effect.notes, *notes]})
    if out is not None:
        save_effect(effect, study.title, out)
    return effect


def describe_privately(
    study: Study, by: str | None, connection: Connection, progress: Progress, out: Path | None
) -> Description:
    def group(names: Sequence[str]) -> int | None:
        if by is None:
            return None
        (number,) = numbered([by], names, "`by`")
        if not study.variables[names[number]].levels:
            raise InputError(
                f"Groups need a variable with levels, and `{by}` is a number. Cut it into groups "
                "under [derived], or declare its `levels`."
            )
        return number

    with _priced(study, Settings.model_validate({}), connection, progress, group) as sites:
        released = Released.fetch(study, sites, progress)
    refuse_left_out(filter(None, [by]), released.left_out, "`by`")
    arm = group(released.names)
    table = table_one(released, arm, [j for j in range(len(released.names)) if j != arm])
    table = table.model_copy(update={"notes": [*table.notes, *released.guarantee.in_words()]})
    if out is not None:
        save_description(table, study.title, out)
    return table


@contextmanager
def _priced(
    study: Study,
    settings: Settings,
    connection: Connection,
    progress: Progress,
    rehearse: Callable[[Sequence[str]], object],
) -> Iterator[PrivateSites]:
    """`rehearse` is given the variables' names, and raises what the command would raise later."""
    refuse_unavailable(study, settings)
    schema = private_reading(study)
    with open_federation(study.sites, replace(connection, private=True), progress) as federation:
        sites = PrivateSites(
            federation, study, list(map(question_in_words, study.effects)), progress
        )
        rehearse([variable.name for variable in study_variables(schema)])
        yield sites


def _rehearsal(study: Study, settings: Settings) -> Callable[[Sequence[str]], None]:
    for question in study.effects:
        refuse_unanswerable(question)
    if not kernel.available():
        raise InputError(
            "A private study needs the compiled search. Install a C compiler, and DARLS again."
        )

    def rehearse(names: Sequence[str]) -> None:
        constraints = constraints_of(study, names, {}, [])
        if settings.order is not None:
            resolve_order(settings.order, names, constraints)
        for question in study.effects:
            check_question(question, names)
            if question.graph:
                _plan(None, names, {}, study.knowledge, question)

    return rehearse


def _answer(released: Released, result: Result, question: Question, progress: Progress) -> Effect:
    """A question that has no answer must not cost the run its graph."""
    try:
        basis = None if question.graph else result
        plan = _plan(basis, released.names, released.left_out, released.study.knowledge, question)
        return private_effect(released, plan)
    except InputError as error:
        progress.warn(f"No effect of `{question.of}` on `{question.on}` is given. {error}")
        return Effect(of=question.of, on=question.on, estimates=[], notes=[str(error)])


def _plan(
    result: ResultRecord | None,
    names: Sequence[str],
    left_out: dict[str, str],
    knowledge: Knowledge,
    question: Question,
) -> EffectPlan:
    if result:
        names, left_out = [each.name for each in result.variables], result.left_out | left_out
    graph = read_causal_graph(Path(question.graph)) if question.graph else None
    return plan_effect(Basis(names, left_out, knowledge, result, graph), question)
