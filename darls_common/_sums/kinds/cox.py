"""
Cox: the partial likelihood of a time to an event, with the site as one stratum and Efron's ties.

The answer is the loss, the gradient and the Hessian; then the products of each person's score
residuals, and their variance between imputations. The parameters are the parents' coefficients,
and then those of each column times the rank of the event's time at this site, taken at 0: they
test proportional hazards (Grambsch and Therneau, 1994). Only the order of the times is used.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Partial, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._sums.rows import sum_by
from darls_common._sums.survival.follow_up import EVENT, UNKNOWN
from darls_common._v1 import sums_pb2

_LARGEST_PREDICTOR = 30.0


class PartialLikelihood(NamedTuple):
    loss: float
    gradient: Floats
    hessian: Floats
    between_people: Floats
    between_imputations: Floats


class Cox(Regression[PartialLikelihood]):
    name = "Cox"
    words = "a Cox regression's fit and derivatives, which rest on the order of events, not times"

    def size(self, outline: Outline, coding: Coding) -> int:
        count = 2 * (outline.width - 1)
        return 1 + count + 3 * count**2

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return len(problem.coefficients)

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        sound = coding.families[problems.nodes[0]].censored and problems.columns.shape[1] > 1
        require(sound, "Cox's model needs a time to an event, and a parent")
        return problems

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        """The times of the events, which stay at the site."""
        times, weights = design.rows.follow_up[int(problems.nodes[0])].exact, weigh(problems, None)
        counted = times.status == EVENT
        return (np.unique(times.exit[counted if weights is None else counted & (weights[0] > 0)]),)

    def merge(self, first: Partial, second: Partial) -> Partial:
        return (np.union1d(*first, *second),)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        """One pass for the risk sets, and one for each row's share of them."""
        (times,) = total
        if not len(times):
            return np.zeros(self.sizes(problems.group, parts.coding)[0])
        sets = _RiskSets(
            *parts.total(lambda *part: _Rows(problems, times, *part).by_time(), _added)
        )
        linear, gradient, hessian, *products = parts.total(
            lambda *part: _Rows(problems, times, *part).against(sets), _added
        )
        pieces = sets.log_sizes - linear, gradient, hessian - sets.squared_means, *products
        return np.concatenate([np.ravel(each) for each in pieces])

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        return self.finish(self.total(problems, parts), problems, parts)

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> PartialLikelihood:
        count = 2 * (len(problem.coefficients) - 1)
        squares = values[1 + count :].reshape(3, count, count)
        return PartialLikelihood(float(values[0]), values[1 : 1 + count], *squares)


class _RiskSets:
    """By event time. Each moment is of exp(η), and then of each column times that."""

    def __init__(self, at_risk: Floats, tied: Floats, events: Floats, weights: Floats) -> None:
        ties = np.maximum(events.round().astype(np.int64), 1)
        starts, time = ties.cumsum() - ties, np.arange(len(ties)).repeat(ties)
        gone = (np.arange(len(time)) - starts[time]) / ties[time]
        moments = np.vstack([np.maximum(at_risk[0], tied[0]), at_risk[1:]])[:, time]
        moments -= gone * tied[:, time]
        sizes, shares = np.maximum(moments[0], 1e-300), (weights / ties)[time]
        means = moments / sizes
        self.ranks = 12**0.5 * ((weights.cumsum() - weights / 2) / weights.sum() - 0.5)
        self.log_sizes = shares @ np.log(sizes)
        self.means = np.add.reduceat(means[1:], starts, axis=1) / ties
        # Of the baseline hazard, and what of it a row is spared by having the event then.
        self.steps = np.add.reduceat(means * shares / sizes, starts, axis=1)
        self.spared = np.add.reduceat(means * gone * shares / sizes, starts, axis=1)
        both = np.vstack([means[1:], means[1:] * self.ranks[time]])
        self.squared_means = (both * shares) @ both.T


class _Rows:
    """One part's. A row is at risk at the event times from `first` to before `end`."""

    def __init__(self, problems: Problems, times: Floats, design: Design, weigh: Weigher) -> None:
        node, weights = int(problems.nodes[0]), weigh(problems, None)
        self._rows, self._size = design.rows, len(times)
        entry, exit_, status = design.rows.follow_up[node].exact
        self.weights = (status != UNKNOWN) * (1.0 if weights is None else weights[0])
        self.columns = (
            design.matrix[problems.columns[0, 1:]] * design.coding.transforms(problems.nodes).item()
        )
        self.eta = (problems.coefficients[0, 1:, 0] @ self.columns).clip(
            -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR
        )
        self.end = np.searchsorted(times, exit_, "right")
        # Who enters at 0, or leaves on entering, is at risk at that very time.
        early = (entry == 0) | (entry == exit_)
        self.first = np.where(early, *(np.searchsorted(times, entry, s) for s in ("left", "right")))
        self.events = np.flatnonzero((status == EVENT) & (self.weights > 0))
        origins = design.rows.origins
        self.copies = np.ones(design.count) if origins is None else np.bincount(origins)[origins]

    def by_time(self) -> Partial:
        risks = self.weights * np.exp(self.eta)
        moments, at = np.vstack([risks, self.columns * risks]), self.events

        def totals(places: Ints, values: Floats) -> Floats:
            return np.array([np.bincount(places, row, self._size + 1) for row in values], float)[
                :, 1:
            ]

        changes = totals(self.end, moments) - totals(self.first, moments)
        counts = totals(self.end[at], np.array([1 / self.copies[at], self.weights[at]]))
        return (
            changes[:, ::-1].cumsum(axis=1)[:, ::-1],
            totals(self.end[at], moments[:, at]),
            *counts,
        )

    def against(self, sets: _RiskSets) -> Partial:
        columns, at, own = self.columns, self.events, self.end[self.events] - 1
        risks, scores, squares = np.exp(self.eta), [], []
        for power in range(3):
            factor, width = sets.ranks**power, 1 if power == 2 else None
            total = np.pad(sets.steps[:width] * factor, [(0, 0), (1, 0)]).cumsum(axis=1)
            met = total[:, self.end] - total[:, self.first]
            met[:, at] -= (sets.spared[:width] * factor)[:, own]
            squares.append((columns * (self.weights * risks * met[0])) @ columns.T)
            if power < 2:
                scores.append(risks * (columns * met[0] - met[1:]))
                scores[-1][:, at] -= factor[own] * (columns[:, at] - sets.means[:, own])
        residuals = np.vstack(scores)
        totals = sum_by(self._rows.persons, residuals * self.weights)
        between = np.zeros((len(residuals), len(residuals)))
        if (origins := self._rows.origins) is not None:
            apart = residuals - sum_by(origins, residuals / self.copies)[:, origins]
            between = (
                apart * self.weights * self.copies / np.maximum(self.copies - 1, 1)
            ) @ apart.T
        return (
            self.weights[at] @ self.eta[at],
            residuals @ self.weights,
            np.block([squares[:2], squares[1:]]),
            totals @ totals.T,
            between,
        )


def _added(first: Partial, second: Partial) -> Partial:
    return tuple(map(np.add, first, second))


COX = Cox()
