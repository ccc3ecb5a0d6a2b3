"""What a question needs before any model is fitted: its variables, their coding and moments."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._effects import imputation, reasons
from darls_central._effects.confounders import select_confounders
from darls_central._effects.plan import Adjustment, EffectPlan
from darls_central._effects.splines import spline_of
from darls_central._effects.table_one import Distribution, distributions_of
from darls_central._effects.working_models import MOST_PARAMETERS
from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._fitting.tasks import gather
from darls_central._modelling.family_choice import family_of_whole_numbers
from darls_central._modelling.histogram import Histogram, take_histogram
from darls_central._modelling.model import Model, Session
from darls_central._modelling.specification import Specified
from darls_common._glm import Floats
from darls_common._glm.families import FAMILIES
from darls_common._spec.features import PRODUCTS
from darls_common._sums.kinds.influence import INFLUENCE
from darls_common._sums.problems import Draw
from darls_common._sums.survival.follow_up import EVENT

# Events, or people in the smaller arm, for each parameter of a model (Peduzzi et al., 1996).
EVENTS_PER_PARAMETER = 10
_MOST_COLUMNS = 1300  # beyond these no spline or product is added
# Of the rows. A variable that fewer hold would be mostly imputed.
SCARCE = 0.25


@dataclass(frozen=True)
class Grounds:
    """What all of a study's questions share."""

    session: Session
    curved: bool
    by_site: bool
    specify: Callable[[], Awaitable[Specified]]  # only gaps call for it
    ordered: frozenset[str] = frozenset()  # the study declares the order of their levels
    excluded: frozenset[str] = frozenset()  # by the study, as keys
    # Table 1 has the variables with gaps. `min_cell` refuses that if an arm has few of the values.
    describes_gaps: bool = True

    @property
    def outdated(self) -> list[str]:
        return self.session.sites.lacking(INFLUENCE.name, PRODUCTS)

    @property
    def shows_small_cells(self) -> bool:
        return all(site.limits.min_cell <= 1 for site in self.session.agreement.sites)


