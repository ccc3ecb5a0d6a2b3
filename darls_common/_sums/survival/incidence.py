"""
A time to an event as the outcome of an effect: its outputs are the risks by each cut.

A prediction is the cumulative incidence F under the hazard models. A residual is that of its
efficient influence function in discrete time (Moore and van der Laan, 2009; Benkeser, Carone and
Gilbert, 2018), with martingale increments M, the chance G of being observed, and survival S:

    Σ_{k ≤ τ} [M₁ₖ − (M₁ₖ (1 − h₂ₖ) + M₂ₖ) (F(τ) − F(k)) / S(k)] / Gₖ

The slope of either in interval k's logit has the form aₖ − bₖ F(τ), which keeps all sums linear in
the intervals. The censoring model counts as known, which can only widen an interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.effects.equations import Layout
from darls_common._sums.effects.outcomes import Outcome, Quantity, set_to
from darls_common._sums.survival.follow_up import UNKNOWN
from darls_common._sums.survival.grid import Grid
from darls_common._sums.survival.hazards import HazardModel, trials

# A chance of being observed counts as at least this, so that no one row carries a sum.
LEAST_OBSERVED = 0.02
_LEAST_SURVIVAL = 1e-9

_Slopes = Sequence[tuple[Floats, Floats]]  # a and b, for each of the outcome's models


@dataclass(frozen=True, eq=False)
class CensoredComparison(Comparison):
    """`hazards` are the models of censoring, the event and any competing one, in that order."""

    grid: Grid = field(default_factory=lambda: Grid(np.ones(1)))
    hazards: Sequence[Any] = ()  # each a Problem, or at a site a HazardModel
    # (arms, intervals): those at risk, for each whom survival and censoring alone would leave.
    entered: Floats = field(default_factory=lambda: np.ones((1, 1)))


class IncidenceLayout(Layout):
    """Its last prediction is the total of the weights by which those before it are averaged."""

    @classmethod
    def on(cls, comparison: Comparison, outputs: int) -> "IncidenceLayout":
        return cls(len(comparison.settings), outputs, comparison.weighted, False)

    @property
    def predicted(self) -> int:
        return super().predicted + 1

    def means(self, totals: NDArray[Any]) -> NDArray[Any]:
        end, rest = self.predicted, totals.shape[1:]
        means = totals[1 : end - 1].reshape(self.settings, -1, *rest) / totals[end - 1]
        if not self.weighted:
            return np.asarray(means)
        return np.asarray(
            means + totals[end + 2 :].reshape(2, -1, *rest) / totals[end : end + 2, None]
        )


class _Course(NamedTuple):
    """Each row's future under one treatment. Arrays are (intervals, rows)."""

    models: Sequence[HazardModel]
    columns: list[Floats]
    arms: Ints
    hazards: list[Floats]  # of the event, and of a competing one
    survival: Floats
    risks: Floats
    risk_slopes: _Slopes

    @classmethod
    def of(cls, models: Sequence[HazardModel], columns: list[Floats], arms: Ints) -> "_Course":
        event, *others = (
            model.hazards(own, arms) for model, own in zip(models, columns, strict=True)
        )
        competing = others[0] if others else np.zeros_like(event)
        survival = ((1 - event) * (1 - competing)).cumprod(axis=0)
        before = np.vstack([np.ones(len(arms)), survival[:-1]])
        risks = (before * event).cumsum(axis=0)
        slopes = (event * ((1 - event) * before + risks), event), (competing * risks, competing)
        return cls(models, columns, arms, [event, competing], survival, risks, slopes)

    def summed(self, slopes: _Slopes, multiplier: Floats, rows: Ints) -> Floats:
        """(outputs, parameters), from slopes in the logits up to each output's own interval."""
        blocks, risks = [], self.risks[:, rows]
        for model, columns, (a, b) in zip(self.models, self.columns, slopes, strict=False):
            a, b = a[:, rows] * multiplier[rows], b[:, rows] * multiplier[rows]
            blocks.append((a.cumsum(axis=0) - risks * b.cumsum(axis=0)) @ columns[:, rows].T)
            for own in (self.arms[rows] == arm for arm in range(len(model.baseline))):
                blocks.append(np.tril(a[:, own].sum(axis=1) - risks[:, own] @ b[:, own].T))
        return np.hstack(blocks)

    def scores(self, slopes: Sequence[Floats]) -> Floats:
        each = zip(self.models, self.columns, slopes, strict=False)
        return np.vstack([model.scores(columns, self.arms, own) for model, columns, own in each])


