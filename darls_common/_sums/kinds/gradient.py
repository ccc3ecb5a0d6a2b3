"""Gradient: a regression's loss, then its gradient for every coded column, parent or not."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Exposure, Partial
from darls_common._sums.parts import Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._sums.tally import LARGE_TABLE
from darls_common._v1 import sums_pb2

_CHUNK_ROWS = 2**11
_MOST_CELLS = 2**12


class LossGradient(NamedTuple):
    loss: float
    gradient: Floats  # (coded columns, q)


class Gradient(Regression[LossGradient]):
    name = "Gradient"
    words = "how a regression's fit would change with each column"

    def size(self, outline: Outline, coding: Coding) -> int:
        return 1 + coding.size * outline.levels

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        everything = np.arange(len(coding.variables))
        return replace(super().exposure(problems, coding), variables=everything)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        if cells := _few_cells(problems, design):
            return (_from_cells(problems, design, weigh(problems, None), cells),)
        count, _, levels = problems.coefficients.shape
        beta = np.zeros((count, design.coding.size + 1, levels))
        beta[np.arange(count)[:, None], problems.columns] = problems.coefficients
        weights, answers = weigh(problems, None), np.zeros((count, 1 + design.coding.size * levels))
        stacks = (
            [design.gram_stack(problems)]
            if design.needs_only_gram(problems)
            else (
                design.row_stack(problems, weights, True, at)
                for at in self._chunks(problems, design)
            )
        )
        for stack in stacks:
            loss, gradient = stack.gradient(beta)
            answers += np.column_stack([loss, gradient[:, :-1].reshape(count, -1)])
        return (answers,)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> LossGradient:
        return LossGradient(float(values[0]), values[1:].reshape(coding.size, -1))

    def workspace(self, problems: Problems, design: Design) -> int:
        if design.needs_only_gram(problems):
            return design.coding.size
        rows = len(range(design.count)[self._chunks(problems, design)[0]])
        return rows * problems.coefficients.shape[2]

    @staticmethod
    def _chunks(problems: Problems, design: Design) -> list[slice]:
        """A large table is read once for many problems. A site's intercept needs it whole."""
        if design.count < LARGE_TABLE or problems.group.site_effects:
            return [slice(None)]
        return _slices(design)

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return self.response_of(problem, coding)


def _slices(design: Design) -> list[slice]:
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, design.count, _CHUNK_ROWS)]


def _few_cells(problems: Problems, design: Design) -> int | None:
    """The joint levels of the parents, if there are many rows to each and the node has levels."""
    if design.count < LARGE_TABLE or not design.coding.levels_of[problems.nodes[0]]:
        return None
    cells = design.cells(problems)
    return cells if cells and cells <= _MOST_CELLS else None


def _from_cells(problems: Problems, design: Design, weights: Floats | None, cells: int) -> Floats:
    """A row's slope depends only on its levels, and to look it up is far quicker than an exp."""
    stack = design.cell_stack(problems, weights, cells, by_level=True)
    loss = stack.gradient(problems.coefficients)[0]
    slopes = stack.family.terms(stack.predictor(problems.coefficients), stack.response)[1]
    count, levels, each = slopes.shape
    table = slopes.transpose(1, 0, 2).reshape(levels, -1)
    members, starts = np.column_stack([problems.parents, problems.nodes]), each * np.arange(count)
    raw = np.zeros((levels * count, design.coding.size))
    for rows in _slices(design):
        found = table.take(design.tally.cell_numbers(members, starts, count * each, rows), axis=1)
        if weights is not None:
            found *= weights[:, rows]
        raw += found.reshape(levels * count, -1) @ design.matrix[:-1, rows].T
    gradient = (stack.transform @ raw.reshape(levels, count, -1).transpose(1, 0, 2)).mT
    gradient *= design.coding.precisions[problems.nodes, None, None]
    return np.column_stack([loss, gradient.reshape(count, -1)])


GRADIENT = Gradient()
