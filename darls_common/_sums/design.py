"""A site's coded rows, and the smallest stack that stands for them in each problem."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._glm.families import Family
from darls_common._glm.stack import Stack, cells_from_counts
from darls_common._sums.gram import Gram
from darls_common._sums.problems import Problems
from darls_common._sums.rows import Rows, gaps_in
from darls_common._sums.tally import Tally
from darls_common._v1 import sums_pb2

# A standardised value cannot pass the square root of the pooled row count.
_LARGEST_CODE = 1e6
_MAX_DESIGN_BYTES = 2**34
# In nats. The first release solved for a site's intercept to the last digit, and its RPCs still do.
_SETTLED_OFFSETS = 0.01
_CHUNK_VALUES = 2**20


class Design:
    """`matrix` is (columns + 1, rows); its last row is the zero column that pads problems."""

    def __init__(self, rows: Rows, coding: Coding, least_cell: int = 1) -> None:
        if 8 * rows.count * coding.size > _MAX_DESIGN_BYTES:
            raise InputError("the coded table would pass 16 GiB; serve it from several daemons")
        self.rows = rows
        self.coding = coding
        self.count = rows.count
        self.least_cell = least_cell  # the fewest rows that a count may show
        self._constants: dict[int, Floats] = {}
        self._totals: dict[int, float] = {}

    def split(self, chunks: Sequence[Ints]) -> list["Design"]:
        """A design for each set of rows, without coding them again."""
        rows = replace(self.rows, column=cache(self.rows.column))
        designs = [Design(rows.take(at), self.coding, self.least_cell) for at in chunks]
        for design, at in zip(designs, chunks, strict=True):
            own = slice(at[0], at[-1] + 1) if (np.diff(at) == 1).all() else at
            design.matrix = self.matrix[:, own]
            design.tally = Tally(self.tally.levels[:, own], self.coding)
        return designs

    # Made on first use, since some sums need only the rows, or only their levels.
    @cached_property
    def tally(self) -> Tally:
        level_type = np.min_scalar_type(self.coding.level_counts.max())
        levels = np.zeros((self.coding.count + 1, self.count), dtype=level_type)
        for j, variable in enumerate(self.coding.variables):
            if variable.categorical:
                levels[j] = self._column(j)
        return Tally(levels, self.coding)

    @cached_property
    def matrix(self) -> Floats:
        coding = self.coding
        matrix = np.zeros((coding.size + 1, self.count))
        matrix[0] = 1
        for j, variable in enumerate(coding.variables):
            values = self.tally.levels[j] if variable.categorical else self._column(j)
            coded = coding.encode(j, values)
            if not np.abs(coded).max() < _LARGEST_CODE:
                raise InputError(
                    f"the request's coding does not suit the scale of `{variable.name}`"
                )
            matrix[coding.block(j)] = coded
        coding.fill_products(matrix)
        return matrix

    @cached_property
    def _responses(self) -> dict[int, Floats]:
        """Of the numeric variables."""
        return {
            j: self.matrix[self.coding.block_starts[j]]
            if family.quadratic
            else self._column(j) / self.coding.scalings[j].unit
            for j, family in enumerate(self.coding.families)
            if not family.categorical
        }

    @cached_property
    def _followed(self) -> dict[int, Floats]:
        return {j: follow_up.response() for j, follow_up in self.rows.follow_up.items()}

    def _column(self, j: int) -> NDArray[Any]:
        values = self.rows.column(j)
        if gaps_in(values).any():
            raise InputError("the schema leaves gaps, and the request has no model to impute them")
        return values

    def response(self, nodes: Ints, family: Family, rows: slice = slice(None)) -> Floats:
        if family.categorical:
            return family.respond(self.tally.levels[nodes, rows], self.coding.levels_of[nodes[0]])
        if family.censored:
            return np.array([self._followed[node][:, rows] for node in nodes])
        return np.array([self._responses[node][rows] for node in nodes])[:, None]

    def constants(self, node: int) -> Floats:
        """Each row's term of the loss that holds no coefficient."""
        family = self.coding.families[node]
        if family.categorical:
            return np.zeros(self.count)
        if family.quadratic:
            return family.constant(self._responses[node][None])
        if node not in self._constants:
            self._constants[node] = family.constant(self._responses[node][None])
        return self._constants[node]

    def gram(self, columns: slice, weights: Floats | None) -> Floats:
        everything = self.matrix[:-1]
        if weights is None and self.coding.size < self.count:
            return self._gram.products[:-1, :-1][columns]
        if weights is None:
            return everything[columns] @ everything.T
        step = max(1, _CHUNK_VALUES // len(everything))
        parts = (np.s_[..., start : start + step] for start in range(0, self.count, step))
        return sum((everything[columns][at] * weights[at]) @ everything[at].T for at in parts)  # type: ignore[return-value]

    def cells(self, problems: Problems) -> int | None:
        """The number of joint parent levels, if collapsing rows into them saves work."""
        most = self.coding.level_counts[problems.parents].astype(float).clip(max=1e4)
        if most.min() == 0 or most.shape[1] > 20:
            return None
        cells, family = most.prod(axis=1).max(), self._family(problems)
        # Where a cell's mean cannot stand for its rows, each level in it is a cell of its own.
        split = 1 if family.canonical else self.coding.levels_of[problems.nodes[0]]
        return int(cells) if 0 < 2 * cells * split <= self.count else None

    def needs_only_gram(self, problems: Problems) -> bool:
        """Whether these are Gaussian and every row counts once, so that cross-products suffice."""
        return (
            self._family(problems).quadratic
            and self.coding.size < self.count
            and problems.group.subset == sums_pb2.SUBSET_ALL
            and self.rows.origins is None
            and self.rows.weights is None
            and self.rows.intervened.keys().isdisjoint(problems.nodes.tolist())
            and self.cells(problems) is None
        )

    def smallest_stack(self, problems: Problems, weights: Floats | None) -> Stack:
        if (cells := self.cells(problems)) is not None:
            return self.cell_stack(problems, weights, cells)
        if self.needs_only_gram(problems):
            responses = self.coding.block_starts[problems.nodes]
            root = self._gram.roots(np.column_stack([problems.columns, responses]))
            return self._stack(problems, root[:, :-1], root[:, -1:], None, None)
        return self.row_stack(problems, weights)

    def gram_stack(self, problems: Problems) -> Stack:
        """With every column, for problems that need only the cross-products."""
        response = self._gram.whole_root[self.coding.block_starts[problems.nodes], None]
        return self._stack(problems, self._gram.whole_root, response, None, None)

    def row_stack(
        self,
        problems: Problems,
        weights: Floats | None,
        full: bool = False,
        rows: slice = slice(None),
    ) -> Stack:
        """With `full`, every problem has every column. The first `rows` carry all the constants."""
        design = self.matrix[:, rows] if full else self.matrix[problems.columns, rows]
        response = self.response(problems.nodes, self._family(problems), rows)
        part = None if weights is None else weights[:, rows]
        return self._stack(problems, design, response, part, weights, constants=not rows.start)

    def _family(self, problems: Problems) -> Family:
        return self.coding.in_family(problems.nodes[0], problems.group.family)[0]

    def cell_stack(
        self, problems: Problems, weights: Floats | None, cells: int, by_level: bool = False
    ) -> Stack:
        """With `by_level`, each level of the node in a cell is a row of its own."""
        nodes, parents, count = problems.nodes, problems.parents, len(problems)
        starts, family = cells * np.arange(count), self._family(problems)
        design = self.coding.cell_design(parents, problems.columns.shape[1], cells)
        if levels := self.coding.levels_of[nodes[0]]:
            members = np.column_stack([parents, nodes])
            counts = self.tally.totals(members, levels * starts, count * cells * levels, weights)
            if family.canonical and not by_level:
                response, totals = cells_from_counts(counts.reshape(count, cells, levels))
            else:
                design, totals = design.repeat(levels, axis=2), counts.reshape(count, -1)
                response = family.respond(np.tile(np.arange(levels), (count, cells)), levels)
        else:
            values = self.response(nodes, family)[:, 0] * (1 if weights is None else weights)
            totals, sums = (
                self.tally.totals(parents, starts, count * cells, each).reshape(count, cells)
                for each in (weights, values)
            )
            response = (sums / np.where(totals, totals, 1))[:, None]
        return self._stack(problems, design, response, totals, weights)

    def _stack(
        self,
        problems: Problems,
        design: Floats,
        response: Floats,
        weights: Floats | None,
        row_weights: Floats | None,
        constants: bool = True,
    ) -> Stack:
        nodes, coding, family = problems.nodes, self.coding, self._family(problems)
        if family.categorical or not constants:
            constant = np.zeros(len(nodes))
        elif row_weights is None:
            constant = np.array([self._total(node) for node in nodes.tolist()])
        else:
            constant = np.vecdot([self.constants(node) for node in nodes], row_weights)
        precision = coding.precisions[nodes]
        weights = np.ones(design.shape[-1]) if weights is None else weights
        return Stack(
            family=family.with_shapes(problems.shapes),
            design=design,
            response=response,
            weights=weights * precision[:, None],
            transform=coding.transforms(nodes, problems.group.family),
            constant=constant * precision,
            site_effects=problems.group.site_effects,
            shaped=bool(problems.shapes.size),
            settled=_SETTLED_OFFSETS if problems.group.kind else 0.0,
            solved=problems.site_intercepts,
        )

    def _total(self, node: int) -> float:
        if node not in self._totals:
            self._totals[node] = self.constants(node).sum()
        return self._totals[node]

    @cached_property
    def _gram(self) -> Gram:
        return Gram(self.matrix)
