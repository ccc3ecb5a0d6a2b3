"""A question's answers: for each adjustment a regression, standardised for each contrast."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from darls_central._effects.cautions import cautions_on_gaps
from darls_central._effects.contrasts import Contrast
from darls_central._effects.few_events import has_few_events, has_no_events
from darls_central._effects.intervals import doubt_of_the_graph, figures
from darls_central._effects.overlap import shares_without_a_chance
from darls_central._effects.plan import Adjustment, EffectPlan
from darls_central._effects.standardisation import Means, fit_with_curves, standardise
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather, spawn
from darls_central._inference.estimates import estimate
from darls_central._modelling.model import Session
from darls_central._result.records import Effect, EffectEstimate
from darls_common._sums.problems import Problem

_POOR_OVERLAP = 0.1  # as a share of the rows
# Shares of the treatment's variance within sites: too little to use, and too little to prefer.
_NONE_WITHIN_SITES = 1e-6
_LITTLE_WITHIN_SITES = 0.05


async def answer(
    session: Session, sample: SampleMoments, plan: EffectPlan, contrasts: Sequence[Contrast]
) -> Effect:
    """`sample` is in the files' units."""
    inquiry = _Inquiry(session, sample, plan, contrasts)
    estimates = [
        each for some in await gather(map(inquiry.under, plan.adjustments)) for each in some
    ]
    notes = [*plan.notes, *dict.fromkeys(inquiry.notes), *cautions_on_gaps(session.agreement, plan)]
    if estimates and not plan.randomised:
        notes.append(
            f"A cause of both `{plan.of}` and `{plan.on}` that nobody measured could explain this. "
            "The E-value is the risk ratio with each of the two that it would need."
        )
    return Effect(
        of=plan.of,
        on=plan.on,
        estimates=estimates,
        rows=round(sample.moments[inquiry.outcome].rows),
        has_path=plan.has_path,
        may_be_confounded=not plan.randomised,
        notes=notes,
    )


