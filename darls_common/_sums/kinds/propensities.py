"""
Propensities: for each of two arms, a histogram of the log odds of the first against the second.

Then, among all rows and among those of the first arm: their number, and about how many have almost
no chance of each arm. Those counts are smooth, as in `overlap`.
"""

from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.binning import histograms
from darls_common._sums.effects.comparison import ComparisonKind, shares_of
from darls_common._sums.effects.weighting import Weighting, frequencies
from darls_common._sums.kind import Partial, require
from darls_common._sums.kinds.overlap import LITTLE_CHANCE
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._v1 import sums_pb2

# Of the log odds. No request can move them.
CUTS = np.arange(-8, 8.1, 0.25)


class Chances(NamedTuple):
    histograms: Floats  # (2 arms, bins)
    rows: Floats  # all, and those of the first arm
    without_a_chance: Floats  # (those 2 sets, 2 arms)


class Propensities(ComparisonKind[Chances]):
    name = "Propensities"
    words = "how many patients of each arm had what chance of the treatment, in fixed ranges"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        return np.array([2 * (len(CUTS) + 1) + 6])

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        comparison = problems.detail
        sound = comparison.model is not None and coding.levels_of[comparison.treatment] > 0
        require(sound and comparison.by is None, "propensities need arms, and no subgroups")
        return problems

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        shares = shares_of(problems, design, weigh)
        weighting = Weighting(problems.detail, design, shares)
        usual = frequencies(design.coding, problems.detail.treatment)[weighting.levels, None]
        without = 1 / (1 + (weighting.chances(weighting.eta) / (LITTLE_CHANCE * usual)) ** 2)
        sets = np.array([shares, shares * weighting.arms[0]])
        return sets.sum(axis=1), sets @ without.T

    def total(self, problems: Problems, parts: Parts) -> Partial:
        def log_odds(design: Design, weigh: Weigher) -> tuple[Floats, Floats]:
            shares = shares_of(problems, design, weigh)
            weighting = Weighting(problems.detail, design, shares)
            chances = weighting.chances(weighting.eta).clip(1e-300)
            return np.log(chances[0] / chances[1]), weighting.arms * shares

        return histograms(parts, log_odds, CUTS, parts.least_cell), *super().total(problems, parts)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        return np.concatenate([each.ravel() for each in total])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Chances:
        return Chances(values[:-6].reshape(2, -1), values[-6:-4], values[-4:].reshape(2, 2))


PROPENSITIES = Propensities()
