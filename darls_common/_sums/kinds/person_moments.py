"""
People: as the first part of Moments, but for each person's rows added up first.

Beside the rows' own moments, it shows how alike one person's rows are.
"""

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Partial, problem_count
from darls_common._sums.kinds.moments import CrossProducts, span_of
from darls_common._sums.parts import Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.rows import sum_by
from darls_common._v1 import sums_pb2


class PersonMoments(CrossProducts[Floats]):
    name = "People"
    words = "sums of products of pairs of columns, with each person's rows added up first"

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        return np.full(problem_count(group), group.column_count * coding.size)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        group, weights = problems.group, weigh(problems, None)
        rows = design.matrix[:-1] * (1 if weights is None else weights[0])
        totals = sum_by(design.rows.persons, rows)
        return (totals[span_of(group)] @ totals.T,)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Floats:
        return values.reshape(-1, coding.size)


PERSON_MOMENTS = PersonMoments()
