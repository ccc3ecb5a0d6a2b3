"""
Variables that stand for a normal measurement cut at thresholds, and that measurement's covariance.

Cutting attenuates each covariance by a known factor. Undoing it gives the polychoric and polyserial
correlations (Olsson, 1979; Fan, Liu, Ning and Zou, 2017), from the pooled moments alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from darls_central._fitting.pool import Pool
from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_common._glm import Floats, Ints

if TYPE_CHECKING:
    from darls_central._fitting.moments import Moments

_TERMS = 40  # of Mehler's series, which then holds to correlations of about 0.95
_LEAST_SHARE = 0.1
_UNSEEN = 1e9
_GRID = np.linspace(-0.99, 0.99, 100)


@dataclass(frozen=True, eq=False)
class Latent:
    variables: VariableSet
    columns: Ints  # each one's score
    unused: Ints  # the powers of an ordinal's level, which mean nothing beneath it
    attenuation: Floats  # by pair of columns: the covariance of the coded over that beneath
    reliability: Floats  # by column: its correlation with what lies beneath
    linear_parts: Floats  # by column: a spline term or product, regressed on its own variables
    noise: float  # about how far sampling moves the least residual variance beneath
    inflation: Floats | None = None  # by pair of variables: how many rows tell as much as one

    def beneath(self, total: Floats, within_sites: Floats) -> tuple[Floats, Floats]:
        between = (total - within_sites) / np.outer(self.reliability, self.reliability)
        restored = total / self.attenuation
        restored[:, self.columns] += self.linear_parts @ restored[:, self.columns]
        restored[self.columns] = restored[:, self.columns].T
        first = self.definite(restored, _LEAST_SHARE)
        return first, self.definite(restored - between, _LEAST_SHARE) if between.any() else first

    def recoded(self, pool: Pool, moments: "Moments") -> "Latent":
        """For a coding of the same variables that has other splines or products."""
        thresholds = Thresholds(pool, moments, members(may_be_latent(pool)))
        return replace(thresholds.latent(self.variables), inflation=self.inflation)

    def definite(self, matrix: Floats, share: float) -> Floats:
        """Pairs are estimated alone. So residual variances are raised to a share of the noise."""
        matrix, own = matrix.copy(), self.columns
        matrix[self.unused] = matrix[:, self.unused] = 0
        matrix[self.unused, self.unused] = 1
        rest = np.setdiff1d(np.arange(1, len(matrix)), own)
        cross = matrix[rest[:, None], own]
        explained = cross.T @ np.linalg.solve(matrix[rest[:, None], rest], cross)
        values, vectors = np.linalg.eigh(matrix[own[:, None], own] - explained)
        matrix[own[:, None], own] += (
            vectors * np.maximum(share * self.noise - values, 0) @ vectors.T
        )
        return matrix


def may_be_latent(pool: Pool) -> VariableSet:
    """Those with two levels, or with ordered ones."""
    coding = pool.coding
    return mask_of(
        j for j in range(coding.count) if pool.level_counts[j] and coding.own_widths[j] == 1
    )


class Thresholds:
    """The attenuation of every pair of some variables, of which any may then be taken as latent."""

    def __init__(self, pool: Pool, moments: "Moments", nodes: Sequence[int]) -> None:
        self._coding, self._nodes, self._rows = pool.coding, list(nodes), moments.rows
        self._columns = pool.coding.block_starts[self._nodes]
        observed = moments.covariance[self._columns[:, None], self._columns]
        spreads = np.sqrt(observed.diagonal().clip(1e-12))
        observed = observed / np.outer(spreads, spreads)
        series = (
            np.array([_hermite_series(pool, j, moments.means) for j in nodes]) / spreads[:, None]
        )
        self._linear_parts = _linear_parts(pool, moments.covariance)
        # By Mehler's formula, two cut variables have the covariance Σ a_k b_k ρ^k.
        powers = _GRID[:, None] ** np.arange(1, _TERMS + 1)
        self._reliability = series[:, 0]
        self._attenuation = np.outer(self._reliability, self._reliability)
        for first, own in enumerate(series):
            curves = np.maximum.accumulate(series[:first] * own @ powers.T, axis=1)
            for second, curve in enumerate(curves):
                correlation = np.interp(observed[first, second], curve, _GRID)
                if abs(correlation) > _GRID[1] - _GRID[0]:
                    ratio = observed[first, second] / correlation
                    self._attenuation[first, second] = self._attenuation[second, first] = ratio

    def latent(self, variables: VariableSet) -> Latent:
        coding, columns = self._coding, self._columns
        taken = np.array([variables >> node & 1 for node in self._nodes], bool)
        reliability = np.ones(coding.size)
        reliability[columns[taken]] = self._reliability[taken]
        attenuation = np.outer(reliability, reliability)
        # A variable that acts as itself keeps its own share of a pair's attenuation.
        kept = np.where(taken, 1.0, self._reliability)
        pairs = np.where(taken | taken[:, None], self._attenuation / np.outer(kept, kept), 1)
        attenuation[columns[:, None], columns] = pairs
        # Cutting curves every relation, so what lies beneath is taken to be linear in all else.
        own = coding.columns_of(range(coding.count, 2 * coding.count))
        further = np.setdiff1d(np.arange(coding.size), own)[:, None]
        attenuation[further, columns[taken]] = attenuation[columns[taken], further] = _UNSEEN
        np.fill_diagonal(attenuation, 1)
        blocks = [coding.block(node) for node in self._nodes if variables >> node & 1]
        unused = np.array([c for block in blocks for c in range(block.start + 1, block.stop)], int)
        # The spectral norm of a matrix of independent errors grows with the root of its side.
        noise = math.sqrt(taken.sum() / self._rows) * np.mean(self._reliability[taken] ** -2)
        return Latent(
            variables,
            columns[taken],
            unused,
            attenuation,
            reliability,
            self._linear_parts,
            float(noise),
        )


def _linear_parts(pool: Pool, covariance: Floats) -> Floats:
    """They are near 0, unless weights have moved the variables from where they were centred."""
    coding, parts = pool.coding, np.zeros_like(covariance)
    terms = {j: 1 << j for j in members(pool.splined)}
    for term, variables in (terms | {term: pair for pair, term in pool.products.items()}).items():
        own = coding.columns_of([coding.count + j for j in members(variables)])[1:]
        further = [column for column in coding.columns_of([term])[1:] if column not in own]
        inverse = np.linalg.pinv(covariance[np.ix_(own, own)], hermitian=True)
        parts[np.ix_(further, own)] = covariance[np.ix_(further, own)] @ inverse
    return parts


def _hermite_series(pool: Pool, node: int, means: Floats) -> Floats:
    """The coefficients of the variable's score, as a step function of a standard normal."""
    counts, coding = np.array(pool.variables[node].level_counts), pool.coding
    codes = coding.level_codes[coding.block(node), : len(counts)]
    # The columns are orthonormal over these counts, so their means tell how weights or imputations
    # have shifted the levels' shares.
    counts = counts * np.maximum(1 + means[coding.block(node)] @ codes, 1e-3)
    cuts = np.array([NormalDist().inv_cdf(share) for share in counts.cumsum()[:-1] / counts.sum()])
    jumps = np.diff(codes[0])
    earlier, now = 0 * cuts, np.exp(-(cuts**2) / 2) / math.sqrt(2 * math.pi)
    series = np.empty(_TERMS)
    for k in range(_TERMS):
        series[k] = jumps @ now / math.sqrt(k + 1)
        earlier, now = now, (cuts * now - math.sqrt(k) * earlier) / math.sqrt(k + 1)
    return series
