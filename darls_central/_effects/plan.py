"""From a question, and a graph or the order in time, to the adjustments that answer it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

from darls_central._agreement.remarks import quoted
from darls_central._effects import reasons
from darls_central._effects.given_graph import GivenGraph, given_graph
from darls_central._graphs.adjustment import Roles, rival_dags, roles_in
from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_central._result.dagitty import CausalGraph
from darls_central._result.records import ResultRecord
from darls_central._study.definitions import Implications
from darls_central._study.knowledge import (
    numbered,
    refuse_left_out,
    resolve_knowledge,
    without_left_out,
)
from darls_central._study.settings import Knowledge, Question
from darls_common._doubts import doubts_about
from darls_common._errors import InputError

_MOST_DAGS = 256
_MOST_ADJUSTMENTS = 8

Names = tuple[str, ...]


@dataclass(frozen=True)
class Basis:
    """What is known of a study's causes. Of the two graphs it has at most one."""

    names: Sequence[str]
    left_out: Mapping[str, str]
    knowledge: Knowledge
    result: ResultRecord | None = None
    graph: CausalGraph | None = None
    intervened: Names = ()
    implied: Implications = field(default_factory=Implications)  # by the study's formulas


@dataclass(frozen=True)
class Adjustment:
    variables: Names
    why: str
    open_to_selection: bool = False  # if the rows cannot carry them all


@dataclass(frozen=True)
class EffectPlan:
    question: Question  # in the variables' own spelling
    adjustments: list[Adjustment]
    source: Literal["given", "graph", "learned", "tiers"]
    has_path: bool
    randomised: bool
    notes: list[str] = field(default_factory=list)
    later: Names = ()  # the treatment may affect these
    untimed: Names = ()  # the study does not say whether these come before the treatment
    experiment: "EffectPlan | None" = None  # for the rows in which one set the treatment

    @property
    def of(self) -> str:
        return self.question.of

    @property
    def on(self) -> str:
        return self.question.on

    def without_subgroups(self, refusal: str) -> "EffectPlan":
        return replace(
            self,
            question=self.question.model_copy(update={"by": None}),
            notes=[*self.notes, reasons.no_subgroups(str(self.question.by), refusal)],
            experiment=self.experiment and self.experiment.without_subgroups(refusal),
        )


def check_question(question: Question, names: Sequence[str]) -> Question:
    """In the variables' own spelling."""

    def spelt(given: Sequence[str], where: str) -> Names:
        return tuple(names[j] for j in dict.fromkeys(numbered(given, names, where)))

    (of,), (on,) = (spelt([end], "The question") for end in (question.of, question.on))
    by = spelt([question.by], "`by`") if question.by else ()
    controls = spelt(question.negative_controls, "`negative_controls`")
    roles = [of, on, *by, *controls]
    for name in (name for name in roles if roles.count(name) > 1):
        raise InputError(f"The question names `{name}` twice. Give each role its own variable.")
    adjust = None if question.adjust is None else spelt(question.adjust, "The adjustment")
    for end in {of, on, *controls}.intersection(adjust or ()):
        raise InputError(f"The adjustment holds `{end}`, which the question asks about.")
    changes = {"of": of, "on": on, "by": by[0] if by else None, "negative_controls": controls}
    return question.model_copy(update=changes | {"adjust": adjust})


def plan_effect(basis: Basis, question: Question) -> EffectPlan:
    refuse_left_out(question.names, basis.left_out, "The question")
    plan = _Planner(basis, check_question(question, basis.names)).plan()
    if plan.randomised or plan.of not in basis.intervened:
        return plan
    knowledge = basis.knowledge
    as_trial = knowledge.model_copy(update={"randomised": (*knowledge.randomised, plan.of)})
    trial = _Planner(replace(basis, knowledge=as_trial), plan.question).plan()
    return replace(plan, experiment=trial)


