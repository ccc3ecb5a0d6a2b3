"""What the kernel is asked, and what it answers. Square arrays are indexed [parent, child]."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]


class Covariance(NamedTuple):
    """The columns' covariance over one set of rows. It may be singular."""

    total: Floats
    rows: float
    within_sites: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """
    Find the acyclic graph with the least sum of its children's scores, in nats.

    A child scores rows/2 · log det(residual covariance of its straight columns), or, with a fixed
    variance, rows/2 · residual variance / fixed, plus the penalties of its parents. An edge is
    straight, or curved: then the parent's splines are regressors beside its straight columns.
    """

    covariances: Sequence[Covariance]
    # For each variable, its columns in the matrices. Columns that nobody owns are ignored.
    straight: Sequence[Sequence[int]]
    splines: Sequence[Sequence[int]] | None = None
    # Infinity forbids. `spline_penalties` is what a curved edge costs more than a straight one.
    edge_penalties: Floats
    spline_penalties: Floats | None = None
    required: Flags | None = None
    # The last variables are the products of these pairs. They have no place in the order, and may
    # be a parent wherever both factors come earlier.
    factors: Sequence[Sequence[int]] = ()
    tiers: Integers | None = None  # 0 for none. No variable precedes one of an earlier tier
    # A child that takes the site is scored within sites.
    site_effects: Literal["none", "all", "auto"] = "none"
    # The next five have an entry for each child.
    site_penalties: Floats | None = None
    covariance_of: Integers | None = None  # by default the first
    takes_splines: Flags | None = None  # by default all do
    fixed_variances: Floats | None = None  # 0 where it is estimated
    max_columns: Integers | int | None = None  # of parents; never more than half the rows
    # Required parents count towards both limits, but are kept even beyond them.
    max_parents: int | None = None


class Graph(NamedTuple):
    edges: Flags
    curved: Flags  # a subset of the edges
    by_site: Flags  # for each child


class Solution(NamedTuple):
    order: Integers  # parents come before their children
    graph: Graph
    scores: Floats  # for each child
    finished: bool  # false if the time ran out
