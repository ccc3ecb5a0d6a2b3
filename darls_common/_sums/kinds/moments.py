"""
Moments: cross-products of a span of the coded columns with all of them.

With site effects, the same follows for the site's column means, times its rows. Then come each
variable's summed loss term that holds no coefficient, and 1 if any row counts.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import (
    ONE_AT_A_TIME,
    Answer,
    Exposure,
    Kind,
    Partial,
    problem_count,
    require,
)
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._v1 import sums_pb2


class Products(NamedTuple):
    of_rows: Floats  # (span, coded columns)
    of_site_means: Floats | None  # likewise, with site effects
    constants: Floats  # by variable
    sites: int  # at which any row counts


class CrossProducts(Kind[Answer]):
    """A sum about a span of the coded columns, against all of them."""

    on_every_row = True

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        # They are all that it takes to regress any one column on the rest and an intercept.
        return Exposure(np.arange(len(coding.variables)), coding.size - 1, 0.0, False)

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return problem.columns

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        group.first_column, group.column_count = problems[0].columns.start, len(problems[0].columns)
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        end = group.first_column + group.column_count
        require(group.first_column < end <= coding.size, "the columns asked for do not exist")
        return super().read(group, batch, coding)


class Moments(CrossProducts[Products]):
    name = "Moments"
    words = "sums of products of pairs of columns, which for categories are two-way tables"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        products = (1 + group.site_effects) * group.column_count * coding.size
        return np.full(problem_count(group), products + len(coding.variables) + 1)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        stacked = weigh(problems, None)
        products = design.gram(span_of(problems.group), None if stacked is None else stacked[0])
        weights = np.ones(design.count) if stacked is None else stacked[0]
        totals = design.matrix[:-1] @ weights if problems.group.site_effects else np.empty(0)
        constants = [design.constants(j) @ weights for j in range(design.coding.count)]
        return products, totals, np.array(constants), weights.sum(keepdims=True)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        products, totals, constants, rows = total
        between = np.outer(totals[span_of(problems.group)], totals) / max(rows[0], 1)
        return np.concatenate([products.ravel(), between.ravel(), constants, rows > 0])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Products:
        products = values[: -1 - coding.count].reshape(-1, group.column_count, coding.size)
        between = products[1] if group.site_effects else None
        return Products(products[0], between, values[-1 - coding.count : -1], round(values[-1]))


def span_of(group: sums_pb2.Group) -> slice:
    return slice(group.first_column, group.first_column + group.column_count)


MOMENTS = Moments()