class _Planner:
    def __init__(self, basis: Basis, question: Question) -> None:
        self.basis, self.question, self.names = basis, question, list(basis.names)
        self.of, self.on = question.of, question.on
        self.treatment, self.outcome = map(self.names.index, (self.of, self.on))
        knowledge = basis.knowledge
        # Edges that the knowledge requires or forbids are in the graph already.
        timing = Knowledge(tiers=knowledge.tiers, randomised=knowledge.randomised, max_parents=None)
        constraints = resolve_knowledge(without_left_out(timing, basis.left_out), self.names)
        self.tiers, self.at_random = constraints.tiers, constraints.randomised
        self.randomised = bool(self.at_random >> self.treatment & 1)
        self.asked = self._mask((self.of, self.on, *question.negative_controls))
        own, tiers = self.tiers[self.treatment], list(enumerate(self.tiers))
        self.later = mask_of(j for j, tier in tiers if 0 < own < tier)
        self.earlier = mask_of(j for j, tier in tiers if 0 < tier < own)
        if self.randomised:  # what was measured no later than a lottery cannot depend on it
            self.earlier = mask_of(j for j, tier in tiers if 0 < tier <= (own or 1))
            self.earlier |= self.at_random
        implied = basis.implied
        self.earlier |= self._mask([b for a, b in implied.too_late if a == self.of]) & ~self.later
        ends = {self.of, self.on}
        self.later |= self._mask([n for n in implied.ties if ends & implied.ingredients_of(n)])
        self.later &= ~self._mask([self.of])
        self.earlier &= ~self.later
        # To hold these fixed would leave the treatment little or no room to vary.
        self.ingredients = self._mask(list(implied.ingredients_of(self.of)))
        self.notes: list[str] = []

    def plan(self) -> EffectPlan:
        basis, given = self.basis, self.question.adjust
        graph = basis.graph and given_graph(basis.graph, self.names)
        if graph:
            self.names, self.notes = graph.names, graph.notes
        elif not (
            basis.result or given is not None or self.tiers[self.treatment] or self.randomised
        ):
            raise InputError(reasons.nothing_to_go_by(self.of))
        readings = self._readings(graph)
        onward = [roles for roles in readings if not roles.reversed]
        has_path = any(roles.has_path for roles in readings) or not (graph or basis.result)
        self._note_directions(readings, onward)
        readings, affected = onward or readings[:1], -1
        for roles in readings:
            affected &= roles.affected
        self._check_subgroups(affected)
        if given is not None:
            adjustments = [self._as_given(self._mask(given), affected, readings, graph)]
        else:
            adjustments = [self._from(graph, readings[0])] if graph else self._chosen(readings)
        if basis.result:
            self.notes += reasons.from_result(basis.result, self.of, self.on)
            used = (self.of, self.on, *(name for each in adjustments for name in each.variables))
            # Other doubts are raised anew for each question, but only a search finds these.
            doubts = doubts_about(used, basis.result.doubts)
            self.notes += [str(doubt) for doubt in doubts if doubt.kind == "outliers"]
        mediators = mask_of({j for roles in readings for j in members(roles.mediators)})
        if cut := self._named(mediators & self._mask(basis.intervened)):
            self.notes.append(reasons.mediators_were_set(cut))
        chosen = given is None and not graph
        untimed = (1 << len(basis.names)) - 1 & ~(
            self.earlier | self.later | self.asked | self.ingredients
        )
        source: Literal["graph", "learned", "tiers"] = "learned" if basis.result else "tiers"
        return EffectPlan(
            self.question,
            adjustments,
            "given" if given is not None else "graph" if graph else source,
            has_path,
            self.randomised,
            self.notes,
            self._named(affected),
            self._named(untimed * chosen),
        )

    def _readings(self, graph: GivenGraph | None) -> list[Roles]:
        count, ends = len(self.names), (self.treatment, self.outcome)
        if graph:
            for end in (end for end in ends if not graph.dag.measured >> end & 1):
                raise InputError(f"The graph has no measured node `{self.names[end]}`. Add it.")
            return [roles_in(count, graph.dag.arcs, *ends)]
        number = {name: j for j, name in enumerate(self.names)}
        fixed: list[tuple[int, int]] = []
        loose: list[tuple[int, int]] = []
        for edge in self.basis.result.edges if self.basis.result else ():
            arc = number[edge.source], number[edge.target]
            if not (self.randomised and arc[1] == self.treatment):
                (loose if edge.direction in ("undetermined", "likelihood") else fixed).append(arc)
        dags = islice(rival_dags(count, fixed, loose, *ends), _MOST_DAGS)
        return [roles_in(count, dag, *ends, self.later) for dag in dags]

    def _chosen(self, readings: list[Roles]) -> list[Adjustment]:
        """All that comes before the treatment, by the tiers or else by the learned graph."""
        by_set: dict[VariableSet, Roles] = {}
        for roles in readings:
            found = self.earlier | (0 if self.randomised else roles.ancestors & ~self.later)
            by_set.setdefault(found & ~(roles.affected | self.asked | self.ingredients), roles)
        if self.ingredients:
            self.notes.append(
                f"`{self.of}` is worked out from {quoted(self._named(self.ingredients))}, so this "
                "does not adjust for that. It is the effect of changing them together, as they "
                "vary between these patients."
            )
        if len(by_set) > 1:
            self.notes.append(reasons.several_answers(self.of, len(by_set), _MOST_ADJUSTMENTS))
        return [
            Adjustment(
                self._named(variables),
                reasons.chosen(
                    self.of, self.randomised, bool(variables), self._named(roles.mediators)
                ),
                open_to_selection=True,
            )
            for variables, roles in islice(by_set.items(), _MOST_ADJUSTMENTS)
        ]

    def _from(self, graph: GivenGraph, roles: Roles) -> Adjustment:
        """If any measured set is valid, that of all ancestors is (van der Zander et al., 2019)."""
        usable = graph.dag.measured & ~self.asked
        for variables in (roles.adjusted & usable, roles.ancestors & usable):
            if roles.reversed or graph.dag.adjusts(self.treatment, self.outcome, variables):
                why = reasons.from_graph(self.of, self.on, self._named(roles.mediators))
                return Adjustment(self._named(variables), why)
        unmeasured = self._named(roles.ancestors & ~usable)
        raise InputError(reasons.not_identified(self.of, self.on, unmeasured))

    def _as_given(
        self, given: VariableSet, affected: int, readings: list[Roles], graph: GivenGraph | None
    ) -> Adjustment:
        missing = -1
        for roles in readings:
            missing &= roles.confounders
        if given & affected:
            self.notes.append(reasons.adjusts_for_effects(self.of, self._named(given & affected)))
        if graph:
            if not graph.dag.adjusts(self.treatment, self.outcome, given & ~affected):
                self.notes.append(reasons.leaves_a_path_open(self.of, self.on))
        elif missing & ~given and any(roles.causes & ~given for roles in readings):
            self.notes.append(reasons.misses_a_confounder(self._named(missing & ~given)))
        return Adjustment(self._named(given), reasons.as_asked(self.of, bool(given)))

    def _check_subgroups(self, affected: VariableSet) -> None:
        if by := self.question.by:
            if self._mask([by]) & self.later:
                raise InputError(reasons.subgroups_come_later(by, self.of))
            if self._mask([by]) & affected:
                self.notes.append(reasons.adjusts_for_effects(self.of, (by,)))

    def _note_directions(self, readings: list[Roles], onward: list[Roles]) -> None:
        if self.at_random >> self.outcome & 1:
            self.notes.append(reasons.outcome_was_randomised(self.of, self.on))
        elif not onward or 0 < self.tiers[self.outcome] < self.tiers[self.treatment]:
            self.notes.append(reasons.outcome_comes_first(self.of, self.on, bool(onward)))
        elif len(onward) < len(readings):
            self.notes.append(reasons.may_be_reversed(self.of, self.on))

    def _mask(self, names: Sequence[str]) -> VariableSet:
        return mask_of({self.names.index(name) for name in names})

    def _named(self, variables: VariableSet) -> Names:
        return tuple(self.names[j] for j in members(variables))
