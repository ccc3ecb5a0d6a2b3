"""
Adjusted effects from the noisy moments: least squares, which for a risk is a linear probability
model. The intervals add the variance of the noise to that of sampling.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._agreement.remarks import quoted
from darls_central._effects.contrasts import Contrast, rounded_contrast
from darls_central._effects.intervals import Means, figures
from darls_central._effects.plan import Adjustment, EffectPlan
from darls_central._privacy.moments import NoisyMoments, positive_definite
from darls_central._privacy.study import Released
from darls_central._privacy.table_one import table_one
from darls_central._result.effect_notes import notes_on
from darls_central._result.effect_records import Effect, EffectEstimate
from darls_central._study.settings import Question
from darls_common._errors import InputError
from darls_common._glm import Floats
from darls_common._variables import Variable

_DRAWS = 400
_CLEAR = 3  # standard deviations of noise
_TREATMENT, _OUTCOME = 0, 1
_ANSWERABLE = {"of", "on", "adjust", "graph", "estimator"}
_MODEL = (
    "Under privacy this is a linear regression on noisy moments, with one effect for everyone and "
    "no check of overlap. The rows farthest from the centre count for less. The interval allows "
    "for the noise, which is {:.0%} of its variance."
)


def refuse_unanswerable(question: Question) -> None:
    options = question.model_dump(exclude_defaults=True, exclude=_ANSWERABLE)
    if question.estimator not in (None, "regression"):
        options[f'estimator = "{question.estimator}"'] = None
    if options:
        raise InputError(
            f"The effect of `{question.of}` on `{question.on}` cannot have {quoted(options)} under "
            "privacy, which gives a regression among all patients. Remove that; a subgroup can be "
            "a [cohort] of its own. No budget has been spent."
        )


def private_effect(released: Released, plan: EffectPlan) -> Effect:
    estimates, notes, noise_share = [], list(plan.notes), 0.0
    for adjustment in dict.fromkeys(_affordable(released, plan, each) for each in plan.adjustments):
        fit = _Regression(released, plan, adjustment.variables)
        estimates += fit.estimates(adjustment.why)
        notes += fit.cautions()
        noise_share = noise_share or fit.noise_share
    effect = Effect(
        of=plan.of,
        on=plan.on,
        estimates=estimates,
        rows=round(released.releases.people),
        has_path=plan.has_path,
        may_be_confounded=not plan.randomised,
        cohort=released.flow,
        privacy=released.guarantee,
    )
    notes = [*notes, _MODEL.format(noise_share), *notes_on(effect)]
    treatment = released.names.index(plan.of)
    if released.variables[treatment].levels:
        adjusters = [released.names.index(name) for name in estimates[0].adjusted_for]
        baseline = table_one(released, treatment, adjusters) if adjusters else None
        effect = effect.model_copy(update={"baseline": baseline})
    return effect.model_copy(update={"notes": list(dict.fromkeys(notes))})


def _affordable(released: Released, plan: EffectPlan, adjustment: Adjustment) -> Adjustment:
    """In a trial, adjusters only add precision, and each brings its own noise."""
    units = released.releases.units
    if plan.randomised and adjustment.open_to_selection and units.people * units.noise() ** 2 > 1:
        why = f"`{plan.of}` was randomised, and adjusters would add more noise than precision."
        return Adjustment((), why)
    return adjustment


class _Fit(NamedTuple):
    means: Floats  # by contrast, outcome's level, and the contrast's two values
    residuals: Floats  # their variance, by the outcome's level
    precision: Floats  # of the treatment's columns, given the adjusters


class _Regression:
    def __init__(self, released: Released, plan: EffectPlan, adjusters: Sequence[str]) -> None:
        self._plan, self._adjusters = plan, list(adjusters)
        numbers = [released.names.index(name) for name in (plan.of, plan.on, *adjusters)]
        involved = {plan.of, plan.on, *adjusters}
        for pair in (pair for pair in released.not_testable if involved.issuperset(pair)):
            raise InputError(f"Hardly anyone has both of {quoted(pair)}. Adjust for neither.")
        self._moments = moments = released.releases.units.among(numbers)
        self._by_site = released.site_effects != "none" and moments.between_sites is not None
        self._outcome = outcome = released.variables[numbers[_OUTCOME]]
        self._treatment = released.variables[numbers[_TREATMENT]]
        self._arms = released.releases.histograms[numbers[_TREATMENT]].shares
        self._given = [c for j, own in enumerate(moments.columns) if j != _OUTCOME for c in own]
        self._floor = moments.noise(self._by_site) * math.sqrt(len(self._given))
        self._offsets, self._slopes = moments.readout(_OUTCOME, bool(outcome.levels))
        self._contrasts = _contrasts(released, numbers[_TREATMENT])
        self._settings = np.array(
            [
                [moments.coded(_TREATMENT, value) for value in each.settings]
                for each in self._contrasts
            ]
        )
        self.noise_share = 0.0

    def estimates(self, why: str) -> list[EffectEstimate]:
        moments, fit, rng = self._moments, self._fit(self._moments), np.random.default_rng(0)
        draws = np.array([self._fit(moments.with_more_noise(rng)).means for _ in range(_DRAWS)])
        people = moments.people * moments.together.min()
        apart = self._settings - moments.means[moments.columns[_TREATMENT]]
        levels = list(enumerate(self._outcome.levels or [None]))
        spread = np.sqrt(self._outcome_variances(moments.covariance()))
        estimates = []
        for place, contrast in enumerate(self._contrasts):
            steps = apart[place] @ fit.precision @ apart[place].T
            if self._is_lost(place, fit):
                raise InputError(
                    f"The noise hides how `{self._plan.of}` varies ({contrast.words}), once "
                    "adjusted. It needs more people, a larger epsilon, or fewer adjusters."
                )
            for number, level in levels[1:] if len(levels) == 2 else levels:
                values = fit.means[place, number]
                unequal = self._unequal_variances(contrast, values) if level is not None else 1
                sampling = (spread[number] ** 2 + unequal * fit.residuals[number] * steps) / people
                noise = np.cov(draws[:, place, number].T)
                means = Means(level, values, sampling + noise, math.inf)
                sides = np.array([1.0, -1.0])
                share = sides @ noise @ sides / means.error_of(sides) ** 2
                self.noise_share = self.noise_share or float(share)
                estimates.append(self._record(contrast, means, float(spread[number]), why))
        return estimates

    def cautions(self) -> list[str]:
        moments, notes = self._moments, []
        block = moments.covariance(self._by_site)[np.ix_(self._given, self._given)]
        if np.linalg.eigvalsh(block)[0] < self._floor:
            notes.append(
                "Some adjuster or level varies too little to be told from the noise, and is "
                "adjusted for only in part."
            )
        if self._by_site and moments.blurs_sites:
            notes.append(
                "The smallest sites are lost in their noise, and adjusted for only in part."
            )
        if moments.together.min() < 1:
            notes.append(
                "Each pair of variables rests on the people who have both. That is biased unless "
                "the gaps fall completely at random."
            )
        if self._outcome.transform:
            notes.append(f"The difference is in the natural logarithm of `{self._plan.on}`.")
        return notes

    def _fit(self, moments: NoisyMoments) -> _Fit:
        covariance, given = moments.covariance(self._by_site), self._given
        treatment, outcome = moments.columns[_TREATMENT], moments.columns[_OUTCOME]
        precision = np.linalg.inv(positive_definite(covariance[np.ix_(given, given)], self._floor))
        cross = covariance[np.ix_(given, outcome)] @ self._slopes
        slopes, width = precision @ cross, len(treatment)
        centre = self._offsets + moments.means[outcome] @ self._slopes
        means = centre + (self._settings - moments.means[treatment]) @ slopes[:width]
        # Noise can make the fit seem better than it is, and must not narrow the interval.
        least = self._floor * (self._slopes**2).sum(axis=0)
        residuals = self._outcome_variances(covariance) - (cross * slopes).sum(axis=0)
        return _Fit(
            means.transpose(0, 2, 1),
            np.maximum(residuals, least),
            precision[:width, :width].astype(np.float64),
        )

    def _outcome_variances(self, covariance: Floats) -> Floats:
        own = self._moments.columns[_OUTCOME]
        variances = (self._slopes * (covariance[np.ix_(own, own)] @ self._slopes)).sum(axis=0)
        return variances.clip(min=1e-9 * (self._slopes**2).sum(axis=0))

    def _is_lost(self, place: int, fit: _Fit) -> bool:
        step = self._settings[place, 0] - self._settings[place, 1]
        variance = step @ step / (step @ fit.precision @ step)
        return bool(variance < _CLEAR * math.sqrt(2) * self._moments.noise(self._by_site))

    def _unequal_variances(self, contrast: Contrast, risks: Floats) -> float:
        """A risk's variance differs between the arms, and the smaller arm's counts for more."""
        if not self._treatment.levels:
            return 1.0
        arms = self._arms[list(map(int, contrast.settings))].clip(min=1e-3)
        variances = (risks * (1 - risks)).clip(min=1e-4)
        return max(
            float(np.average(variances, weights=1 / arms) / np.average(variances, weights=arms)),
            1.0,
        )

    def _record(self, contrast: Contrast, means: Means, spread: float, why: str) -> EffectEstimate:
        outcome, risk = self._outcome, means.level is not None
        agreed = AgreedVariable(
            Variable(outcome.name, "gaussian"), False, None, False, spread=spread
        )
        # A ratio needs risks that are clear of 0.
        clear = bool((means.values > _CLEAR * np.sqrt(means.covariance.diagonal())).all())
        found = figures(means, agreed, False, risk and clear)
        if self._plan.randomised or (risk and not clear):
            found = {key: value for key, value in found.items() if not key.startswith("e_value")}
        if risk:
            found |= {key: min(max(found[key], -1), 1) for key in ("estimate", "low", "high")}
        values = means.values.clip(0, 1) if risk else means.values
        return EffectEstimate.model_validate(
            found
            | {
                "contrast": contrast.words,
                "level": means.level,
                "adjusted_for": self._adjusters,
                "means": tuple(values.tolist()),
                "by_site": self._by_site,
                "why": why,
            }
        )


def _contrasts(released: Released, treatment: int) -> list[Contrast]:
    variable, histogram = released.variables[treatment], released.releases.histograms[treatment]
    if levels := variable.levels:
        return [
            Contrast(f"{each} against {levels[0]}", (n, 0)) for n, each in enumerate(levels) if n
        ]
    ends = histogram.quantiles(np.array([0.75, 0.25]))
    if histogram.crowded:
        centre, spread = histogram.centre_and_spread()
        ends = np.array([centre + spread, centre]).clip(max=histogram.edges[-1])
    return [rounded_contrast(bool(variable.transform), ends)]
