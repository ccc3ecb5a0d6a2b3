"""From a result's graph and a question to the adjustments that answer it, each with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from darls_central._graphs.adjustment import Roles, rival_dags, roles_in
from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_central._result.records import ResultRecord
from darls_central._study.knowledge import (
    numbered,
    refuse_left_out,
    resolve_knowledge,
    without_left_out,
)
from darls_central._study.settings import Knowledge, Question
from darls_common._errors import InputError

_MOST_DAGS = 256
_MOST_ADJUSTMENTS = 8


@dataclass(frozen=True)
class Adjustment:
    variables: tuple[str, ...]
    why: str
    # The treatment's own causes, which would do as well if the graph were right.
    second_opinion: tuple[str, ...] | None = None


@dataclass(frozen=True)
class EffectPlan:
    of: str
    on: str
    adjustments: list[Adjustment]
    needs_site: bool  # the outcome, or something on the way to it, differs by site
    prefers_site: bool  # or the treatment does
    has_path: bool
    randomised: bool
    notes: list[str]
    later: tuple[str, ...] = ()  # than the treatment, by the tiers
    experiment: "EffectPlan | None" = None  # for the rows in which one set the treatment


def check_question(question: Question, names: Sequence[str]) -> tuple[int, int, list[int] | None]:
    """The numbers of its variables."""
    treatment, outcome = numbered((question.of, question.on), names, "The question")
    if treatment == outcome:
        raise InputError(f"The question names `{question.of}` twice. Name two variables.")
    if question.adjust is None:
        return treatment, outcome, None
    given = numbered(question.adjust, names, "The adjustment")
    for end in {treatment, outcome}.intersection(given):
        raise InputError(f"The adjustment holds `{names[end]}`, which the question asks about.")
    return treatment, outcome, given


def plan_effect(result: ResultRecord, knowledge: Knowledge, question: Question) -> EffectPlan:
    plan = _Planner(result, knowledge, question).plan()
    tried = any(each.intervened for each in result.variables if each.name == plan.of)
    if plan.randomised or not tried:
        return plan
    as_trial = knowledge.model_copy(update={"randomised": (*knowledge.randomised, plan.of)})
    return replace(plan, experiment=_Planner(result, as_trial, question).plan())


class _Planner:
    def __init__(self, result: ResultRecord, knowledge: Knowledge, question: Question) -> None:
        self.result, self.names = result, [variable.name for variable in result.variables]
        refuse_left_out(question.names, result.left_out, "The question")
        self.treatment, self.outcome, self.given = check_question(question, self.names)
        self.of, self.on = (f"`{self.names[end]}`" for end in (self.treatment, self.outcome))
        # Edges that the knowledge requires or forbids are in the graph already.
        timing = Knowledge(tiers=knowledge.tiers, randomised=knowledge.randomised, max_parents=None)
        constraints = resolve_knowledge(without_left_out(timing, result.left_out), self.names)
        self.tiers, self.at_random = constraints.tiers, constraints.randomised
        self.randomised = bool(self.at_random >> self.treatment & 1)
        self.notes: list[str] = []

    def plan(self) -> EffectPlan:
        readings = self._readings()
        onward = [roles for roles in readings if not roles.reversed]
        has_path = any(roles.has_path for roles in readings)
        self._note_directions(readings, onward)
        readings = onward or readings[:1]
        if self.given is None:
            adjustments = self._chosen(readings)
        else:
            adjustments = [self._as_given(mask_of(set(self.given)), readings)]
        self._note_pag()
        self._note_model()
        on_the_way = [self.outcome, *(j for roles in readings for j in members(roles.mediators))]
        variables = self.result.variables
        if tried := mask_of({j for j in on_the_way[1:] if variables[j].intervened}):
            self.notes.append(
                f"In some rows an experiment set {self._listed(tried)}, which cuts part of the "
                "effect. If this answer rests on such rows too, leave out their sites."
            )
        needs_site = any(variables[j].differs_by_site for j in on_the_way)
        return EffectPlan(
            of=self.names[self.treatment],
            on=self.names[self.outcome],
            adjustments=adjustments,
            needs_site=needs_site,
            prefers_site=needs_site or variables[self.treatment].differs_by_site,
            has_path=has_path,
            randomised=self.randomised,
            notes=self.notes,
            later=self._named(self._later()),
        )

    def _readings(self) -> list[Roles]:
        number = {name: j for j, name in enumerate(self.names)}
        fixed: list[tuple[int, int]] = []
        loose: list[tuple[int, int]] = []
        for edge in self.result.edges:
            arc = number[edge.source], number[edge.target]
            if not (self.randomised and arc[1] == self.treatment):
                (loose if edge.direction in ("undetermined", "likelihood") else fixed).append(arc)
        tier, count = self.tiers[self.treatment], len(self.names)
        later = self._later()
        if self.randomised:  # nothing needs adjusting, so only what surely came before is used
            earlier = mask_of(j for j in range(count) if 0 < self.tiers[j] <= (tier or 1))
            later = (1 << count) - 1 & ~earlier & ~self.at_random
        dags = islice(rival_dags(count, fixed, loose, self.treatment, self.outcome), _MOST_DAGS)
        return [roles_in(count, dag, self.treatment, self.outcome, later) for dag in dags]

    def _later(self) -> VariableSet:
        own = self.tiers[self.treatment]
        return mask_of(j for j, tier in enumerate(self.tiers) if 0 < own < tier)

    def _chosen(self, readings: list[Roles]) -> list[Adjustment]:
        by_set: dict[VariableSet, Roles] = {}
        for roles in readings:
            by_set.setdefault(roles.adjusted, roles)
        if len(by_set) > 1:
            shown = f", of which {_MOST_ADJUSTMENTS} are shown" * (len(by_set) > _MOST_ADJUSTMENTS)
            self.notes.append(
                f"The data do not fix the direction of every edge at {self.of}, which leaves "
                f"{len(by_set)} answers{shown}. Give the order in time as `tiers` to choose."
            )
        return [
            Adjustment(self._named(roles.adjusted), self._why(roles), self._named(roles.causes))
            for roles in islice(by_set.values(), _MOST_ADJUSTMENTS)
        ]

    def _why(self, roles: Roles) -> str:
        reasons = []
        if self.randomised:
            reasons.append(f"{self.of} was randomised, so nothing confounds it")
        elif roles.confounders:
            reasons.append(f"Common causes of both: {self._listed(roles.confounders)}")
        if others := roles.adjusted & ~roles.confounders:
            reasons.append(f"Other causes of {self.on}, for precision: {self._listed(others)}")
        if not reasons:
            reasons.append(f"The graph shows no common cause of {self.of} and {self.on}")
        if self.randomised:
            reasons.append("Only what the tiers put no later than it may be adjusted for")
        elif roles.mediators:
            reasons.append(
                f"Left free, as the effect may pass through them: {self._listed(roles.mediators)}"
            )
        return " ".join(f"{reason}." for reason in ["This is the graph's optimal set", *reasons])

    def _as_given(self, given: VariableSet, readings: list[Roles]) -> Adjustment:
        affected = missing = -1
        for roles in readings:
            affected &= roles.affected
            missing &= roles.confounders
        if given & affected:
            self.notes.append(
                f"{self.of} may affect {self._listed(given & affected)}. To adjust for that can "
                "hide a part of the effect, or make one up."
            )
        if missing & ~given and any(roles.causes & ~given for roles in readings):
            self.notes.append(
                f"The graph would also adjust for {self._listed(missing & ~given)}: a common cause."
            )
        return Adjustment(self._named(given), "As you asked.")

    def _note_directions(self, readings: list[Roles], onward: list[Roles]) -> None:
        if self.at_random >> self.outcome & 1:
            self.notes.append(
                f"{self.on} was randomised, so nothing causes it. There is no effect, and the "
                f"estimate is only an association. Did you mean the effect of {self.on} on "
                f"{self.of}?"
            )
        elif not onward or 0 < self.tiers[self.outcome] < self.tiers[self.treatment]:
            source = "The tiers put" if onward else "The graph puts"
            self.notes.append(
                f"{source} {self.on} before {self.of}. If that is right, there is no effect, and "
                "the estimate is only an association."
            )
        elif not any(roles.has_path for roles in readings):
            self.notes.append(
                f"The graph has no path from {self.of} to {self.on}. An effect can be too small "
                "for an edge, so read the interval before you conclude that there is none."
            )
        elif len(onward) < len(readings):
            self.notes.append(
                f"The data also allow that {self.on} causes {self.of}, and then the effect is 0."
            )

    def _note_model(self) -> None:
        if len(self.result.sites) > 1 and self.result.settings.get("site_effects") == "none":
            self.notes.append(
                "The graph was learned without site effects, so this is not adjusted for the "
                f"site. If the sites differ in both {self.of} and {self.on}, that counts as an "
                "effect, even in a trial."
            )
        for model in self.result.models:
            if model.variable == self.names[self.outcome] and model.fit and model.fit.concerns:
                self.notes.append(
                    f"In the graph's model, {self.on} {model.fit.concerns[0]}. That may bias this "
                    "estimate too: see the run's warning."
                )

    def _note_pag(self) -> None:
        ends = {self.names[self.treatment], self.names[self.outcome]}
        for pair in self.result.pag or ():
            if {pair.first, pair.second} == ends and pair.first_mark == pair.second_mark == "arrow":
                self.notes.append(
                    f"The data suggest that {self.of} and {self.on} share a hidden cause, and that "
                    "neither causes the other. No adjustment removes that."
                )
        if any(set(pair) == ends for pair in self.result.not_testable):
            withheld = any(site.withheld.get(end) for site in self.result.sites for end in ends)
            advice = (
                "The sites' policies withhold values of them that few rows share. Join rare levels "
                "with `merge`, or add a larger site."
                if withheld
                else "Add a site that measured both."
            )
            raise InputError(
                f"No row holds both {self.of} and {self.on}, so the data say nothing of this "
                f"effect. {advice}"
            )

    def _named(self, variables: VariableSet) -> tuple[str, ...]:
        return tuple(self.names[j] for j in members(variables))

    def _listed(self, variables: VariableSet) -> str:
        return ", ".join(f"`{name}`" for name in self._named(variables))
