"""
The stacked estimating equations of an effect (Stefanski and Boos, 2002).

With tilt h, weights wₐ and predictions mₐ, the mean under treatment a is

    μₐ = Σ h mₐ / Σ h + Σ wₐ (y − mₐ) / Σ wₐ.

A site adds up these terms for each subgroup, with their derivatives in the parameters of the two
working models, and the products of each cluster's terms and scores. Its own intercepts are
profiled out. From those sums follows the influence function of any estimate.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints, site_intercepts
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.effects.outcomes import STEP, Outcome, Quantity, chain_rule
from darls_common._sums.effects.weighting import Weighting, Weights
from darls_common._sums.kind import Partial

_MOST_LEVERAGE = 0.75  # so that a correction at most doubles a residual
_CHUNK_VALUES = 2**22


class Layout(NamedTuple):
    """One subgroup's terms: Σ h; Σ h m for each setting; and if weighted, Σ w and Σ w (y − m)."""

    settings: int
    outputs: int
    weighted: bool
    logged: bool

    @classmethod
    def of(cls, comparison: Comparison, node: int, coding: Coding) -> "Layout":
        """For the outcome of a regression."""
        settings, outputs = len(comparison.settings), max(coding.levels_of[node], 1)
        return cls(settings, outputs, comparison.weighted, bool(comparison.smearing))

    @property
    def predicted(self) -> int:
        return 1 + self.settings * self.outputs + self.logged

    @property
    def terms(self) -> int:
        return self.predicted + self.weighted * 2 * (1 + self.outputs + self.logged)

    def means(self, totals: NDArray[Any]) -> NDArray[Any]:
        """(settings, outputs, ...) from (terms, ...) totals."""
        rest = totals.shape[1:]
        means = totals[1 : self.predicted - self.logged].reshape(self.settings, -1, *rest)
        smearing = totals[self.predicted - 1] / totals[0] if self.logged else 1
        means = means * smearing / totals[0]
        if not self.weighted:
            return means
        weights = totals[self.predicted : self.predicted + 2, None]
        residuals = totals[self.predicted + 2 :].reshape(2, -1, *rest)
        if self.logged:
            residuals = residuals[:, :1] + (1 - smearing) * residuals[:, 1:]
        return means + residuals / weights

    def jacobian(self, totals: Floats) -> Floats:
        """(settings, outputs, terms). A complex step is exact to rounding."""
        return np.asarray(self.means(totals[:, None] + 1e-30j * np.eye(len(totals))).imag * 1e30)


class Equations(NamedTuple):
    """The terms are by subgroup. The parameters are the outcome model's, then the treatment's."""

    totals: Floats  # of the terms, and then of the scores
    slopes: Floats  # (terms, parameters)
    hessian: Floats  # (parameters, parameters)
    products: Floats  # of each cluster's terms and scores
    between_imputations: Floats  # the variance of a row's terms and scores, summed over the rows
    # (1 + subgroups, 2 arms, 4): the clusters, and the sums of their weights to the powers 1, 2, 4.
    weights: Floats
    freedom: Floats  # (1,): the clusters, less their leverages

    @staticmethod
    def shapes(subgroups: int, terms: int, parameters: int) -> list[tuple[int, ...]]:
        terms, both = subgroups * terms, subgroups * terms + parameters
        squares = [(parameters, parameters), (both, both), (both, both)]
        return [(both,), (terms, parameters), *squares, (1 + subgroups, 2, 4), (1,)]

    def degrees_of_freedom(self, subgroup: int | None = None) -> float:
        """Satterthwaite's, were the clusters' residuals equally variable."""
        _, first, second, fourth = self.weights[0 if subgroup is None else 1 + subgroup].T
        variances, each = second / first**2, np.maximum(second**2 / fourth - 1, 1)
        return max(min(variances.sum() ** 2 / (variances**2 / each).sum(), self.freedom[0]), 1.0)

    def effective_sizes(self, subgroup: int | None = None) -> Floats:
        """Of the two arms, by Kish's formula."""
        _, first, second, _ = self.weights[0 if subgroup is None else 1 + subgroup].T
        return np.asarray(first**2 / np.maximum(second, 1e-300))