def incidence_outcome(
    comparison: CensoredComparison, design: Design, shares: Floats, outputs: slice
) -> Outcome:
    (censoring, *models), grid = comparison.hazards, comparison.grid
    times = grid.times(int(censoring.regression.nodes[0]), design)
    places, size = grid.places(times), len(grid)
    own = _Course.of(models, [model.columns(design) for model in models], grid.arms(design))
    tried = [trials(places, model.status, size) for model in models]
    expected = [each.at_risk * hazard for each, hazard in zip(tried, own.hazards, strict=False)]
    increments = [each.events - mean for each, mean in zip(tried, expected, strict=True)]
    variances = [mean * (1 - hazard) for mean, hazard in zip(expected, own.hazards, strict=False)]

    # Who enters late stands also for those like them who did not live to enter.
    counted = (times.entry < grid.cuts[-1]) & ((places.status != UNKNOWN) | (places.end > 0))
    counted |= times.status == UNKNOWN
    standing, standing_slopes = _inverse_survival_to(places.start, own, counted)

    def prediction(setting: int) -> Quantity:
        columns = [set_to(setting, comparison, each.regression, design) for each in models]
        arm = 0 if grid.arms_by is None else int(comparison.settings[setting])
        course = _Course.of(models, columns, np.full(design.count, arm))

        def slopes(multiplier: Floats, sets: Sequence[Ints]) -> Floats:
            found = np.array(
                [course.summed(course.risk_slopes, multiplier * standing, s) for s in sets]
            )
            if standing_slopes is not None:
                found += [(course.risks * multiplier)[:, s] @ standing_slopes[:, s].T for s in sets]
            return found[:, outputs]

        return Quantity((course.risks * standing)[outputs], slopes)

    def slopes_of_standing(multiplier: Floats, sets: Sequence[Ints]) -> Floats:
        if standing_slopes is None:
            return np.zeros((len(sets), 1, sum(model.parameters for model in models)))
        return np.array([standing_slopes[:, rows] @ multiplier[rows] for rows in sets])[:, None]

    observed = (1 - censoring.hazards(censoring.columns(design), own.arms)).cumprod(axis=0)
    weights = 1 / np.maximum(observed * comparison.entered.T[:, own.arms], LEAST_OBSERVED)
    blocks = [
        model.hessian(columns, own.arms, variance * shares)
        for model, columns, variance in zip(models, own.columns, variances, strict=True)
    ]
    hessian = np.pad(blocks[0], (0, sum(map(len, blocks[1:]))))
    hessian[len(blocks[0]) :, len(blocks[0]) :] = blocks[1] if blocks[1:] else 0
    return Outcome(
        [
            *map(prediction, range(len(comparison.settings))),
            Quantity(standing[None], slopes_of_standing),
        ],
        _residuals(own, weights, increments, variances, outputs),
        own.scores([-each * shares for each in increments]),
        hessian,
        own.columns[0],
    )


def _inverse_survival_to(
    entry: Floats, own: _Course, counted: NDArray[np.bool_]
) -> tuple[Floats, Floats | None]:
    """With its (parameters, rows) derivatives, if anyone enters late."""
    if not entry.any():
        return counted.astype(float), None
    unseen = (entry - np.arange(len(own.risks))[:, None]).clip(0, 1)
    survival = np.exp(sum((unseen * np.log1p(-hazard)).sum(axis=0) for hazard in own.hazards))
    inverse = counted / np.maximum(survival, LEAST_OBSERVED)
    moving = inverse * (survival > LEAST_OBSERVED)
    return inverse, own.scores([unseen * hazard * moving for hazard in own.hazards])


def _residuals(
    own: _Course, weights: Floats, increments: list[Floats], variances: list[Floats], outputs: slice
) -> Quantity:
    first, second = increments[0], sum(increments[1:], np.zeros(1))
    competing, per_survivor = own.hazards[1], weights / np.maximum(own.survival, _LEAST_SURVIVAL)
    removed = per_survivor * (first * (1 - competing) + second)
    so_far = removed.cumsum(axis=0)
    values = (weights * first + removed * own.risks).cumsum(axis=0) - own.risks * so_far

    def slopes(multiplier: Floats, sets: Sequence[Ints]) -> Floats:
        # By each model: how the increment moves, and what of that is removed.
        moves = [(-variances[0], -variances[0] * (1 - competing))]
        moves += [(0 * v, -v - first * competing * (1 - competing)) for v in variances[1:]]
        earlier, found = so_far - removed, []
        for (direct, lost), (a, b) in zip(moves, own.risk_slopes, strict=False):
            lost = per_survivor * lost
            found.append((weights * direct + lost * own.risks - earlier * a, lost - earlier * b))
        return np.array([own.summed(found, multiplier, rows)[outputs] for rows in sets])

    return Quantity(values[outputs], slopes)
