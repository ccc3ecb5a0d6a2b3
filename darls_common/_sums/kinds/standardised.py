"""
Standardised: a regression's predictions, with its first parent set to each of two values.

There are m outputs: for each of the two, the mean or each level's chance. If the node is a
logarithm, the means are of exp(η), and a third output is exp(residual). The answer is a matrix with
1 + m rows: one for the number 1, and one for each output. Its columns hold

- the row's sum;
- the sum's derivative in each parameter;
- summed over people, a person's total of it times their total of each of the 1 + m;
- likewise, times their total gradient in each parameter.

A site's own intercept is taken into all but the first: it moves with the parameters, and a person
moves the predictions through it.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, site_intercepts, wire
from darls_common._glm.coding import NO_PARENT, Coding
from darls_common._glm.families import Family
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Exposure, Partial, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._sums.rows import sum_by
from darls_common._v1 import sums_pb2

_STEP = 1e-4  # of central differences, which serve every family alike
_LARGEST_SETTING = 100  # coded
_LARGEST_EXPONENT = 20


class Predictions(NamedTuple):
    """Each has a row for the number 1, and then one for each output."""

    totals: Floats
    slopes: Floats
    products: Floats
    with_scores: Floats


class Standardised(Regression[Predictions]):
    """`values` holds the two settings, and then 1 if the node is a logarithm, else 0."""

    name = "Standardised"
    words = "the average outcome that a regression predicts if everyone had one treatment"

    def size(self, outline: Outline, coding: Coding) -> int:
        node = int(np.frombuffer(outline.group.nodes, "<i4", 1)[0])
        logged = bool(np.frombuffer(outline.group.values, "<f8", 3)[2])
        rows = 1 + 2 * max(coding.levels_of[node], 1) + logged
        return rows * (1 + rows + 2 * outline.parameters)

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        plain = super().exposure(problems, coding)
        if not problems.values[0, 2]:
            return plain
        # exp(residual) weighs the rows as a log link with these coefficients would.
        unit = max(coding.scalings[node].unit for node in problems.nodes.tolist())
        return replace(plain, coefficient=max(plain.coefficient, 1) * max(unit, 1))

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        weights = weigh(problems, None)
        stack, beta = design.row_stack(problems, weights), problems.coefficients.copy()
        shares = np.ones(design.count) if weights is None else weights[0]
        if stack.site_effects:
            fitted, stack = stack.predictor(beta), replace(stack, site_effects=False)
            offset = (fitted - stack.predictor(beta))[0, :, 0]
            beta[0, 0] += np.linalg.solve(stack.transform[0].T, offset)
        predictions = _Predictor(problems, design, stack.design[0], stack.response)
        outputs, slopes = predictions.with_slopes(beta[0] @ stack.transform[0], shares)
        slopes = np.hstack(
            [
                (slopes @ stack.transform[0].T).reshape(len(outputs), -1),
                predictions.shape_slopes(beta[0] @ stack.transform[0], shares),
            ]
        )
        totals, outputs = outputs @ shares, outputs * shares
        scores = stack.scores(beta)[0] * stack.weights[0]
        hessian = stack.curvature(beta)[2][0] if problems.group.site_effects else np.empty(0)
        by_person = sum_by(design.rows.persons, np.vstack([outputs, scores]))
        return totals, slopes, by_person @ by_person.T, hessian

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        totals, slopes, products, hessian = total
        outputs, levels = len(totals), problems.coefficients.shape[2]
        if problems.group.site_effects:
            own = hessian[:levels, :levels] + site_intercepts.SITE_RIDGE * np.eye(levels)
            through = slopes[:, :levels] @ np.linalg.inv(own)
            projection = np.eye(len(products))
            projection[:outputs, outputs : outputs + levels] = -through
            projection[outputs:, outputs:] = site_intercepts.efficient_scores(hessian, levels)
            products = projection @ products @ projection.T
            slopes = slopes - through @ hessian[:levels]
        return np.column_stack([totals, slopes, products[:outputs]])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Predictions:
        rows = 1 + 2 * max(coding.levels_of[problem.node], 1) + int(problem.values[2])
        size = problem.coefficients.size + len(problem.shape)
        totals, *others = np.split(values.reshape(rows, -1), [1, 1 + size, -size], axis=1)
        return Predictions(totals[:, 0], *others)

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return problem.node, len(problem.coefficients), problem.values[2]

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        group.values = wire.pack_floats([problem.values for problem in problems])
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        values = wire.unpack_floats(group.values, "values", len(problems), 3)
        node = problems.nodes[0]
        require((problems.nodes == node).all(), "a group must share its node")
        logged = values[0, 2] == 1 and coding.families[node].quadratic
        require((values[:, 2] == logged).all(), "only a Gaussian node can be a logarithm")
        has_parent = problems.parents.size and (problems.parents[:, 0] != NO_PARENT).all()
        require(bool(has_parent), "there is no parent to set")
        for term, settings in zip(problems.parents[:, 0].tolist(), values[:, :2], strict=True):
            levels = coding.levels_of[term]
            require(not levels or np.isin(settings, range(levels)).all(), "there is no such level")
            near = np.abs(_coded(coding, term, settings)).max() <= _LARGEST_SETTING
            require(near, "a setting lies far outside the data")
        return replace(problems, values=values)


class _Predictor:
    """Of one problem, for (w, q) coefficients on the scale of η."""

    def __init__(self, problems: Problems, design: Design, columns: Floats, response: Floats):
        coding, node = design.coding, int(problems.nodes[0])
        self._family = coding.in_family(node, problems.group.family)[0]
        self._shapes, self._response = problems.shapes, response[0]
        self._unit = coding.scalings[node].unit if problems.values[0, 2] else None
        self._designs = []
        for setting in _coded(coding, int(problems.parents[0, 0]), problems.values[0, :2]).T:
            self._designs.append(columns.copy())
            self._designs[-1][1 : 1 + len(setting)] = setting[:, None]
        self._designs += [columns] * (self._unit is not None)

    def with_slopes(self, raw: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The (1 + m, rows) outputs, and the (1 + m, w, q) derivatives of their sums."""
        family = self._family.with_shapes(self._shapes)
        outputs, slopes = [np.ones((1, len(shares)))], [np.zeros((1, *raw.shape))]
        for number, columns in enumerate(self._designs):
            eta = raw.T @ columns
            outputs.append(self._at(number, family, eta))
            changes = [
                self._at(number, family, eta + step) - self._at(number, family, eta - step)
                for step in _STEP * np.eye(len(eta))[:, :, None]
            ]
            slopes.append(np.stack([(each * shares) @ columns.T for each in changes], axis=2))
        return np.concatenate(outputs), np.concatenate(slopes) / (2 * _STEP)

    def shape_slopes(self, raw: Floats, shares: Floats) -> Floats:
        def totals(shapes: Floats) -> Floats:
            family = self._family.with_shapes(shapes)
            parts = [self._at(k, family, raw.T @ each) for k, each in enumerate(self._designs)]
            return np.append(0, np.concatenate(parts) @ shares)

        steps = _STEP * np.eye(self._shapes.shape[1])
        slopes = np.zeros((len(totals(self._shapes)), len(steps)))
        for place, step in enumerate(steps):
            slopes[:, place] = totals(self._shapes + step) - totals(self._shapes - step)
        return slopes / (2 * _STEP)

    def _at(self, number: int, family: Family, eta: Floats) -> Floats:
        if self._unit is None:
            return np.asarray(family.means(eta[None])[0])
        exponent = self._unit * (eta if number < 2 else self._response - eta)
        return np.exp(np.minimum(exponent, _LARGEST_EXPONENT))


def _coded(coding: Coding, term: int, settings: Floats) -> Floats:
    """The term's columns at each setting."""
    variable = int(coding.variable_of[term])
    block = coding.encode(variable, settings.astype(int) if coding.levels_of[term] else settings)
    return block[np.array(coding.columns_of([term])[1:]) - coding.block(variable).start]


STANDARDISED = Standardised()
