"""The numeric columns that stand for the variables, and where each variable's block lies."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints
from darls_common._glm.families import FAMILIES, Family
from darls_common._glm.margin import Margin
from darls_common._variables import Variable

MAX_COLUMNS = 5000
NO_PARENT = -1


class Coding:
    """
    Column 0 is the intercept, and a block follows for each variable. Its own columns come first:
    whiteners[j] @ (value − centres[j]), or the score of its margin. Spline terms come after.

    A parent enters a regression as a term. Among p variables, term j is variable j with any
    splines, and term p + j is its own columns alone. Term 2p + k is product k: each column of one
    term times each column of another. The products' columns come last, and then the column `size`,
    which is one of zeros, for padding.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        centres: Sequence[Floats],
        whiteners: Sequence[Floats],
        margins: Mapping[int, Margin] | None = None,
        products: Sequence[tuple[int, int]] = (),
    ) -> None:
        self.variables = tuple(variables)
        self.count = len(variables)
        self.centres = tuple(centres)
        self.whiteners = tuple(whiteners)
        self.margins = dict(margins or {})
        self.ranked = {j for j, margin in self.margins.items() if not margin.beside_units}
        self.families = tuple(FAMILIES[variable.family] for variable in variables)
        self.scalings = tuple(
            family.scaling(centre, whitener)
            for family, centre, whitener in zip(self.families, centres, whiteners, strict=True)
        )
        self.precisions = np.array([scaling.precision for scaling in self.scalings])
        pairs = list(zip(self.families, variables, strict=True))
        self.predictors = [family.predictors(variable.width) for family, variable in pairs]
        self.shape_counts = [family.shape_count(len(each.levels)) for family, each in pairs]

        whole, own, self.size = [], [], 1
        for j, variable in enumerate(variables):
            own.append(range(self.size, self.size + (1 if j in self.ranked else variable.width)))
            start = own[j].stop if j in self.margins and j not in self.ranked else self.size
            self.size = start + (len(self.margins[j].columns) if j in self.margins else len(own[j]))
            whole.append(range(start, self.size))
        self._terms, self.products, blocks_end = whole + own, tuple(products), self.size
        for first, second in products:
            width = len(self._terms[first]) * len(self._terms[second])
            self._terms.append(range(self.size, self.size + width))
            self.size += width
        # By term. The last entry of these tables is what NO_PARENT finds.
        self.widths = np.array([*map(len, self._terms), 0])
        self.starts = np.array([*(term.start for term in self._terms), self.size])
        self.variable_of = np.array([*range(self.count)] * 2 + [self.count] * (len(products) + 1))
        self.levels_of = (
            [len(each.levels) for each in self.variables * 2] + [0] * len(products) + [1]
        )
        self.level_counts = np.array(self.levels_of)
        # By variable.
        self.block_starts = self.starts[self.count : 2 * self.count]
        self.own_widths = self.widths[self.count : 2 * self.count]
        self.block_widths = np.diff(self.block_starts, append=blocks_end)
        self.owners = np.repeat(
            [-1, *range(self.count), -1], [1, *self.block_widths, self.size - blocks_end]
        )

    def own(self, variable: int) -> slice:
        columns = self._terms[self.count + variable]
        return slice(columns.start, columns.stop)

    def block(self, variable: int) -> slice:
        return slice(self._terms[self.count + variable].start, self._terms[variable].stop)

    def term(self, variable: int, curved: bool) -> int:
        return variable if curved or variable not in self.margins else self.count + variable

    def product(self, first: int, second: int) -> int:
        """The term of a product that the coding holds."""
        return 2 * self.count + self.products.index((first, second))

    def factors(self, term: int) -> tuple[int, ...]:
        """The two terms of a product; any other term is its own only factor."""
        return self.products[term - 2 * self.count] if term >= 2 * self.count else (term,)

    def span(self, term: int) -> slice:
        return slice(self._terms[term].start, self._terms[term].stop)

    def multiply(self, matrix: Floats, term: int) -> Floats:
        """A product's columns, from a (columns, rows) matrix that holds its factors."""
        first, second = (matrix[self.span(factor)] for factor in self.factors(term))
        return (first[:, None] * second).reshape(-1, matrix.shape[1])

    def fill_products(self, matrix: Floats) -> None:
        for term in range(2 * self.count, len(self._terms)):
            matrix[self.span(term)] = self.multiply(matrix, term)

    def columns_of(self, terms: Sequence[int]) -> list[int]:
        """The design of one problem."""
        return [0, *(column for term in terms for column in self._terms[term])]

    def encode(self, variable: int, values: NDArray[Any]) -> Floats:
        """The variable's block for level numbers or values, as (columns, *values.shape)."""
        if self.variables[variable].categorical:
            return self.level_codes[self.block(variable)].take(values, axis=1)
        if variable in self.ranked:
            return self.margins[variable].encode(values)
        own = ((values - self.centres[variable].item()) * self.whiteners[variable].item())[None]
        if variable in self.margins:
            return np.concatenate([own, self.margins[variable].encode(values)])
        return own

    def response(self, variable: int, values: NDArray[Any], block: Floats) -> Floats:
        """The (..., q, m) response for (..., m) values, whose coded `block` is at hand."""
        family = self.families[variable]
        if not family.categorical:
            values = block[0] if family.quadratic else values / self.scalings[variable].unit
        return family.respond(values, self.levels_of[variable])

    def value_of(self, variable: int, response: Floats) -> Floats:
        """The inverse of `response`, for a numeric variable."""
        if variable in self.ranked and self.families[variable].quadratic:
            return self.margins[variable].value_at(response)
        return self.scalings[variable].shift + self.scalings[variable].unit * response

    def padded_columns(self, parents: Ints, width: int) -> tuple[Ints, Ints]:
        """For (B, k) parents: the (B, width) design columns, and which of the k owns each."""
        if len(parents) == 1:  # far quicker
            terms = [pair for pair in enumerate(parents[0].tolist()) if pair[1] != NO_PARENT]
            owned = [
                (0, 0),
                *((column, slot) for slot, term in terms for column in self._terms[term]),
            ]
            pairs = np.array(owned + [(self.size, 0)] * (width - len(owned)))
            return pairs[None, :, 0], pairs[None, :, 1]
        widths = self.widths[parents]
        ends = widths.cumsum(axis=1)
        place = np.arange(width - 1)
        slots = np.minimum((place[:, None] >= ends[:, None]).sum(axis=2), parents.shape[1] - 1)
        problem = np.arange(len(parents))[:, None]
        columns = (self.starts[parents] - ends + widths)[problem, slots] + place
        columns[place >= ends[:, -1:]] = self.size
        intercept = np.zeros_like(problem)
        return np.hstack([intercept, columns]), np.hstack([intercept, slots])

    def suits(self, node: int, family: str) -> bool:
        """Whether a family reads the node's values as its own does. No name stands for its own."""
        return not family or (
            family in FAMILIES and FAMILIES[family].stand_in == self.families[node].stand_in
        )

    def in_family(self, node: int, name: str) -> tuple[Family, int, int]:
        """The family, q, and the number of shape parameters."""
        if not name:
            return self.families[node], self.predictors[node], self.shape_counts[node]
        family, variable = FAMILIES[name], self.variables[node]
        return family, family.predictors(variable.width), family.shape_count(len(variable.levels))

    def transforms(self, nodes: Ints, family: str = "") -> Floats:
        """The (B, q, q) maps from coefficients to linear predictors, for nodes of one width."""
        if family:
            scaling = FAMILIES[family].scaling
            return np.array([scaling(self.centres[j], self.whiteners[j]).transform for j in nodes])
        width = self.predictors[nodes[0]]
        if len(nodes) == 1:
            return self.scalings[nodes[0]].transform[None]
        return self._transform_rows[self._first_rows[nodes, None] + np.arange(width), :width]

    def cell_design(self, parents: Ints, width: int, cells: int) -> Floats:
        """(B, width, cells): the design at each joint level of the parents, the last fastest."""
        columns, slots = self.padded_columns(parents, width)
        counts = self.level_counts[parents]
        strides = np.cumprod(counts[:, ::-1], axis=1)[:, ::-1] // counts
        levels = np.arange(cells) // strides[:, :, None] % counts[:, :, None]
        problem = np.arange(len(parents))[:, None]
        return self.level_codes[columns[:, :, None], levels[problem, slots]]

    @cached_property
    def level_codes(self) -> Floats:
        """Each column's value at each level of its variable."""
        codes = np.zeros((self.size + 1, self.level_counts.max()))
        codes[0] = 1
        for j, variable in enumerate(self.variables):
            if variable.categorical:
                indicators = np.eye(variable.width + 1)[1:] - self.centres[j][:, None]
                table = (
                    self.margins[j].columns if j in self.ranked else self.whiteners[j] @ indicators
                )
                codes[self.block(j), : variable.width + 1] = table
        return codes

    @cached_property
    def _first_rows(self) -> Ints:
        return np.cumsum([0, *self.predictors])

    @cached_property
    def _transform_rows(self) -> Floats:
        rows = np.zeros((self._first_rows[-1], max(self.predictors)))
        for start, scaling in zip(self._first_rows, self.scalings, strict=False):
            width = len(scaling.transform)
            rows[start : start + width, :width] = scaling.transform
        return rows