@dataclass
class _Inquiry:
    session: Session
    sample: SampleMoments
    plan: EffectPlan
    contrasts: Sequence[Contrast]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.pool = self.sample.pool
        self.numbers = {each.name: j for j, each in enumerate(self.pool.coding.variables)}
        self.treatment, self.outcome = self.numbers[self.plan.of], self.numbers[self.plan.on]
        self.moments = self.sample.moments[self.outcome]
        self.people = self.session.people * self.moments.rows / self.session.rows
        self.by_site = self._takes_the_site()

    async def under(self, adjustment: Adjustment) -> list[EffectEstimate]:
        names, why, second = adjustment.variables, adjustment.why, adjustment.second_opinion
        if second is not None and not self._fits(second):
            second = None
        if not self._fits(names):
            limit = f"more than the {self.pool.max_parameters} parameters that may be fitted"
            if second is None:
                self.notes.append(f"To adjust for {_listed(names)} takes {limit}. Use fewer.")
                return []
            names, why = second, f"The causes of `{self.plan.of}`: the optimal set takes {limit}."
        others = [self.numbers[name] for name in names]
        overlap = spawn(self._without_a_chance(others))
        problem, shares = await self._fit(names), await overlap
        if problem is None:
            self.notes.append(
                f"Adjusted for {_listed(names)}, `{self.plan.of}` does not vary: the groups do not "
                "overlap, and nothing is left to compare."
            )
            return []
        asked, rival_fit = spawn(self._means(problem)), None
        if second is not None and second != names and not self.plan.randomised:
            rival_fit = await self._fit(second, problem.parents[0])
        rivals = await (self._means(rival_fit) if rival_fit else asked)
        found = await asked

        freedom = self.people - self._size(names) - self.by_site * (self.moments.sites - 1)
        estimates = []
        for contrast, share, own, rival in zip(self.contrasts, shares, found, rivals, strict=True):
            if share > _POOR_OVERLAP:
                self.notes.append(
                    f"Poor overlap for {contrast.words}: about {share:.0%} of the patients had "
                    "almost no chance of one of the two, so for them the model only extrapolates."
                )
            for means, other in zip(own, rival, strict=True):
                doubt = doubt_of_the_graph(means, other)
                numbers = self._figures(contrast, means, doubt, freedom)
                if doubt > means.variance / 4:
                    self.notes.append(
                        f"An estimate adjusted for {_listed(second or ())} should agree, and does "
                        "not. The graph may lack an edge, so the interval is wider."
                    )
                described = {
                    "contrast": contrast.words,
                    "level": means.level,
                    "adjusted_for": names,
                    "means": means.values.tolist(),
                    "by_site": self.by_site,
                    "poor_overlap": share > _POOR_OVERLAP,
                    "why": why,
                }
                estimates.append(EffectEstimate.model_validate(described | numbers))
        return estimates

    def _figures(
        self, contrast: Contrast, means: Means, doubt: float, freedom: float
    ) -> dict[str, float]:
        outcome, family = self.pool.variables[self.outcome], self.pool.coding.families[self.outcome]
        has_ratio = bool(outcome.transform) or not family.quadratic
        heads = self._heads(contrast) if family.categorical or family.whole else None
        few = heads if heads and has_few_events(means, heads) else None
        empty = has_no_events(means, heads) if heads else means.separated
        if few:
            self.notes.append(
                f"A group has under five patients with some value of `{self.plan.on}`, so its "
                "intervals are widened to those of a small table."
            )
        if empty:
            self.notes.append("Where a group has no events, no ratio or E-value can be given.")
        numbers = figures(means, doubt, freedom, outcome, has_ratio and not empty, few)
        if empty or self.plan.randomised:
            del numbers["e_value"], numbers["e_value_of_interval"]
        return numbers

    def _heads(self, contrast: Contrast) -> list[float]:
        """About how many people had each of the two levels, and an outcome. Empty for a number."""
        coding, j = self.pool.coding, self.treatment
        if not coding.levels_of[j]:
            return []
        shift = np.linalg.solve(coding.whiteners[j], self.moments.means[coding.own(j)])
        later_levels = coding.centres[j] + shift
        shares = np.append(1 - later_levels.sum(), later_levels)
        held = self.session.agreement.rows_holding(self.plan.of, self.plan.on) / self.session.rows
        return [max(shares[int(level)] * held * self.people, 1) for level in contrast.settings]

    async def _fit(self, names: Sequence[str], term: int | None = None) -> Problem | None:
        """None if the treatment is a function of the others. `term` settles its curve."""
        variables = [self.treatment, *(self.numbers[name] for name in names)]
        if self._spread_given(variables[1:], self.by_site) < _NONE_WITHIN_SITES:
            return None
        if term is not None and self._size(names, term) > self.pool.max_parameters:
            return None
        return await fit_with_curves(self.sample, self.outcome, variables, self.by_site, term)

    async def _means(self, problem: Problem) -> list[list[Means]]:
        """By contrast and level."""
        size, levels = problem.coefficients.size, problem.coefficients.shape[1]
        own = np.s_[levels : levels * (1 + self.pool.widths[problem.parents[0]])]
        watched = np.eye(size + len(problem.shape))[own]
        fitted = await estimate(self.session, self.sample, problem, watched, robust=True)
        if fitted.separated:
            self.notes.append(
                f"Some value of `{self.plan.on}` never occurs with some value of "
                f"`{self.plan.of}`, so the intervals are rough."
            )
        return await gather(standardise(self.sample, fitted, each) for each in self.contrasts)

    async def _without_a_chance(self, others: list[int]) -> list[float]:
        return await shares_without_a_chance(
            self.sample, self.treatment, others, self.by_site, self.contrasts
        )

    def _takes_the_site(self) -> bool:
        if not self.plan.prefers_site or self.moments.sites <= 1:
            return False
        within = self._spread_given([], by_site=True)
        if within < (_NONE_WITHIN_SITES if self.plan.needs_site else _LITTLE_WITHIN_SITES):
            self.notes.append(
                f"`{self.plan.of}` hardly varies within a site, so this compares sites. Any other "
                "difference between them counts as its effect, and the interval is too narrow."
            )
            return False
        return True

    def _spread_given(self, others: list[int], by_site: bool) -> float:
        """The least share of the treatment's variance, in any direction, that is left."""
        coding, moments = self.pool.coding, self.moments
        covariance = moments.within_sites if by_site else moments.covariance
        own = coding.own(self.treatment)
        known = coding.columns_of([coding.term(j, curved=False) for j in others])[1:]
        cross = covariance[known, own]
        inverse = np.linalg.pinv(covariance[np.ix_(known, known)], 1e-10, hermitian=True)
        return float(np.linalg.eigvalsh(covariance[own, own] - cross.T @ inverse @ cross)[0])

    def _size(self, names: Sequence[str], term: int | None = None) -> int:
        variables = [self.treatment, *(self.numbers[name] for name in names)]
        terms = [self.pool.coding.term(j, curved=False) for j in variables]
        return self.pool.parameters(self.outcome, terms if term is None else [term, *terms[1:]])

    def _fits(self, names: Sequence[str]) -> bool:
        known = all(name in self.numbers for name in names)
        return known and self._size(names) <= self.pool.max_parameters


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"`{name}`" for name in names) or "nothing"
