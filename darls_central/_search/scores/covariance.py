"""Gaussian BIC on the pooled covariance: a stand-in for the likelihood that costs no round."""

import math
from typing import Any, NamedTuple

import numpy as np

from darls_central._fitting.moments import Moments, SampleMoments
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import (
    VariableSet,
    mask_of,
    members,
)
from darls_central._search import tuning
from darls_central._search.scores.penalties import Penalties
from darls_common._glm import Floats, Ints

_LEAST_VARIANCE = 1e-11


class Outlook(NamedTuple):
    """A parent set's score, and the neighbouring sets that promise most, best first."""

    score: float
    smaller: list[Parents]  # with a parent dropped or straightened, which seems to lower the score
    # Each with the variable that it adds or curves, for all that the true likelihood might accept.
    larger: list[tuple[int, Parents]]
    gains: int  # how many of those seem to lower the score
    gain_mask: VariableSet
    promising_mask: VariableSet


def with_noise(sample: SampleMoments, moments: Moments) -> tuple[Floats, Floats]:
    """
    The covariance, and that within sites. A category that others determine would score without
    bound as a Gaussian. This much noise bounds it, and is too little to show as a dependence.
    A latent variable's column is that of the measurement beneath it.
    """
    coding = sample.pool.coding
    noise = np.diag(
        np.where(coding.level_counts[coding.owners] > 0, sample.rows**-0.5, _LEAST_VARIANCE)
    )
    both = moments.covariance + noise, moments.within_sites + noise
    return sample.latent.beneath(*both) if sample.latent else both


