"""All that an analysis finds of each contrast: in one round, and one more to compare the sites."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from darls_central._effects import diagnostics, heterogeneity
from darls_central._effects.analysis import Analysis
from darls_central._effects.contrasts import Contrast
from darls_central._effects.dose_response import dose_response
from darls_central._effects.estimators import Estimator, Solution
from darls_central._fitting.tasks import gather, spawn
from darls_central._result.effect_notes import POOR_OVERLAP
from darls_central._result.effect_records import (
    Balance,
    DoseResponse,
    EffectEstimate,
    Overlap,
    RiskCurve,
)
from darls_common._sums.effects.comparison import Comparison

_LEAST_IN_SUBGROUP = 5  # people or clusters, in each arm
_UNADJUSTED = {
    "adjusted_for": [],
    "by_site": False,
    "population": "all",
    "poor_overlap": False,
    "why": "",
}


@dataclass
class Findings:
    """Of one contrast."""

    estimates: list[EffectEstimate] = field(default_factory=list)
    subgroups: list[EffectEstimate] = field(default_factory=list)
    sensitivity: list[EffectEstimate] = field(default_factory=list)
    controls: dict[int, list[EffectEstimate]] = field(default_factory=dict)
    balance: list[Balance] = field(default_factory=list)
    overlap: list[Overlap] = field(default_factory=list)
    dose_response: list[DoseResponse] = field(default_factory=list)
    curves: list[RiskCurve] = field(default_factory=list)
    interaction_p: float | None = None


async def findings_of(analysis: Analysis, contrasts: Sequence[Contrast]) -> list[Findings]:
    await analysis.fit(contrasts)
    inquiries = [_Inquiry(analysis, each) for each in contrasts]
    asked = [spawn(each.run()) for each in inquiries]
    if analysis.in_full and analysis.sample.moments[analysis.setting.outcome].sites > 1:
        problems = [
            analysis.of_a_site.problem(analysis.sample, each.estimand) for each in inquiries
        ]
        shares = await heterogeneity.shares_of_sites(analysis.setting.model, problems)
        for own, answer, inquiry in zip(shares, asked, inquiries, strict=True):
            main, found = await answer, inquiry.found.estimates
            for place, (output, _) in enumerate(main.outputs if found else ()):
                between = heterogeneity.heterogeneity_of(own, output, main.scale[1], found[place])
                found[place] = found[place].model_copy(update={"heterogeneity": between})
    for answer in asked:
        await answer
    return [each.found for each in inquiries]


class _Inquiry:
    def __init__(self, analysis: Analysis, contrast: Contrast) -> None:
        self.analysis, self.contrast, self.found = analysis, contrast, Findings()
        self.setting, self.sample = analysis.setting, analysis.sample
        self.estimand = Comparison(
            self.setting.treatment, contrast.settings, analysis.question.population
        )
        self.by = self.setting.by if analysis.in_full else None
        self.levels = () if self.by is None else self.sample.pool.variables[self.by].variable.levels
        self._arm_rows: dict[int | None, list[float]] = {}

    async def run(self) -> Solution:
        analysis, found = self.analysis, self.found
        diagnosed = spawn(self._diagnose())
        others = [*analysis.others, *analysis.controls] if analysis.in_full else []
        main, *solved = await gather(
            [self._solve(analysis.main, self.by), *map(self._solve, others)]
        )
        await diagnosed
        if main.equations.weights[0, :, 0].min() < 2:
            self.found = Findings()
            return main
        found.estimates = self._estimates(analysis.main, main)
        found.curves = list(main.curves(self.contrast.words))
        for estimator, solution in zip([analysis.main, *others], [main, *solved], strict=True):
            if solution.node != self.setting.outcome:
                found.controls[solution.node] = self._estimates(estimator, solution)
            elif solution is not main:
                found.sensitivity += self._estimates(estimator, solution)
            if estimator.name == "weighting":
                sizes = {"effective_sizes": tuple(solution.equations.effective_sizes().tolist())}
                found.overlap = [each.model_copy(update=sizes) for each in found.overlap]
        if self._tells_subgroups_apart():
            large = main.equations.weights[1:, :, 0].min(axis=1) >= _LEAST_IN_SUBGROUP
            subgroups = np.flatnonzero(large).tolist()
            found.subgroups = [
                e for g in subgroups for e in self._estimates(analysis.main, main, g)
            ]
            found.interaction_p = (
                diagnostics.interaction_p(main, subgroups) if subgroups[1:] else None
            )
        return main

    async def _solve(self, estimator: Estimator, by: int | None = None) -> Solution:
        population = "all" if estimator.name == "crude" else self.estimand.population
        estimand = replace(self.estimand, by=by, population=population)
        return await estimator.solve(self.sample, estimand, self.setting.imputations)

    async def _diagnose(self) -> None:
        analysis, setting, found = self.analysis, self.setting, self.found
        if not setting.has_arms:
            given = setting.treatment, analysis.covariates, setting.by_site
            found.overlap = [
                diagnostics.overlap_of_doses(self.sample, setting.outcome, *given, self.contrast)
            ]
            found.dose_response = (
                await dose_response(setting, analysis.main)
                if analysis.in_full and setting.outcome not in analysis.censored
                else []
            )
        elif analysis.can_weigh:
            weighted = replace(self.estimand, propensity=analysis.propensity, weighted=True)
            overlap = spawn(
                diagnostics.overlap_of_arms(self.sample, setting.outcome, weighted, self.contrast)
            )
            splits = dict.fromkeys([None, self.by])
            rows = await gather(self._balance(replace(weighted, by=by)) for by in splits)
            found.balance, found.overlap = [row for each in rows for row in each], [await overlap]

    async def _balance(self, comparison: Comparison) -> list[Balance]:
        covariates, pool = self.analysis.covariates, self.sample.pool
        subgroups: list[tuple[int, str | None]] = [(0, None)]
        if comparison.by is not None:
            allowed = self.setting.grounds.shows_small_cells
            covariates = [
                j for j in covariates if j != self.by and (allowed or not pool.level_counts[j])
            ]
            subgroups = list(enumerate(self.levels))
        sums = await diagnostics.arm_sums(self.sample, self.setting.outcome, covariates, comparison)
        rows: list[Balance] = []
        for place, level in subgroups:
            self._arm_rows[None if level is None else place] = sums.rows[place].tolist()
            rows += diagnostics.balance_of(
                self.sample, covariates, sums, self.contrast, (place, level)
            )
        return rows

    def _estimates(
        self, estimator: Estimator, solution: Solution, subgroup: int | None = None
    ) -> list[EffectEstimate]:
        population = self.estimand.population
        facts: dict[str, object] = {
            "estimator": estimator.name,
            "population": population,
            "subgroup": None if subgroup is None else self.levels[subgroup],
            "arm_rows": self._arm_rows.get(subgroup),
            "poor_overlap": any(
                each.without_a_chance[population] > POOR_OVERLAP for each in self.found.overlap
            ),
        }
        facts |= solution.further_figures(subgroup)
        facts |= _UNADJUSTED if estimator.name == "crude" else {}
        means = solution.means(subgroup)
        return [self.analysis.record(self.contrast, solution.node, each, facts) for each in means]

    def _tells_subgroups_apart(self) -> bool:
        """Without weights, that takes the product of the treatment and the subgroup."""
        if self.by is None:
            return False
        main, products = (
            self.analysis.main,
            self.setting.products(self.setting.treatment, [self.by]),
        )
        return main.weighted or any(term in main.outcome.parents for term in products)
