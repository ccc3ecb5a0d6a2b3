"""From a noisy matrix of products to means and covariances, with the noise that is in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from darls_central._privacy.features import columns_by_variable, is_gap
from darls_common._glm import Floats
from darls_common._v1.privacy_pb2 import Feature

_LEAST_SHARE = 0.01  # of people who hold a pair


@dataclass(frozen=True, eq=False)
class NoisyMoments:
    """
    Arrays are by column, and column 0 is the constant. A pair's covariance rests on the people who
    have both values, which is right if values are missing completely at random.
    """

    features: Sequence[Feature]
    variables: int
    products: Floats
    between_sites: Floats | None  # the part of them that the sites' own means explain
    sd: float  # of the noise in a product of two columns; in a square, √2 times that
    between_sd: float = 0.0
    blurs_sites: bool = False  # some site's means are lost in its noise, and count only in part

    @cached_property
    def columns(self) -> list[list[int]]:
        return columns_by_variable(self.features, self.variables)

    @cached_property
    def owners(self) -> np.ndarray:
        return np.array([-1, *(feature.variable for feature in self.features)])

    @property
    def people(self) -> float:
        """A person whose row was clipped counts for less."""
        return max(float(self.products[0, 0]), self.sd, 1.0)

    @cached_property
    def together(self) -> Floats:
        """By pair of variables, the share of people who have both. The last is the constant."""
        present = np.zeros((self.variables + 1, len(self.products)))
        present[:, 0] = 1
        for column, feature in enumerate(self.features, 1):
            if is_gap(feature):
                present[feature.variable, column] = -1 / feature.gap
        shares = present @ self.products @ present.T / max(self.products[0, 0], 1e-9)
        own = shares[-1].copy()
        np.fill_diagonal(shares, own)
        return shares.clip(_LEAST_SHARE, 1)

    @cached_property
    def shares(self) -> Floats:
        """The same, by pair of columns."""
        return self.together[np.ix_(self.owners, self.owners)]

    @cached_property
    def means(self) -> Floats:
        return self.products[0] / (self.people * self.shares[0])

    def covariance(self, within_sites: bool = False) -> Floats:
        if within_sites and self.between_sites is not None:
            return (self.products - self.between_sites) / (self.people * self.shares)
        return self.products / (self.people * self.shares) - np.outer(self.means, self.means)

    def noise(self, within_sites: bool = False) -> float:
        """The standard deviation of the noise in a covariance that rests on everyone."""
        return float(np.hypot(self.sd, within_sites * self.between_sd)) / self.people

    @cached_property
    def _errors(self) -> Floats:
        """Of the products. Gaps act as noise too, since each pair then rests on other people."""
        spread = np.sqrt(self.covariance().diagonal().clip(min=0))
        spread[[0, *(c for c, each in enumerate(self.features, 1) if is_gap(each))]] = 0
        of_gaps = np.outer(spread, spread) * np.sqrt(self.people * self.shares * (1 - self.shares))
        return np.hypot(self.sd, of_gaps)

    def with_more_noise(self, rng: np.random.Generator) -> Self:
        """As much again. What that does to an estimate is what the sites' noise has done."""

        def symmetric(sd: Floats | float) -> Floats:
            draws = rng.standard_normal(self.products.shape)
            return sd * (draws + draws.T) / np.sqrt(2)

        between = self.between_sites
        return replace(
            self,
            products=self.products + symmetric(self._errors),
            between_sites=None if between is None else between + symmetric(self.between_sd),
        )

    def readout(self, variable: int, categorical: bool) -> tuple[Floats, Floats]:
        """
        Offsets and slopes that turn the variable's columns back into its value; or into the
        indicator of each of its levels. Only for moments in the variables' own units.
        """
        own = [self.features[column - 1] for column in self.columns[variable]]
        design = np.column_stack([np.ones(len(own[0].knots)), *(each.values for each in own)])
        wanted = np.eye(len(design)) if categorical else np.array(own[0].knots)[:, None]
        solved = np.linalg.solve(design, wanted)
        return solved[0], solved[1:]

    def coded(self, variable: int, value: float) -> Floats:
        own = (self.features[column - 1] for column in self.columns[variable])
        return np.array([np.interp(value, each.knots, each.values) for each in own])

    def among(self, variables: Sequence[int]) -> Self:
        """Of these variables alone, numbered in this order."""
        places = {variable: place for place, variable in enumerate(variables)}
        kept = [0, *(c for c, each in enumerate(self.features, 1) if each.variable in places)]
        features = [Feature() for _ in kept[1:]]
        for feature, column in zip(features, kept[1:], strict=True):
            feature.CopyFrom(self.features[column - 1])
            feature.variable = places[feature.variable]
        block, between = np.ix_(kept, kept), self.between_sites
        return replace(
            self,
            features=features,
            variables=len(variables),
            products=self.products[block],
            between_sites=None if between is None else between[block],
        )


def positive_definite(matrix: Floats, least: float) -> Floats:
    """The nearest matrix with no eigenvalue below `least`."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(min=max(least, 1e-9))) @ vectors.T