class CovarianceScores:
    def __init__(
        self,
        sample: SampleMoments,
        penalties: Penalties,
        matrices: dict[Moments, tuple[Floats, Floats]] | None = None,
    ) -> None:
        """`matrices` stand in for the sample's own, as a resample's do."""
        self.sample = sample
        self.penalties = penalties
        self.count = len(sample.moments)
        coding = sample.pool.coding
        self._spline_widths = coding.block_widths - coding.own_widths
        # Adding up by this gives each variable's own columns, and then each one's splines.
        ends = (coding.block_starts + coding.own_widths)[coding.owners]
        parts = coding.owners + self.count * (np.arange(coding.size) >= ends)
        self._blocks = slice(1, 1 + coding.block_widths.sum())  # the products come after
        self._parts = parts[self._blocks]
        self.matrices = matrices or {
            moments: with_noise(sample, moments)
            for moments in dict.fromkeys((sample.everything, *sample.moments))
        }
        self._outlooks: list[dict[Parents, Outlook]] = [{} for _ in range(self.count)]

    def pooled(self, within_sites: bool) -> Floats:
        return self.matrices[self.sample.everything][within_sites]

    def site_penalty(self, node: int) -> float:
        others = max(self.sample.moments[node].sites - 1, 0)
        size = self.sample.pool.coding.own_widths[node] * others
        return float(
            self.penalties.parameter * size + self.penalties.parent
        ) * self.penalties.factor(node, node)

    def edge_penalties(self, node: int) -> Floats:
        """By parent, for a straight edge."""
        widths, penalties = self.sample.pool.coding.own_widths, self.penalties
        return (penalties.parameter * widths[node] * widths + penalties.parent) * penalties.factors(
            node
        )

    def spline_penalties(self, node: int) -> Floats:
        """By parent, for what a curved edge has more."""
        coding, penalties = self.sample.pool.coding, self.penalties
        penalty = penalties.parameter * coding.own_widths[node] * penalties.factors(node)
        if not coding.families[node].quadratic:
            penalty = penalty + tuning.COMMON_CURVE * self.sample.moments[node].rows / np.maximum(
                self._spline_widths, 1
            )
        return penalty * self._spline_widths + (
            0 if penalties.surcharges is None else penalties.surcharges[node]
        )

    def product_penalty(self, node: int, pair: VariableSet) -> float:
        pool, penalties = self.sample.pool, self.penalties
        size = pool.coding.own_widths[node] * pool.widths[pool.products[pair]]
        inflation = max(penalties.factor(node, j) for j in members(pair))
        own = (penalties.parameter * size + penalties.parent) * inflation
        return float(own + penalties.product_surcharge)

    def sites_differ(self) -> bool:
        """Whether any variable shifts by site: on its own, or given all the others."""
        coding = self.sample.pool.coding
        own = np.array(coding.columns_of(range(self.count, 2 * self.count))[1:])
        total, within = (self.pooled(flag)[own[:, None], own] for flag in (False, True))
        pairs: list[tuple[Any, Any]] = [(total, within)]
        if self.sample.rows > 2 * (len(total) + self.sample.everything.sites):
            pairs.append((np.linalg.inv(within), np.linalg.inv(total)))
        for node, end in enumerate(coding.own_widths.cumsum()):
            block = np.s_[end - coding.own_widths[node] : end]
            for larger, smaller in pairs:
                sizes = [np.linalg.slogdet(each[block, block])[1] for each in (larger, smaller)]
                if self.sample.rows * (sizes[0] - sizes[1]) / 2 > 0.7 * self.site_penalty(node):
                    return True
        return False

    def outlook(self, node: int, parents: Parents) -> Outlook:
        known = self._outlooks[node].get(parents)
        if known is None:
            known = self._outlooks[node][parents] = self._regress(node, parents)
        return known

    def _regress(self, node: int, parents: Parents) -> Outlook:
        pool, moments = self.sample.pool, self.sample.moments[node]
        covariance = self.matrices[moments][parents.by_site]
        own, columns = pool.coding.own(node), pool.coding.columns_of(pool.terms(parents))[1:]
        half_rows = moments.rows / 2

        known = covariance.take(columns, axis=0)
        precision = np.linalg.inv(known.take(columns, axis=1))
        slopes = precision @ known
        spare = covariance.diagonal() - np.vecdot(known.T, slopes.T)
        cross = covariance[own] - slopes[:, own].T @ known
        if len(cross) == 1:
            variance = max(cross[0, own.start], _LEAST_VARIANCE)
            fixed = self.sample.fixed_dispersions.get(node)
            misfit = variance / fixed if fixed else math.log(variance)
            explained, used = cross[0] ** 2, slopes[:, own.start] ** 2
            scale = half_rows / (fixed or variance)
        else:
            misfit = np.linalg.slogdet(cross[:, own])[1]
            weight = np.linalg.inv(cross[:, own])
            explained = np.vecdot((weight @ cross).T, cross.T)
            used = np.vecdot(slopes[:, own] @ weight, slopes[:, own])
            scale = half_rows
        # Score tests for the others, and Wald tests for the parents. A block's mean variance
        # stands for its covariance, which keeps them cheap and blind to the reference level.
        costs = np.concatenate([self.edge_penalties(node), self.spline_penalties(node)])
        totals = (
            np.bincount(self._parts, each[self._blocks], len(costs)) for each in (explained, spare)
        )
        widths = np.concatenate([pool.coding.own_widths, self._spline_widths])
        gains = scale * widths * next(totals) / np.maximum(next(totals), 1e-9)
        taken = [*parents.members, *(self.count + j for j in members(parents.curved))]
        score = half_rows * misfit + costs[taken].sum() + parents.by_site * self.site_penalty(node)
        score += sum(self.product_penalty(node, pair) for pair in parents.products)
        smaller = self._smaller(
            parents, (scale * used).tolist(), precision.diagonal().tolist(), costs
        )
        gains[taken] = 0
        return Outlook(score, smaller, *self._larger(node, parents, gains, costs, widths))

    def _smaller(
        self, parents: Parents, uses: list[float], uncertainties: list[float], costs: Floats
    ) -> list[Parents]:
        pool, found, end = self.sample.pool, [], 0
        for parent, term in zip(parents.members, pool.terms(parents), strict=False):
            start, end = end, end + pool.widths[term]
            splines = costs[self.count + parent] * parents.is_curved(parent)
            options = [(start, costs[parent] + splines, parents.minus(parent))]
            options += [(start + 1, splines, parents.plus(parent))] * parents.is_curved(parent)
            for first, cost, option in options:
                loss = sum(uses[first:end]) / sum(uncertainties[first:end])
                if loss * (end - first) < (1.1 if end - first == 1 else 2) * cost:
                    found.append((round(loss, 6), option))
        return [option for _, option in sorted(found)]

    def _larger(
        self, node: int, parents: Parents, gains: Floats, costs: Floats, widths: Ints
    ) -> tuple[list[tuple[int, Parents]], int, VariableSet, VariableSet]:
        coding, penalties = self.sample.pool.coding, self.penalties
        chance = np.minimum(coding.own_widths[node] * widths / 2, costs)
        # The true likelihood asks no more for a curve than for any other parameters.
        fair = costs.copy()
        fair[self.count :] = (
            penalties.parameter
            * coding.own_widths[node]
            * penalties.factors(node)
            * self._spline_widths
        )
        bars = chance + tuning.PROMISING_SHARE * (fair - chance)
        gains[parents.members] = bars[parents.members] = costs[parents.members] = 0
        (net, net_splines), (hope, hope_splines) = (
            (costs - gains).reshape(2, -1),
            (gains - bars).reshape(2, -1),
        )
        curved = (net_splines < 0) | (hope <= 0)
        hope = hope + np.maximum(hope_splines, 0)
        hope[node] = 0
        candidates = np.flatnonzero(hope > 0)
        changes = (net + net_splines * curved)[candidates].round(6).tolist()
        ranked = sorted(zip(changes, candidates.tolist(), strict=True))
        gaining = sum(change < 0.1 * penalties.parameter for change, _ in ranked)
        others = [other for _, other in ranked[: max(gaining, 2 * tuning.MOST_ADDITIONS)]]
        larger = [(other, parents.plus(other, bool(curved[other]))) for other in others]
        return larger, gaining, mask_of(others[:gaining]), mask_of(others)
