"""
Pooled logistic regression: the hazard in each interval is σ(α[arm, interval] + η).

There is one for the event, one for a competing event among those without it, and one for
censoring. Each arm has its own α, so the treatment's hazards need not be proportional.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import Coding
from darls_common._glm.site_intercepts import SITE_RIDGE
from darls_common._sums.design import Design
from darls_common._sums.kind import require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problems
from darls_common._sums.survival.follow_up import CENSORED, EVENT, Places
from darls_common._sums.survival.grid import Grid

LARGEST_LOGIT = 15.0
_ITERATIONS = 30
_SETTLED = 0.01  # Newton squares the error of a step this short


class Trials(NamedTuple):
    """(intervals, rows)."""

    at_risk: Floats
    events: Floats


def trials(places: Places, status: int, intervals: int) -> Trials:
    """
    Censoring within an interval is shared between its start and the next one's, so that the chance
    of being uncensored is the share of the interval for which one is at risk.
    """
    at_risk = places.at_risk(intervals)
    if status == CENSORED:
        nearness = (1 - np.abs(places.end - np.arange(intervals)[:, None])).clip(0)
        lost = nearness * (places.status <= CENSORED)
        return Trials(at_risk + lost, lost)
    if status != EVENT:
        at_risk *= 1 - places.leaving(EVENT, intervals)
    return Trials(at_risk, places.leaving(status, intervals))


@dataclass(frozen=True, eq=False)
class HazardModel:
    """As a site has read it. Its parameters are the regression's coefficients, and then α."""

    regression: Problems
    status: int
    baseline: Floats  # α
    site_intercept: float = 0.0

    @classmethod
    def read(cls, regression: Problems, status: int, grid: Grid, coding: Coding) -> Self:
        shape = grid.arm_count(coding), len(grid)
        baseline = wire.unpack_floats(regression.group.values, "values", *shape)
        require(np.abs(baseline).max() <= LARGEST_LOGIT, "a baseline hazard is out of range")
        return cls(regression, status, baseline)

    @property
    def parameters(self) -> int:
        return self.regression.coefficients.size + self.baseline.size

    def columns(self, design: Design) -> Floats:
        return design.matrix[self.regression.columns[0]]

    def hazards(self, columns: Floats, arms: Ints) -> Floats:
        """(intervals, rows)."""
        eta = self.regression.coefficients[0, :, 0] @ columns + self.site_intercept
        odds = np.exp(self.baseline.T)[:, arms] * np.exp(eta.clip(-LARGEST_LOGIT, LARGEST_LOGIT))
        return odds / (1 + odds)

    def scores(self, columns: Floats, arms: Ints, slopes: Floats) -> Floats:
        """(parameters, rows), from the loss's slopes in each interval's logit."""
        by_arm = (arms == np.arange(len(self.baseline))[:, None, None]) * slopes
        return np.vstack([columns * slopes.sum(axis=0), *by_arm])

    def hessian(self, columns: Floats, arms: Ints, variances: Floats) -> Floats:
        sets = [arms == arm for arm in range(len(self.baseline))]
        cross = np.vstack([variances[:, rows] @ columns[:, rows].T for rows in sets])
        own = (columns * variances.sum(axis=0)) @ columns.T
        return np.block([[own, cross.T], [cross, np.diag(cross[:, 0])]])

    def with_site_intercept(self, grid: Grid, parts: Parts) -> Self:
        node, model = int(self.regression.nodes[0]), self

        def derivatives(design: Design, weigh: Weigher) -> Floats:
            at_risk, events = trials(grid.places(grid.times(node, design)), self.status, len(grid))
            hazards = model.hazards(self.columns(design), grid.arms(design))
            expected, shares = at_risk * hazards, weigh(self.regression, None)
            assert shares is not None
            totals = [each.sum(axis=0) for each in (expected - events, expected * (1 - hazards))]
            return np.array(totals) @ shares[0]

        for _ in range(_ITERATIONS if self.regression.group.site_effects else 0):
            slope, bend = np.sum(parts.map(derivatives), axis=0)
            step = (slope + SITE_RIDGE * model.site_intercept) / (bend + SITE_RIDGE)
            model = replace(model, site_intercept=model.site_intercept - np.clip(step, -1, 1))
            if abs(step) < _SETTLED:
                break
        return model
