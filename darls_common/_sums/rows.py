"""A site's rows under one schema: where the table ends and the numerics begin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._sums.survival.follow_up import FollowUp
from darls_common._variables import Variable


@dataclass(frozen=True)
class Rows:
    """
    `column(j)` gives variable j for each row: level numbers if it is categorical, else finite
    float64 values in its family's domain, after any transform. Columns are made on demand, so
    that a large table is not held twice. A gap is a negative level, or NaN.

    `intervened[j]` marks the rows in which an experiment set j; variables never set are absent.
    `people` numbers each row's person from 0 without a break, if some have several rows.
    """

    variables: tuple[Variable, ...]
    count: int
    column: Callable[[int], NDArray[Any]]
    intervened: Mapping[int, NDArray[np.bool_]]
    people: NDArray[np.int64] | None = None
    # Where gaps were imputed several times over: the table's row of which each is a copy.
    origins: NDArray[np.int64] | None = None
    # Sampling weights, above 0. Over all sites they add up to the effective number of rows.
    weights: NDArray[np.float64] | None = None
    imputed: Mapping[int, NDArray[np.bool_]] = field(default_factory=dict)  # by variable with gaps
    clusters: NDArray[np.int64] | None = None  # such as clinics, numbered as `people` are
    follow_up: Mapping[int, FollowUp] = field(default_factory=dict)  # by survival variable

    @property
    def persons(self) -> NDArray[np.int64] | None:
        """What ties rows together, if anything: a cluster, a person, or one row of the table."""
        if self.clusters is not None:
            return self.clusters
        return self.origins if self.people is None else self.people

    def take(self, at: NDArray[np.int64]) -> "Rows":
        """Some of the rows, which must be all of those that any person has."""

        def numbered(labels: NDArray[np.int64] | None) -> NDArray[np.int64] | None:
            return None if labels is None else np.unique(labels[at], return_inverse=True)[1]

        return replace(
            self,
            count=len(at),
            column=lambda j: self.column(j)[at],
            intervened={j: marked[at] for j, marked in self.intervened.items()},
            people=numbered(self.people),
            origins=numbered(self.origins),
            clusters=numbered(self.clusters),
            weights=None if self.weights is None else self.weights[at],
            imputed={j: marked[at] for j, marked in self.imputed.items()},
            follow_up={j: each.take(at) for j, each in self.follow_up.items()},
        )


def sum_by(groups: NDArray[np.int64] | None, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Add up (k, rows) values within each group of rows."""
    return values if groups is None else np.array([np.bincount(groups, row) for row in values])


def gaps_in(column: NDArray[Any]) -> NDArray[np.bool_]:
    return np.isnan(column) if column.dtype.kind == "f" else column < 0
