"""
The regressions of the outcome and of the treatment, with the splines and products that they need.

Each of Newton's rounds asks about the largest model. Its further terms are then chosen by score
tests near the optimum, which costs no round.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.unpenalised import starting_point
from darls_common._glm import Floats
from darls_common._sums.kinds.curvature import CURVATURE
from darls_common._sums.problems import Problem

Flags = NDArray[np.bool_]

# In nats. A term that is not needed costs little precision, and one that is left out is a bias.
PENALTY = 1.5  # for each further parameter, and once more for the term
MOST_PARAMETERS = 350  # that DARLS chooses: two such models must fit in one reply
_MOST_STEPS = 50
# A last step this small needs no check, as the estimating equations take one more.
_NEAR, _SHORT, _NEGLIGIBLE = 1.0, 0.25, 0.03  # in nats, on the scale of η, and in nats


async def fit_working_model(
    sample: SampleMoments,
    node: int,
    variables: Sequence[int],
    by_site: bool,
    optional: Sequence[int] = (),
    wanted: Sequence[int] = (),
) -> Problem:
    """
    A number acts in a straight line, unless its spline fits clearly better. The products that are
    `optional` must do so too, and those that are `wanted` need only be identified.
    """
    fit = _Fit(sample, node, variables, by_site, optional, wanted)
    beta, best, selected = fit.start(), (math.inf, np.empty(0)), not fit.options
    for _ in range(_MOST_STEPS):
        loss, gradient, hessian = await fit.curvature(beta)
        if loss > best[0] + _NEGLIGIBLE:
            beta = (beta + best[1]) / 2
            continue
        best, scale = (loss, beta), fit.dispersion(loss)
        step = _newton(gradient, hessian, fit.active)
        if not selected and -gradient @ step / 2 < _NEAR * scale:
            fit.select(gradient / scale, hessian / scale)
            selected, step = True, _newton(gradient, hessian, fit.active)
        promise, length = -gradient @ step / 2 / scale, fit.length(step)
        for _ in range(_MOST_STEPS):
            if sample.pool.permits(node, (beta + step).reshape(-1, fit.levels)):
                beta = beta + step
                break
            step = step / 2
        if selected and (promise < _NEGLIGIBLE or (promise < _NEAR and length < _SHORT)):
            return fit.problem_at(beta)
    sample.pool.unconverged.add(node)
    return fit.problem_at(best[1])


class _Fit:
    """Parameters are the flat coefficients of the largest model, of which some are `active`."""

    def __init__(
        self,
        sample: SampleMoments,
        node: int,
        variables: Sequence[int],
        by_site: bool,
        optional: Sequence[int],
        wanted: Sequence[int],
    ) -> None:
        pool, coding, moments = sample.pool, sample.pool.coding, sample.moments[node]
        self._sample, self._coding, self._node = sample, coding, node
        self._covariance = moments.within_sites if by_site else moments.covariance
        self.levels = coding.predictors[node]
        self._terms = [coding.term(j, curved=False) for j in variables]
        for term in wanted:
            if self._is_identified(term) and self._has_room([*self._terms, term]):
                self._terms.append(term)
        self.options: list[int] = []
        for term in (*(j for j in variables if j in coding.margins), *optional):
            larger = self._with([*self.options, term])
            if self._has_room(larger) and self._is_identified(term):
                self.options.append(term)
        largest = Problem(sample.draw, node, self._with(self.options), by_site)
        self._largest = starting_point(pool, largest, sample.null_model(node))
        self._columns = coding.columns_of(largest.parents)
        self.active = self._flags(self._terms)

    def start(self) -> Floats:
        """For levels, the linear discriminant. It is near, and the moments give it."""
        beta, coding = self._largest.coefficients.copy(), self._coding
        if coding.levels_of[self._node]:
            rows = np.flatnonzero(self.active[:: self.levels])[1:]
            columns = np.array(self._columns)[rows]
            cross = self._covariance[columns, coding.own(self._node)]
            slopes = inverse_of(self._covariance[np.ix_(columns, columns)]) @ cross
            beta[rows] = slopes / (1 - min(np.vdot(slopes, cross) / self.levels, 0.5))
        return beta.ravel() * self._sample.pool.permits(self._node, beta)

    async def curvature(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """With the weak prior's share."""
        pool, moments = self._sample.pool, self._sample.moments[self._node]
        if self._coding.families[self._node].quadratic:
            columns = [*self._columns, self._coding.block_starts[self._node]]
            means = moments.means[columns]
            products = moments.rows * (
                self._covariance[np.ix_(columns, columns)] + np.outer(means, means)
            )
            slopes = products @ np.append(beta, -1)
            return float(np.append(beta, -1) @ slopes / 2), slopes[:-1], products[:-1, :-1]
        problem = self._largest._replace(coefficients=beta.reshape(-1, self.levels))
        loss, gradient, hessian = await pool.ask(CURVATURE, problem)
        precision = pool.prior.precision(problem) if pool.prior else 0 * hessian
        pull = precision @ beta
        return loss + float(pull @ beta) / 2, gradient.ravel() + pull, hessian + precision

    def dispersion(self, loss: float) -> float:
        return self._sample.dispersion(self._node, loss) * self._coding.precisions[self._node]

    def length(self, step: Floats) -> float:
        raw = step.reshape(-1, self.levels) @ self._coding.scalings[self._node].transform
        return float(np.abs(raw[self._largest.site_effects :]).max(initial=0))

    def select(self, gradient: Floats, hessian: Floats) -> None:
        """A product also pays for the number of them that were tried."""
        products = sum(term >= 2 * self._coding.count for term in self.options)

        def worth(term: int, reached: float) -> float:
            flags = self._flags(self._with([term]))
            gain = -gradient @ _newton(gradient, hessian, flags) / 2 - reached
            rivals = products if term >= 2 * self._coding.count else 1
            return float(gain - PENALTY * (flags.sum() - self.active.sum() + 1) - math.log(rivals))

        while self.options:
            reached = float(-gradient @ _newton(gradient, hessian, self.active) / 2)
            best, term = max((worth(term, reached), term) for term in self.options)
            if best <= 0:
                return
            self.options.remove(term)
            self._terms = self._with([term])
            self.active = self._flags(self._terms)

    def problem_at(self, beta: Floats) -> Problem:
        rows = list(map(self._columns.index, self._coding.columns_of(self._terms)))
        coefficients = beta.reshape(-1, self.levels)[rows]
        return self._largest._replace(parents=self._terms, coefficients=coefficients)

    def _with(self, more: Sequence[int]) -> list[int]:
        """A spline takes the place of its straight line."""
        count = self._coding.count
        terms = [
            term - count if term - count in more and term < 2 * count else term
            for term in self._terms
        ]
        return terms + [term for term in more if term >= 2 * count]

    def _flags(self, terms: Sequence[int]) -> Flags:
        return np.isin(self._columns, self._coding.columns_of(terms)).repeat(self.levels)

    def _has_room(self, terms: Sequence[int]) -> bool:
        pool = self._sample.pool
        return pool.parameters(self._node, terms) <= min(pool.max_parameters, MOST_PARAMETERS)

    def _is_identified(self, term: int) -> bool:
        known = self._coding.columns_of(self._terms)[1:]
        new = [column for column in self._coding.columns_of([term])[1:] if column not in known]
        return bool(new) and least_variance(self._covariance, new, known) > 1e-6


def least_variance(covariance: Floats, columns: Sequence[int], given: Sequence[int]) -> float:
    """Of the columns, in any direction, once the given ones are held fixed."""
    cross = covariance[np.ix_(given, columns)]
    explained = cross.T @ inverse_of(covariance[np.ix_(given, given)]) @ cross
    return float(np.linalg.eigvalsh(covariance[np.ix_(columns, columns)] - explained)[0])


def inverse_of(matrix: Floats) -> Floats:
    """Of a symmetric matrix. Columns that repeat others are harmless."""
    return np.linalg.pinv(matrix, 1e-11, hermitian=True).astype(np.float64, copy=False)


def _newton(gradient: Floats, hessian: Floats, active: Flags) -> Floats:
    step = np.zeros(len(gradient))
    step[active] = -inverse_of(hessian[np.ix_(active, active)]) @ gradient[active]
    return step
