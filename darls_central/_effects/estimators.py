"""
An estimator is a choice of working models, and whether residuals are weighted.

| Estimator     | Outcome's model | Propensity's | Weighted |
| doubly_robust | full            | full         | yes      |
| regression    | additive        |              | no       |
| weighting     | the arm alone   | full         | yes      |
| crude         | the arm alone   | constant     | yes      |

All of them solve the equations of `_sums/effects/equations.py`, and so share one variance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_central._effects.intervals import Means
from darls_central._effects.working_models import inverse_of
from darls_central._fitting.moments import SampleMoments
from darls_central._result import effect_records as records
from darls_common._errors import InputError
from darls_common._glm import Floats
from darls_common._glm.wire import MAX_REPLY_VALUES
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.effects.equations import Equations, Layout
from darls_common._sums.kinds.influence import INFLUENCE
from darls_common._sums.problems import Problem

_MOST_MISSING_INFORMATION = 0.95
_LONGEST_STEP = 0.5  # on the scale of η. A longer one runs along a separation.


class Estimator(NamedTuple):
    name: records.Estimator
    outcome: Problem
    propensity: Problem | None = None
    weighted: bool = False

    def problem(self, sample: SampleMoments, estimand: Comparison) -> Problem:
        """`estimand` says what is compared, and among whom."""
        outcome, coding = self.outcome, sample.pool.coding
        moments, columns = sample.moments[outcome.node], coding.columns_of(outcome.parents)
        means = moments.means[columns]
        covariance = moments.within_sites if outcome.site_effects else moments.covariance
        covariance = covariance[np.ix_(columns, columns)]
        gram = covariance if outcome.site_effects else covariance + np.outer(means, means)
        smearing = 0.0
        if (
            sample.pool.variables[outcome.node].transform
            and coding.families[outcome.node].quadratic
        ):
            own, slopes = coding.block_starts[outcome.node], outcome.coefficients[:, 0]
            left = max(moments.covariance[own, own] - slopes @ covariance @ slopes, 0)
            smearing = math.exp(min(coding.scalings[outcome.node].unit ** 2 * left / 2, 20))
        needs_propensity = self.weighted or estimand.population == "overlap"
        comparison = replace(
            estimand,
            propensity=self.propensity if needs_propensity else None,
            weighted=self.weighted,
            smearing=smearing,
            inverse_gram=inverse_of(gram) / moments.rows,
        )
        return outcome._replace(detail=comparison)

    async def solve(
        self, sample: SampleMoments, estimand: Comparison, imputations: int
    ) -> "Solution":
        problem = self.problem(sample, estimand)
        if INFLUENCE.sizes(INFLUENCE.write([problem]), sample.pool.coding)[0] > MAX_REPLY_VALUES:
            raise InputError(
                "The question has too many subgroups, levels and confounders for one answer from a "
                "site. Join levels with `merge`, or name fewer variables."
            )
        equations = await sample.pool.ask(INFLUENCE, problem)
        layout = Layout.of(problem.detail, problem.node, sample.pool.coding)
        return Solution(sample, problem, layout, equations, imputations)


class Block(NamedTuple):
    """The parameters of one working model."""

    precision: Floats  # of its prior
    pull: Floats  # the prior's gradient
    to_predictor: Floats  # how far a step moves each term of η


class Solution:
    """The mean outcome under each setting, in any subgroup, with a sandwich covariance."""

    def __init__(
        self,
        sample: SampleMoments,
        problem: Problem,
        layout: Layout,
        equations: Equations,
        imputations: int,
    ) -> None:
        self._pool, self._problem, self._layout = sample.pool, problem, layout
        self.equations, self.node = equations, problem.node
        terms, hessian = len(equations.slopes), equations.hessian.copy()
        gradient, blocks = equations.totals[terms:].copy(), self._outcome_blocks()
        blocks += [self._block(problem.detail.propensity)] if problem.detail.propensity else []
        ends = np.cumsum([0, *(len(block.pull) for block in blocks)]).tolist()
        places = list(map(slice, ends[:-1], ends[1:]))
        for block, own in zip(blocks, places, strict=True):
            hessian[own, own] += block.precision
            gradient[own] += block.pull
        self._through = -equations.slopes @ inverse_of(hessian)
        step = -inverse_of(hessian) @ gradient
        for block, own in zip(blocks, places, strict=True):
            step[own] *= np.abs(block.to_predictor @ step[own]).max(initial=0) < _LONGEST_STEP
        self._totals = (equations.totals[:terms] + equations.slopes @ step).reshape(
            -1, layout.terms
        )
        self._variance = _with_imputation(
            equations.products, equations.between_imputations, imputations
        )

    def _outcome_blocks(self) -> list[Block]:
        return [self._block(self._problem)]

    def _block(self, model: Problem) -> Block:
        size, transform = model.coefficients.size, self._pool.coding.scalings[model.node].transform
        precision = (
            self._pool.prior.precision(model) if self._pool.prior else np.zeros((size, size))
        )
        moves = np.kron(np.eye(len(model.coefficients))[model.site_effects :], transform.T)
        return Block(precision, precision @ model.coefficients.ravel(), moves.astype(float))

    def further_figures(self, subgroup: int | None = None) -> dict[str, object]:
        """Fields of an estimate that only some outcomes have."""
        return {}

    def curves(self, contrast: str) -> Iterator[records.RiskCurve]:
        yield from ()

    def at(self, subgroup: int | None = None) -> tuple[Floats, Floats]:
        """The (settings, outputs) means, and their slopes in the terms and scores."""
        chosen = np.arange(len(self._totals)) == subgroup
        chosen |= subgroup is None
        totals, (shift, unit) = self._totals[chosen].sum(axis=0), self.scale
        slopes = np.kron(chosen, self._layout.jacobian(totals))
        influence = np.concatenate([slopes, slopes @ self._through], axis=2)
        return shift + unit * self._layout.means(totals), unit * influence

    def covariance(self, influence: Floats) -> Floats:
        return influence @ self._variance @ influence.T

    @property
    def scale(self) -> tuple[float, float]:
        """The shift and unit that take a mean to the files' units."""
        scaling = self._pool.coding.scalings[self._problem.node]
        return (
            (0, math.exp(scaling.shift)) if self._layout.logged else (scaling.shift, scaling.unit)
        )

    @property
    def outputs(self) -> Sequence[tuple[int, str | None]]:
        """Those that are reported, with their levels. Of two levels, the first is left out."""
        levels = self._pool.variables[self._problem.node].variable.levels
        return list(enumerate(levels))[len(levels) == 2 :] if levels else [(0, None)]

    def means(self, subgroup: int | None = None) -> list[Means]:
        """Under the first two settings."""
        values, influence = self.at(subgroup)
        has_arms = self._pool.level_counts[self._problem.detail.treatment]
        return [
            Means(
                level,
                values[:2, output] if level is None else values[:2, output].clip(0, 1),
                self.covariance(influence[:2, output]),
                self.equations.degrees_of_freedom(subgroup),
                self.equations.effective_sizes(subgroup).tolist() if has_arms else (),
            )
            for output, level in self.outputs
        ]


def _with_imputation(products: Floats, between: Floats, imputations: int) -> Floats:
    """
    Imputed values look like information, and are none. In each direction in which a share λ of the
    terms' variance lies between imputations, the variance is 1 / (1 − λ) times that of complete
    rows (von Hippel and Bartlett, 2021). The imputations are few, which adds about λ / 2.
    """
    if not between.any():
        return products
    complete = products + between * (1 - 1 / imputations)
    scales = np.sqrt(complete.diagonal().clip(1e-300))
    values, vectors = np.linalg.eigh(complete / np.outer(scales, scales))
    kept = values > 1e-9 * values[-1]
    root, vectors = np.sqrt(values[kept]), vectors[:, kept]
    whitened = vectors / root / scales[:, None]
    missing, directions = np.linalg.eigh(whitened.T @ between @ whitened)
    missing = missing.clip(0, _MOST_MISSING_INFORMATION)
    basis = (vectors * root * scales[:, None]) @ directions
    return np.asarray(basis * (1 / (1 - missing) + missing / 2) @ basis.T)