def sum_equations(
    comparison: Comparison, outcome: Outcome, design: Design, shares: Floats, centre: Floats | None
) -> Partial:
    """
    Over one part of the rows. If the outcome's model has an intercept for the site, `centre` has
    the sums of its columns over the whole table.
    """
    weighting, rows = Weighting(comparison, design, shares), design.rows
    subgroup, count = comparison.subgroup_of(design), comparison.subgroups(design.coding)
    sets = [np.flatnonzero(subgroup == each) for each in range(count)]
    weights, constant = weighting.at(weighting.eta), np.zeros((count, 1, len(outcome.scores)))
    one = Quantity(np.ones((1, design.count)), lambda *_: constant)

    def factors(at: Weights) -> list[tuple[Floats, Quantity]]:
        pairs = [(at.tilt, each) for each in (one, *outcome.predictions)]
        if comparison.weighted:
            pairs += [(each, one) for each in at.of_arms]
            pairs += [(each, outcome.residuals) for each in at.of_residuals]
        return [(shares * multiplier, quantity) for multiplier, quantity in pairs]

    def terms_at(at: Weights) -> Floats:
        return np.vstack([multiplier * each.values for multiplier, each in factors(at)])

    terms, scores, hessian = terms_at(weights), outcome.scores, outcome.hessian
    slopes = np.hstack([each.slopes(multiplier, sets) for multiplier, each in factors(weights)])
    if (stack := weighting.stack) and (model := comparison.model):
        changes = [
            terms_at(weighting.at(weighting.eta + step))
            - terms_at(weighting.at(weighting.eta - step))
            for step in STEP * np.eye(len(weighting.eta))[:, :, None]
        ]
        own = chain_rule(np.array(changes) / (2 * STEP), stack.design[0], stack.transform[0], sets)
        slopes = np.dstack([slopes, own])
        scores = np.vstack([scores, stack.scores(model.coefficients)[0] * stack.weights[0]])
        hessian = np.pad(hessian, (0, own.shape[2]))
        hessian[-own.shape[2] :, -own.shape[2] :] = stack.curvature(model.coefficients)[2][0]
    totals = np.append([terms[:, each].sum(axis=1) for each in sets], scores.sum(axis=1))

    # Residuals are too small by about their cluster's leverage (Bell and McCaffrey, 2002).
    clusters = np.arange(design.count) if rows.persons is None else rows.persons
    sizes = np.bincount(clusters, shares).astype(float)
    leverages = _leverages(outcome.columns * shares, clusters, sizes, comparison, centre)
    correction = (1 - leverages.clip(0, _MOST_LEVERAGE))[clusters] ** -0.5
    terms[1 + sum(len(each.values) for each in outcome.predictions) :] *= correction
    scores = np.vstack([outcome.scores * correction, scores[len(outcome.scores) :]])

    products = _products(clusters, subgroup, count, terms, scores)
    between = np.zeros_like(products)
    if rows.origins is not None:
        copies = np.bincount(rows.origins)[rows.origins]
        at, most = np.flatnonzero(copies > 1), copies.max()
        apart, together = (
            _products(each, subgroup[at], count, terms[:, at], scores[:, at])
            for each in (np.arange(len(at)), np.unique(rows.origins[at], return_inverse=True)[1])
        )
        between = (most * apart - together) * most / max(most - 1, 1)
    everyone = [np.arange(design.count), *sets]
    powers = [[_powers(clusters[s], (shares * w)[s]) for w in weights.of_arms] for s in everyone]
    freedom = np.array([np.count_nonzero(sizes) - leverages.sum()])
    slopes = slopes.reshape(-1, len(hessian))
    return Equations(totals, slopes, hessian, products, between, np.array(powers), freedom)


def without_site_intercepts(total: Equations, intercepts: Sequence[range]) -> Equations:
    """`intercepts` are the places, among the parameters, of those that the site solves for."""
    places, terms = [place for each in intercepts for place in each], len(total.slopes)
    own = total.hessian[np.ix_(places, places)] + site_intercepts.SITE_RIDGE * np.eye(len(places))
    derivatives = np.vstack([total.slopes, total.hessian])
    through = derivatives[:, places] @ np.linalg.inv(own)
    projection = np.eye(len(derivatives))
    projection[:, [terms + place for place in places]] -= through
    derivatives -= through @ total.hessian[places]
    return total._replace(
        slopes=derivatives[:terms],
        hessian=derivatives[terms:],
        products=projection @ total.products @ projection.T,
        between_imputations=projection @ total.between_imputations @ projection.T,
    )


def _leverages(
    columns: Floats, clusters: Ints, sizes: Floats, comparison: Comparison, centre: Floats | None
) -> Floats:
    """Of each cluster's mean, in a least-squares fit. For a cluster of one row, that of HC2."""
    sums, own = np.array([np.bincount(clusters, column) for column in columns]), 0 * sizes
    if centre is not None and centre[0]:
        sums, own = sums - np.outer(centre / centre[0], sizes), sizes / centre[0]
    return own + ((comparison.inverse_gram @ sums) * sums).sum(axis=0) / np.maximum(sizes, 1e-300)


def _products(clusters: Ints, subgroup: Ints, count: int, terms: Floats, scores: Floats) -> Floats:
    size = count * len(terms) + len(scores)
    products, step = np.zeros((size, size)), _CHUNK_VALUES // size
    for start in range(0, clusters.max(initial=-1) + 1, step):
        at = np.flatnonzero((clusters >= start) & (clusters < start + step))
        own = clusters[at] - start
        width = own.max() + 1
        split = [np.bincount(subgroup[at] * width + own, row[at], count * width) for row in terms]
        by_subgroup = np.reshape(split, (len(terms), count, width)).swapaxes(0, 1)
        sums = np.vstack([*by_subgroup, *(np.bincount(own, row[at]) for row in scores)])
        products += sums @ sums.T
    return products


def _powers(clusters: Ints, weights: Floats) -> list[float]:
    sums = np.bincount(clusters, weights)
    return [int(np.count_nonzero(sums)), sums.sum(), (sums**2).sum(), (sums**4).sum()]
