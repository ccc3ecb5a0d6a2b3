"""One adjustment's working models, and the estimators that they make."""

from collections.abc import Mapping, Sequence

from darls_central._effects.contrasts import Contrast
from darls_central._effects.estimators import Estimator
from darls_central._effects.intervals import Means, figures
from darls_central._effects.plan import Adjustment
from darls_central._effects.setting import EVENTS_PER_PARAMETER, Setting
from darls_central._effects.survival.outcome import CensoredOutcome
from darls_central._effects.survival.solution import SurvivalEstimator
from darls_central._effects.working_models import fit_working_model
from darls_central._fitting.tasks import gather, spawn
from darls_central._result import effect_records as records
from darls_central._result.effect_records import EffectEstimate
from darls_common._sums.problems import Problem

# People or clusters. In fewer, the sandwich of a weighted mean is itself too uncertain.
_LEAST_WEIGHTED_ARM = 50


class Analysis:
    """Only the first adjustment is analysed `in_full`, with other estimators and diagnostics."""

    main: Estimator
    others: list[Estimator]
    controls: list[Estimator]  # the main one, for each negative control
    of_a_site: Estimator  # adds a site's own mean residuals to the pooled model
    propensity: Problem

    def __init__(self, setting: Setting, adjustment: Adjustment, in_full: bool) -> None:
        self.setting, self.adjustment, self.in_full = setting, adjustment, in_full
        self.sample, self.question = setting.sample, setting.plan.question
        self.covariates = setting.numbered(adjustment.variables)
        self.fell_back = False
        self.censored: dict[int, CensoredOutcome] = {}
        self._was_set = self.sample.pool.variables[setting.treatment].intervened
        # An experiment's rows and the others have no propensity model in common.
        self.can_weigh = setting.has_arms and (setting.plan.randomised or not self._was_set)

    async def fit(self, contrasts: Sequence[Contrast]) -> None:
        setting, asked = self.setting, self.question.estimator
        controls = setting.outcomes[1:] if self.in_full else []
        for j in (setting.outcome, *controls):
            if self.sample.pool.coding.families[j].censored:
                self.censored[j] = CensoredOutcome(setting, j, self.covariates)
        timed = self.censored.get(setting.outcome)
        cox = timed and spawn(timed.fit_cox(self.in_full))
        flexible, additive, bare, self.propensity, of_sites, constant, *others = await gather(
            [
                self._fit_outcome(setting.outcome, flexible=True),
                self._fit_outcome(setting.outcome, flexible=False),
                timed.working_model("bare")
                if timed
                else fit_working_model(self.sample, setting.outcome, [setting.treatment], False),
                self._fit_propensity(self.covariates, setting.by_site),
                self._fit_propensity((), setting.by_site),
                self._fit_propensity((), False),
                *(self._fit_outcome(j, flexible=asked != "regression") for j in controls),
            ]
        )
        crude = await timed.working_model("crude") if timed else bare
        if cox:
            await cox
        estimators = [self._estimator("regression", additive, self.propensity)]
        if self.can_weigh:
            estimators.insert(0, self._estimator("doubly_robust", flexible, self.propensity, True))
            estimators.append(self._estimator("weighting", bare, self.propensity, True))
            self.fell_back = not asked and not self._carries_weights(contrasts)
        self.main = next((each for each in estimators if each.name == asked), estimators[0])
        if not asked and (self.fell_back or not self.can_weigh):
            self.main = self._estimator("regression", flexible, self.propensity)
        self.others = [each for each in estimators if each.name != self.main.name]
        self.others.append(self._estimator("crude", crude, constant, setting.has_arms))
        self.controls = [self._estimator(self.main.name, each, *self.main[2:]) for each in others]
        plain = setting.has_arms and not self.main.weighted and self.question.population == "all"
        outcome = additive if asked == "regression" else flexible
        propensity = of_sites if plain else self.propensity
        self.of_a_site = self._estimator(self.main.name, outcome, propensity, True)

    def _estimator(
        self,
        name: records.Estimator,
        outcome: Problem,
        propensity: Problem | None,
        weighted: bool = False,
    ) -> Estimator:
        kind = SurvivalEstimator if outcome.node in self.censored else Estimator
        return kind(name, outcome, propensity, weighted)

    async def _fit_outcome(self, node: int, flexible: bool) -> Problem:
        if node in self.censored:
            return await self.censored[node].working_model("flexible" if flexible else "additive")
        setting, treatment = self.setting, self.setting.treatment
        wanted = [] if setting.by is None else setting.products(treatment, [setting.by])
        optional = [
            term for term in setting.products(treatment, self.covariates) if term not in wanted
        ]
        if flexible and node == setting.outcome and setting.is_separable(self.covariates):
            wanted, optional = wanted + optional, []
        optional = optional + setting.products(setting.by, self.covariates) if flexible else []
        variables = [treatment, *self.covariates]
        return await fit_working_model(
            self.sample, node, variables, setting.by_site, optional, wanted
        )

    async def _fit_propensity(self, variables: Sequence[int], by_site: bool) -> Problem:
        setting, treatment = self.setting, self.setting.treatment
        if self._was_set or not variables:  # the sites solve for their own intercepts
            start = self.sample.pool.rough_null(treatment).intercept[None]
            return Problem(self.sample.draw, treatment, (), by_site, start)
        optional = setting.products(setting.by, variables)
        return await fit_working_model(self.sample, treatment, variables, by_site, optional)

    def _carries_weights(self, contrasts: Sequence[Contrast]) -> bool:
        """The treated are not weighted to stand for themselves, and overlap weights are bounded."""
        weighted = {"all": [0, 1], "treated": [1], "overlap": []}[self.question.population]
        columns = self.setting.columns(self.covariates)
        least, sizes = (
            max(EVENTS_PER_PARAMETER * columns, _LEAST_WEIGHTED_ARM),
            self.setting.arm_sizes,
        )
        return all(
            sizes[int(each.settings[arm])] >= least for each in contrasts for arm in weighted
        )

    def record(
        self, contrast: Contrast, node: int, means: Means, facts: Mapping[str, object]
    ) -> EffectEstimate:
        agreed, family = self.sample.pool.variables[node], self.sample.pool.coding.families[node]
        counted, has_ratio = (
            family.categorical or family.whole or family.censored,
            not family.quadratic,
        )
        numbers = figures(means, agreed, counted, has_ratio or bool(agreed.transform))
        described = {
            "contrast": contrast.words,
            "level": means.level,
            "adjusted_for": self.adjustment.variables,
            "means": means.values.tolist(),
            "by_site": self.setting.by_site,
            "why": self.adjustment.why,
            "few_events": counted and means.has_few_events,
        }
        if self.setting.plan.randomised or facts.get("estimator") == "crude":
            numbers = {key: each for key, each in numbers.items() if not key.startswith("e_value")}
        if node in self.censored:
            described |= self.censored[node].hazard_ratio(contrast, facts, self.main.name)
        return EffectEstimate.model_validate({**described, **numbers, **facts})
