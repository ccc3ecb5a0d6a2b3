"""
People: as the first part of Moments, but for each person's rows added up first.

Beside the rows' own moments, it shows how alike one person's rows are.
"""

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Weigher, problem_count
from darls_common._sums.kinds.moments import Moments
from darls_common._sums.problems import Problems
from darls_common._sums.rows import sum_by
from darls_common._v1 import sums_pb2


class People(Moments):
    name = "People"
    words = "sums of products of pairs of columns, with each person's rows added up first"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        return np.full(problem_count(group), group.column_count * coding.size)

    def compute(self, problems: Problems, design: Design, weigh: Weigher) -> Floats:
        group, weights = problems.group, weigh(problems, None)
        rows = design.matrix[:-1] * (1 if weights is None else weights[0])
        totals = sum_by(design.rows.persons, rows)
        return totals[group.first_column : group.first_column + group.column_count] @ totals.T


PEOPLE = People()
