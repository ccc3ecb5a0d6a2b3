"""
Imputing gaps by draws from a model of all the variables, with Gibbs sampling.

A cell is drawn given the rest of its row: its parents say what is likely, and its children weigh
the candidates. Sums then run over all rows, and never over those that share a pattern of gaps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._glm.families import Family
from darls_common._glm.stack import Stack
from darls_common._sums.problems import Problems
from darls_common._sums.rows import Rows, gaps_in

MAX_COPIES = 16
# Only cells of one row that are near in the graph need more than one sweep to settle.
_SWEEPS = 4
_CANDIDATES = 8  # for a number whose children do not all act on it linearly
_OFFSET_SWEEPS = (0, 2)
_LEAST_SET_ROWS = 10  # so that the level of an experiment is no one person's value


@dataclass
class _Node:
    family: Family
    problem: Problems
    dispersion: float
    slopes: dict[int, Floats]  # by parent: (q, its block's columns), on the scale of η
    eta: Floats  # (q, rows), kept in step with the imputations
    counts: Floats | None  # 0 in the rows in which an experiment set the node
    # By factor: the other factor's columns, and (q, the block's columns, those) coefficients.
    products: dict[int, list[tuple[slice, Floats]]]
    where_set: tuple[Floats, float] | None = None  # η, (q, 1), and the dispersion in those rows

    def expected(self, rows: Ints) -> tuple[Floats, Floats | float]:
        """η and the dispersion, before the children have their say."""
        if self.where_set is None or self.counts is None:
            return self.eta[:, rows], self.dispersion
        free, (eta, dispersion) = self.counts[rows] > 0, self.where_set
        return np.where(free, self.eta[:, rows], eta), np.where(free, self.dispersion, dispersion)


def impute(
    rows: Rows,
    coding: Coding,
    models: Sequence[Problems],
    dispersions: Floats,
    copies: int,
    rng: np.random.Generator,
) -> Rows:
    """`models` has one regression for each variable, after those of its parents."""
    columns = [rows.column(j) for j in range(coding.count)]
    incomplete = np.flatnonzero(np.any([gaps_in(column) for column in columns], axis=0))
    origins = np.concatenate([np.arange(rows.count), np.tile(incomplete, copies - 1)])
    intervened = {j: marked[origins] for j, marked in rows.intervened.items()}
    values = [column[origins] for column in columns]
    follow_up = {j: each.take(origins) for j, each in rows.follow_up.items()}
    if len(incomplete):
        chain = _Chain(coding, values, 1 / np.bincount(origins)[origins], rng)
        chain.responses.update({j: each.response() for j, each in follow_up.items()})
        for model, dispersion in zip(models, dispersions.tolist(), strict=True):
            chain.add(model, dispersion, intervened.get(int(model.nodes[0])))
        chain.settle()
    people = None if rows.people is None else rows.people[origins]
    copied = origins if len(origins) > rows.count else None
    weights = None if rows.weights is None else rows.weights[origins]
    blanks = {j: gaps_in(column) for j, column in enumerate(columns)}
    imputed = {j: blank[origins] for j, blank in blanks.items() if blank.any()}
    return Rows(
        rows.variables,
        len(origins),
        values.__getitem__,
        intervened,
        people,
        copied,
        weights,
        imputed,
        None if rows.clusters is None else rows.clusters[origins],
        follow_up,
    )


class _Chain:
    def __init__(
        self, coding: Coding, values: list[NDArray[Any]], shares: Floats, rng: np.random.Generator
    ) -> None:
        self._coding, self._values, self._shares, self._rng = coding, values, shares, rng
        self._gaps = [np.flatnonzero(gaps_in(column)) for column in values]
        self._matrix = np.ones((coding.size, len(shares)))
        self.responses: dict[int, Floats] = {}
        self._nodes: dict[int, _Node] = {}
        self._children: list[list[int]] = [[] for _ in values]

    def add(self, model: Problems, dispersion: float, intervened: NDArray[np.bool_] | None) -> None:
        """Take in the next variable, with a first imputation from its parents alone."""
        coding, j, columns = self._coding, int(model.nodes[0]), model.columns[0]
        beta = np.zeros((coding.predictors[j], coding.size))
        beta[:, columns] = (model.coefficients[0] @ coding.scalings[j].transform).T
        parents = self._parents_in(model)
        if model.parents.max() >= 2 * coding.count:
            coding.fill_products(self._matrix)
        self._nodes[j] = _Node(
            coding.families[j].with_shapes(model.shapes),
            model,
            dispersion,
            {parent: beta[:, coding.block(parent)] for parent in parents},
            beta[:, columns] @ self._matrix[columns],
            None if intervened is None else (~intervened).astype(float),
            self._products_in(model, beta),
        )
        for parent in parents:
            self._children[parent].append(j)
        values = self._values[j]
        values[self._gaps[j]] = 0 if coding.levels_of[j] else coding.scalings[j].unit
        block = self._matrix[coding.block(j)] = coding.encode(j, values)
        if not coding.families[j].censored:  # that is given, and has no gaps
            self.responses[j] = coding.response(j, values, block)
        if intervened is not None and intervened[self._gaps[j]].any():
            self._fit_where_set(j, intervened)
        self._redraw(j)

    def _parents_in(self, model: Problems) -> list[int]:
        variables = self._coding.variable_of[model.parents[0]]
        return [j for j in variables.tolist() if j < self._coding.count]

    def _products_in(self, model: Problems, beta: Floats) -> dict[int, list[tuple[slice, Floats]]]:
        coding = self._coding
        products: dict[int, list[tuple[slice, Floats]]] = {}
        for term in model.parents[model.parents >= 2 * coding.count].tolist():
            first, second = coding.factors(term)
            table = beta[:, coding.span(term)].reshape(len(beta), coding.widths[first], -1)
            for own, other, part in ((first, second, table), (second, first, table.mT)):
                j = int(coding.variable_of[own])
                whole = np.zeros((len(beta), coding.size, part.shape[2]))
                whole[:, coding.span(own)] = part
                products.setdefault(j, []).append((coding.span(other), whole[:, coding.block(j)]))
        return products

    def _change(self, child: _Node, j: int, moves: Floats) -> Floats:
        """Of the child's η, for (..., columns, gaps) moves of a parent's block."""
        change = child.slopes[j] @ moves
        for other, table in child.products.get(j, ()):
            slopes = table @ self._matrix[other, self._gaps[j]]
            change += np.einsum("qcg,...cg->...qg", slopes, moves)
        return change

    def settle(self) -> None:
        for sweep in range(_SWEEPS * any(self._children)):
            for j in self._nodes:
                if sweep in _OFFSET_SWEEPS and self._nodes[j].problem.group.site_effects:
                    self._fit_offset(j, observed_only=not sweep)
                self._redraw(j)

    def _fit_offset(self, j: int, observed_only: bool) -> None:
        """A site that never measured the variable has no baseline, and keeps the average one."""
        node, gaps = self._nodes[j], self._gaps[j]
        if len(gaps) == len(self._shares):
            return
        weights = self._shares * (1 if node.counts is None else node.counts)
        weights[gaps] *= not observed_only
        node.eta = self._with_own_intercept(j, weights, node.problem.columns.shape[1])

    def _fit_where_set(self, j: int, intervened: NDArray[np.bool_]) -> None:
        """A value that an experiment set is like the others that it set, whatever its parents."""
        node, weights = self._nodes[j], self._shares * intervened
        weights[self._gaps[j]] = 0
        if weights.sum() < _LEAST_SET_ROWS:
            return
        eta, dispersion = self._with_own_intercept(j, weights, 1)[:, :1], node.dispersion
        if node.family.quadratic:
            spread = np.average((self.responses[j][0] - eta[0]) ** 2, weights=weights)
            dispersion = max(float(spread), 1e-6 * dispersion)
        node.where_set = eta, dispersion

    def _with_own_intercept(self, j: int, weights: Floats, width: int) -> Floats:
        """η from the model's first `width` columns, with the intercept that fits these rows."""
        node = self._nodes[j]
        if node.products:
            self._coding.fill_products(self._matrix)
        return Stack(
            node.family,
            self._matrix[node.problem.columns[:, :width]],
            self.responses[j][None],
            weights[None],
            self._coding.transforms(node.problem.nodes),
            np.zeros(1),
            site_effects=True,
        ).predictor(node.problem.coefficients[:, :width])[0]

    def _redraw(self, j: int) -> None:
        coding, node, gaps = self._coding, self._nodes[j], self._gaps[j]
        if not len(gaps):
            return
        old, judges = self._matrix[coding.block(j), gaps], self._children[j]
        candidates: NDArray[Any]
        if levels := coding.levels_of[j]:
            candidates = np.broadcast_to(np.arange(levels)[:, None], (levels, len(gaps)))
            costs = -np.log(np.maximum(node.family.means(node.expected(gaps)[0][None])[0], 1e-300))
        else:
            candidates, judges = self._propose(j, old)
            costs = np.zeros(candidates.shape)
        blocks = coding.encode(j, candidates)
        for number in judges:
            child = self._nodes[number]
            eta = child.eta[:, gaps] + self._change(child, j, blocks.swapaxes(0, 1) - old)
            loss = child.family.terms(eta, self.responses[number][None, :, gaps])[0]
            costs += loss * self._say_of(child, gaps)
        picks = np.argmin(costs - self._rng.gumbel(size=costs.shape), axis=0), np.arange(len(gaps))
        values, new = candidates[picks], blocks[:, *picks]
        self._values[j][gaps], self._matrix[coding.block(j), gaps] = values, new
        self.responses[j][:, gaps] = coding.response(j, values, new)
        for number in self._children[j]:
            self._nodes[number].eta[:, gaps] += self._change(self._nodes[number], j, new - old)

    def _propose(self, j: int, old: Floats) -> tuple[Floats, list[int]]:
        """Candidates for a number, the present one among them, and the children that must judge."""
        node, gaps = self._nodes[j], self._gaps[j]
        (centre, *_), dispersion = node.expected(gaps)
        judges = []
        precision: Floats | float = 1 / dispersion
        for number in self._children[j]:
            child = self._nodes[number]
            slopes = child.slopes[j][0]
            straight = not slopes[1:].any() and j not in child.products
            if not (node.family.quadratic and child.family.quadratic and straight):
                judges.append(number)
                continue
            # Between two Gaussians the child's say can be taken into the proposal exactly.
            rest = self.responses[number][0, gaps] - child.eta[0, gaps] + slopes[0] * old[0]
            say = self._say_of(child, gaps) * slopes[0]
            centre = (centre * precision + say * rest) / (precision + say * slopes[0])
            precision = precision + say * slopes[0]
        shape = (_CANDIDATES if judges else 1, len(gaps))
        drawn = node.family.draw(np.broadcast_to(centre, shape), 1 / precision, self._rng)
        candidates = self._coding.value_of(j, drawn)
        if judges:
            candidates[0] = self._values[j][gaps]
        return candidates, judges

    @staticmethod
    def _say_of(child: _Node, gaps: Ints) -> Floats | float:
        return (1.0 if child.counts is None else child.counts[gaps]) / child.dispersion
