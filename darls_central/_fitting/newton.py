"""Unpenalised additive fits, gathered by shape: from tables at hand, or from summed Hessians."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from darls_central._fitting.exchange import Exchange
from darls_central._fitting.prior import Prior
from darls_central._fitting.tasks import Future, Queue, spawn
from darls_central._fitting.trust_region import Curvature, Goals, Minima, minimise
from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._glm.stack import Stack, cells_from_counts
from darls_common._sums.kinds.curvature import CURVATURE
from darls_common._sums.problems import Problem, padded, padded_parents

# A fit that can go no further still counts if it is this many nats from its optimum.
_HARMLESS_GAP = 0.1
# No fit inside a family's domain has such a loss, and a start outside it is no start.
_OUTSIDE_THE_DOMAIN = 1e9


class NullModel(NamedTuple):
    """A node without parents or site effects."""

    intercept: Floats  # (q,)
    shape: Floats
    loss: float  # summed; infinite where the moments do not tell it, and the rest is a guess


class Job(NamedTuple):
    """`problem` holds the warm start."""

    problem: Problem
    null: NullModel
    tolerance: float  # on the decrease that one more step promises
    ceiling: float = math.inf  # a loss above this is of no interest
    counts: Floats | None = None  # with the node's table, no site need be asked
    trust: float = 0.1  # a last step shorter than this is taken unchecked
    most_steps: int = 200


class Solution(NamedTuple):
    loss: float
    problem: Problem  # at the optimum
    converged: bool
    exact: bool  # else the fit was given up, and its loss is a lower bound above the ceiling
    hessian: Floats  # with the prior's
    slack: float  # by about how much a lower bound is too low


class Newton:
    """A family's shape parameters are further rows of the coefficients here."""

    def __init__(
        self, exchange: Exchange, coding: Coding, max_coefficient: float, prior: Prior | None
    ) -> None:
        self._exchange = exchange
        self._coding = coding
        self._max_coefficient = max_coefficient
        self._prior = prior
        self.queue: Queue[Job, Solution] = Queue(self._serve)

    async def _serve(self, jobs: list[Job]) -> list[Future[Solution]]:
        alike: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, job in enumerate(jobs):
            width, levels = job.problem.coefficients.shape
            cells = None if job.counts is None else (len(job.counts) - 1).bit_length() // 2
            bounded = self._is_bounded(job.problem)
            shape = job.problem.family, len(job.problem.shape), bounded
            alike[levels, shape, width if cells is None else width // 8, cells].append(place)
        answers: list[Future[Solution]] = [Future() for _ in jobs]
        for places in alike.values():
            spawn(self._solve([jobs[i] for i in places], [answers[i] for i in places]))
        return answers

    async def _solve(self, jobs: list[Job], answers: list[Future[Solution]]) -> None:
        problems = [job.problem for job in jobs]
        start = padded(list(map(parameters_of, problems)))
        null = np.zeros_like(start)
        null[:, 0] = [job.null.intercept for job in jobs]
        null[:, null.shape[1] - len(problems[0].shape) :, 0] = [job.null.shape for job in jobs]
        nodes = np.array([problem.node for problem in problems])
        transform = self._coding.transforms(nodes, problems[0].family)
        local = jobs[0].counts is not None
        likelihood = self._from_tables(jobs, transform) if local else self._from_sites(problems)
        precisions = np.zeros((len(jobs), start[0].size, start[0].size))
        for precision, problem in zip(precisions, problems, strict=True):
            if self._prior:
                own = self._prior.precision(problem)
                precision[: len(own), : len(own)] = own

        def pull(which: Ints | slice, beta: Floats) -> tuple[Floats, Floats]:
            flat = beta.reshape(len(beta), -1)
            slope = (precisions[which] @ flat[:, :, None])[:, :, 0]
            return np.vecdot(flat, slope) / 2, slope

        async def posterior(which: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
            loss, gradient, hessian = await likelihood(which, beta)
            penalty, slope = pull(which, beta)
            return loss + penalty, gradient + slope, hessian + precisions[which]

        bounded = self._is_bounded(problems[0])
        goals = Goals(
            np.array([job.null.loss for job in jobs]).clip(
                max=_OUTSIDE_THE_DOMAIN if bounded else math.inf
            ),
            np.array([job.tolerance for job in jobs]),
            np.array([job.ceiling for job in jobs]) + pull(slice(None), start)[0],
            transform / self._max_coefficient,
            max(job.most_steps for job in jobs),
            self._prior is not None,
            np.array([job.trust for job in jobs]),
        )

        def report(which: Ints, minima: Minima) -> None:
            losses = minima.losses - pull(which, minima.coefficients)[0]
            for place, loss, beta, undone, given_up, hessian, slack in zip(
                which.tolist(), losses.tolist(), *minima[1:], strict=True
            ):
                problem, converged = problems[place], undone <= _HARMLESS_GAP
                size, solved = problem.coefficients.size + len(problem.shape), at(problem, beta)
                answers[place].finish(
                    Solution(loss, solved, converged, not given_up, hessian[:size, :size], slack)
                )

        await minimise(posterior, start, null, goals, report)

    def _is_bounded(self, problem: Problem) -> bool:
        return self._coding.families[problem.node].safe_predictor is not None

    def _from_tables(self, jobs: list[Job], transform: Floats) -> Curvature:
        counts = padded([job.counts for job in jobs if job.counts is not None])
        parents = padded_parents([job.problem.parents for job in jobs])
        response, weights = cells_from_counts(counts)
        width = max(len(job.problem.coefficients) for job in jobs)
        design = self._coding.cell_design(parents, width, counts.shape[1])
        family = self._coding.families[jobs[0].problem.node]
        stack = Stack(family, design, response, weights, transform, np.zeros(len(jobs)))

        async def curvature(which: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
            return (stack if len(which) == len(jobs) else stack.take(which)).curvature(beta)

        return curvature

    def _from_sites(self, problems: list[Problem]) -> Curvature:
        async def curvature(which: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
            asked = [
                self._exchange.ask(CURVATURE, at(problems[place], each))
                for place, each in zip(which.tolist(), beta, strict=True)
            ]
            losses, gradients, hessians = zip(*[await answer for answer in asked], strict=True)
            return np.array(losses), np.array(gradients), np.array(hessians)

        return curvature


def parameters_of(problem: Problem) -> Floats:
    if not len(problem.shape):
        return problem.coefficients
    return np.vstack([problem.coefficients, problem.shape[:, None]])


def at(problem: Problem, parameters: Floats) -> Problem:
    """The inverse of `parameters_of`."""
    width = len(problem.coefficients)
    shape = parameters[width : width + len(problem.shape), 0]
    return problem._replace(coefficients=parameters[:width], shape=shape)