@dataclass
class Setting:
    """Variables are by their numbers in the model."""

    grounds: Grounds
    plan: EffectPlan
    draw: Draw
    distributions: dict[int, Distribution] = field(default_factory=dict)  # by arm
    pooled: dict[int, Distribution] = field(default_factory=dict)  # of the treatment and outcomes
    histograms: dict[int, Histogram] = field(default_factory=dict)
    candidates: int | None = None  # if the first adjustment was selected among so many
    sample: SampleMoments = field(init=False)

    def __post_init__(self) -> None:
        self.model = self.recorded = Model.as_agreed(self.grounds.session)
        self.numbers = {each.variable.name: j for j, each in enumerate(self.model.variables)}
        question = self.plan.question
        self.treatment, self.outcome = self.numbers[question.of], self.numbers[question.on]
        self.outcomes = self.numbered((question.on, *question.negative_controls))
        self.by = self.numbers[question.by] if question.by else None
        self.has_arms = bool(self.model.variables[self.treatment].level_counts)
        self.by_site = self.grounds.by_site
        self.adjustments = list(map(self._with_values, self.plan.adjustments))

    def numbered(self, names: Sequence[str]) -> list[int]:
        return [self.numbers[name] for name in names]

    def name(self, variable: int) -> str:
        return self.model.variables[variable].variable.name

    @property
    def covariates(self) -> list[int]:
        names = dict.fromkeys(name for each in self.adjustments for name in each.variables)
        return self.numbered(list(names))

    @property
    def baseline(self) -> list[int]:
        """The variables of Table 1, in the study's order."""
        asked = {*self.numbered([name for name in self.plan.later if name in self.numbers])}
        asked = (asked - set(self.covariates)) | {self.treatment, *self.outcomes}
        asked |= {j for j, each in enumerate(self.model.variables) if each.life_table}
        return [j for j in self.grounds.session.listed if j not in asked]

    async def prepare(self) -> None:
        await self._describe()
        self.model = self.model.with_families(
            {j: self._family(j) for j in (self.treatment, *self.outcomes)}
        )
        if any(each.open_to_selection and not self._is_carried(each) for each in self.adjustments):
            await self._select()
        if (by := self.plan.question.by) is not None:
            self.adjustments = [
                replace(each, variables=tuple(dict.fromkeys((*each.variables, by))))
                for each in self.adjustments
            ]
        used = [self.treatment, *self.outcomes, *self.covariates]
        if any(self.model.variables[j].imputed for j in used):
            modifiers = self.covariates if self.is_separable(self.covariates) else [self.by]
            filling = await imputation.for_analysis(
                await self._specified(),
                self.covariates,
                self.treatment,
                self.outcomes,
                [j for j in modifiers if j is not None and self._may_multiply(self.treatment, j)],
                self.by_site,
                self.draw,
            )
        else:
            filling = imputation.for_other_variables(self.model)
        self.model = replace(self._with_terms(self.model), filling=filling)
        self.sample = await take_sample(self.model.pool, self.draw, self.by_site)

    @property
    def arm_sizes(self) -> list[float]:
        """In people, or in clusters above them."""
        share = self.grounds.session.clusters / self.grounds.session.rows
        return (self._counts(self.treatment).sum(axis=0) * share).tolist()

    @property
    def imputations(self) -> int:
        return self.model.filling.copies if self.model.filling else 1

    def columns(self, variables: Sequence[int]) -> int:
        """Of a model with an intercept, and no spline."""
        return 1 + sum(self.model.variables[j].variable.width for j in variables)

    def is_separable(self, covariates: Sequence[int]) -> bool:
        """Whether each arm can carry an outcome model of its own."""
        if not self.has_arms or self.outcome not in self.distributions:
            return False
        events = _events(self._counts(self.outcome, True), self.model.variables[self.outcome])
        size = self.columns(covariates) * self.model.variables[self.outcome].variable.width
        return bool(events.min() * self.people_per_row >= EVENTS_PER_PARAMETER * size)

    async def _describe(self) -> None:
        pool, ends = self.recorded.pool, [self.treatment, *self.outcomes]
        if self.grounds.outdated:
            numbers = [j for j in (*ends, *self.covariates) if not pool.level_counts[j]]
            found = await gather(take_histogram(pool, j) for j in numbers)
            self.histograms = dict(zip(numbers, found, strict=True))
            return
        arm, shown = self.treatment if self.has_arms else None, [*self.baseline, self.outcome]
        gappy = [j for j in shown if pool.variables[j].gaps and not self.grounds.describes_gaps]
        self.distributions, self.pooled = await gather(
            [
                distributions_of(pool, [j for j in shown if j not in gappy], arm, self.draw),
                distributions_of(pool, dict.fromkeys([*ends, *gappy]), None, self.draw),
            ]
        )
        everything = self.distributions | self.pooled
        self.histograms = {j: each.histogram for j, each in everything.items() if len(each.cuts)}

    async def _specified(self) -> Specified:
        """Imputations come from it, so a variable must be a count here just if it is one there."""
        specified = await self.grounds.specify()
        pairs = zip(
            specified.model.pool.coding.families, self.model.pool.coding.families, strict=True
        )
        families = {j: a.stand_in for j, (a, own) in enumerate(pairs) if a.stand_in != own.stand_in}
        self.model = self.model.with_families(families)
        return specified

    def _family(self, j: int) -> str:
        """A sandwich needs only the mean to be right, so no family here has a shape to fit."""
        agreed = self.model.variables[j]
        name = agreed.variable.family
        if agreed.may_be_count and self.grounds.curved:
            name = family_of_whole_numbers(agreed, self.histograms[j])
        family = FAMILIES[name]
        return family.stand_in if family.ordered or family.shape_count(0) else name

    def _with_values(self, adjustment: Adjustment) -> Adjustment:
        agreement, plan = self.grounds.session.agreement, self.plan
        # An earlier tier may hold a time to an event, which is never adjusted for.
        timed = {each.variable.name for each in agreement.variables if each.life_table}
        adjustment = replace(
            adjustment, variables=tuple(v for v in adjustment.variables if v not in timed)
        )
        if not adjustment.open_to_selection:
            return adjustment
        least = SCARCE * agreement.rows_holding(plan.of, plan.on)
        held = [
            name
            for name in adjustment.variables
            if min(agreement.rows_holding(name, end) for end in (plan.of, plan.on)) >= least
        ]
        return replace(adjustment, variables=tuple(held))

    def _counts(self, j: int, by_arm: bool = False) -> Floats:
        if by_arm or j in self.pooled:
            return (self.distributions if by_arm else self.pooled)[j].sums.counts
        agreed = self.model.variables[j]
        return np.array([agreed.level_counts or [self.grounds.session.rows - agreed.gaps]])

    @property
    def people_per_row(self) -> float:
        return self.grounds.session.people / self.grounds.session.rows

    @property
    def _capacity(self) -> float:
        """The columns that one of the two models can carry. A trial needs none, so there both."""
        pool, sizes = self.model.pool, []
        for j in (self.treatment, self.outcome):
            sizes.append(_events(self._counts(j), pool.variables[j])[0] / pool.coding.predictors[j])
        events = min(sizes) if self.plan.randomised else max(sizes)
        return float(events * self.people_per_row / EVENTS_PER_PARAMETER)

    @property
    def _room(self) -> int:
        """The columns that the sites' policies, and a reply's size, leave for confounders."""
        pool = self.model.pool
        widest = max(pool.coding.predictors[j] for j in (self.treatment, *self.outcomes))
        taken = sum(pool.widths[j] for j in (self.treatment, self.by) if j is not None)
        return min(pool.max_parameters, MOST_PARAMETERS) // widest - 1 - taken

    def _is_carried(self, adjustment: Adjustment) -> bool:
        columns = self.columns(self.numbered(adjustment.variables)) - 1
        return not columns or columns <= min(self._capacity, self._room)

    async def _select(self) -> None:
        filling = None
        if self.grounds.session.together is not None:
            filling = (await self._specified()).model.filling
        sample = await take_sample(
            replace(self.model, filling=filling).pool, self.draw, self.by_site
        )
        treatment = None if self.plan.randomised else self.treatment
        most = int(min(2 * self._capacity, self._room))
        for place, each in enumerate(self.adjustments):
            if each.open_to_selection and not self._is_carried(each):
                given = self.numbered(each.variables)
                kept, had_room = select_confounders(
                    sample, treatment, self.outcome, given, self.by_site, most
                )
                names = tuple(self.name(j) for j in given if j in kept)
                why = each.why + reasons.selected(len(given), had_room)
                self.adjustments[place] = Adjustment(names, why)
                self.candidates = self.candidates if place else len(given)

    def _may_multiply(self, first: int, second: int) -> bool:
        levels = self.recorded.pool.level_counts
        three_way = levels[first] and levels[second] and not self.grounds.shows_small_cells
        return not (three_way or self.grounds.outdated)

    def _with_terms(self, model: Model) -> Model:
        """The products and splines that the models may take, as far as there is room."""
        pool, count, by = model.pool, len(model.variables), self.by
        room = min(pool.policy_parameters, _MOST_COLUMNS) - pool.coding.size
        others = [j for j in self.covariates if j != by]
        numbers = [j for j in (self.treatment, *others) if j in self.histograms]
        margins, products = {}, []

        def multiply(first: int, second: int) -> None:
            nonlocal room
            width = pool.widths[first] * pool.widths[second]
            if self._may_multiply(first, second) and width <= room:
                products.append((count + first, count + second))
                room -= width

        if by is not None:
            multiply(self.treatment, by)
        for j in numbers if self.grounds.curved else ():
            spline = spline_of(model.variables[j], self.histograms[j])
            if spline and len(spline.columns) - 1 <= room:
                margins[j], room = spline, room - len(spline.columns) + 1
        for factor in (j for j in (self.treatment, by) if j is not None):
            for j in others:
                multiply(factor, j)
        return replace(model, margins=margins, products=tuple(products))

    def products(self, factor: int | None, others: Sequence[int]) -> list[int]:
        """The terms of those that the coding has."""
        coding = self.sample.pool.coding
        pairs = (
            [] if factor is None else [(coding.count + factor, coding.count + j) for j in others]
        )
        return [coding.product(*pair) for pair in pairs if pair in coding.products]


def _events(counts: Floats, agreed: AgreedVariable) -> Floats:
    """For each group: its rows, or for a category those outside the commonest level."""
    if agreed.life_table:
        return counts[:, EVENT]
    return np.asarray(counts.sum(axis=1) - (counts.max(axis=1) if agreed.level_counts else 0))
