"""Risks by each cut of the grid, and what follows from them."""

from collections.abc import Iterator, Sequence

import numpy as np

from darls_central._effects.estimators import Block, Estimator, Solution
from darls_central._effects.intervals import critical_value
from darls_central._effects.survival.hazard_models import PRECISION, Hazards
from darls_central._effects.survival.timeline import Timeline
from darls_central._fitting.moments import SampleMoments
from darls_central._result.effect_records import RiskCurve
from darls_common._glm import Floats
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.kinds.incidence import INCIDENCE
from darls_common._sums.problems import Problem
from darls_common._sums.survival.follow_up import EVENT
from darls_common._sums.survival.incidence import CensoredComparison, IncidenceLayout

_LEAST_RISK = 1e-4


class SurvivalEstimator(Estimator):
    """Its outcome's `detail` is `Hazards`."""

    def problem(self, sample: SampleMoments, estimand: Comparison) -> Problem:
        problem, hazards = super().problem(sample, estimand), self.outcome.detail
        assert isinstance(hazards, Hazards)
        comparison = CensoredComparison(
            **vars(problem.detail),
            grid=hazards.timeline.grid,
            hazards=hazards.models,
            entered=hazards.timeline.entered,
        )
        return problem._replace(detail=comparison)

    async def solve(
        self, sample: SampleMoments, estimand: Comparison, imputations: int
    ) -> Solution:
        problem = self.problem(sample, estimand)
        equations = await sample.pool.ask(INCIDENCE, problem)
        layout = IncidenceLayout.on(problem.detail, len(problem.detail.grid))
        solution = Risks(sample, problem, layout, equations, imputations)
        solution.timeline = self.outcome.detail.timeline
        return solution


class Risks(Solution):
    timeline: Timeline

    @property
    def scale(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def outputs(self) -> Sequence[tuple[int, str | None]]:
        return [(-1, "yes")]

    def further_figures(self, subgroup: int | None = None) -> dict[str, object]:
        """The restricted mean is the time to the horizon, less that which each event takes."""
        (risks, influence), timeline = self.at(subgroup), self.timeline
        lost = timeline.horizon - timeline.event_times[self._arms]
        weights = -np.diff(lost, append=0)
        means = timeline.horizon - timeline.grid.origin - np.vecdot(weights, risks)
        slopes = weights[1] @ influence[1] - weights[0] @ influence[0]
        error = np.sqrt(max(self.covariance(slopes[None]).item(), 0))
        margin = critical_value(self.equations.degrees_of_freedom(subgroup)) * error
        return {
            "horizon": timeline.horizon,
            "restricted_means": means.tolist(),
            "restricted_mean_difference": means[0] - means[1],
            "restricted_mean_low": means[0] - means[1] - margin,
            "restricted_mean_high": means[0] - means[1] + margin,
        }

    def curves(self, contrast: str) -> Iterator[RiskCurve]:
        """Bands are pointwise, on the scale of log(−log survival)."""
        grid, critical = self.timeline.grid, critical_value(self.equations.degrees_of_freedom())
        levels = contrast.split(" against ", 1)
        for level, arm, raw, influence in zip(levels, self._arms, *self.at(), strict=True):
            # The residuals' correction can make a curve dip. The risk at the horizon stands.
            risks = np.minimum.accumulate(raw.clip(0, 1)[::-1])[::-1]
            survival = (1 - risks).clip(_LEAST_RISK, 1 - _LEAST_RISK)
            errors = np.sqrt(self.covariance(influence).diagonal().clip(0))
            reach = np.exp((critical * errors / (survival * -np.log(survival))).clip(0, 3))
            at_risk = self.timeline.tables.rows_at_risk[arm] if grid.arms_by is not None else ()
            yield RiskCurve(
                contrast=contrast,
                level=level,
                times=[grid.origin, *grid.cuts.tolist()],
                risks=_from_zero(risks),
                low=_from_zero(np.minimum(1 - survival ** (1 / reach), risks)),
                high=_from_zero(np.maximum(1 - survival**reach, risks)),
                at_risk=list(map(int, at_risk)),
            )

    @property
    def _arms(self) -> list[int]:
        has_arms = self.timeline.grid.arms_by is not None
        return [int(setting) if has_arms else 0 for setting in self._problem.detail.settings]

    def _outcome_blocks(self) -> list[Block]:
        blocks = []
        for model in self._problem.detail.hazards[EVENT:]:
            width, identity = (
                len(model.coefficients),
                np.eye(model.coefficients.size + model.values.size),
            )
            pull = PRECISION * np.append(model.coefficients, 0 * model.values)
            blocks.append(Block(PRECISION * identity, pull, identity[1:width]))
        return blocks


def _from_zero(values: Floats) -> list[float]:
    return [0.0, *values.tolist()]
