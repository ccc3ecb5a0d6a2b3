"""Unpenalised additive fits by damped Newton steps, many at a time."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_central._fitting.exchange import Exchange, Problem, padded, padded_parents
from darls_central._fitting.tasks import Queue, gather
from darls_common._glm import Floats, Ints
from darls_common._glm.coding import Coding
from darls_common._glm.stack import Stack, cells_from_counts

# In nats, on standardised slopes. It keeps them finite where the parents separate the outcome.
RIDGE = 1e-4
_JITTER = 1e-9
_MAX_ITERATIONS = 100
# Far from the optimum a flat loss suggests absurd steps. The cap grows with the coefficients.
_LONGEST_STEP = 4.0
# A fit that can go no further still counts if it is this many nats from its optimum.
_HARMLESS_GAP = 0.1
# What is left to gain is at most twice what Newton's step promises, even under separation.
_OPTIMISM = 3.0

Curvature = Callable[[Ints, Floats], Awaitable[tuple[Floats, Floats, Floats]]]


class Job(NamedTuple):
    """`problem.coefficients` is the warm start."""

    problem: Problem
    null_intercept: Floats
    null_loss: float
    tolerance: float  # on the decrease that one more step promises
    ceiling: float  # a loss above this is of no interest
    counts: Floats | None  # with the node's table, no site need be asked


class Solution(NamedTuple):
    loss: float
    coefficients: Floats
    converged: bool
    exact: bool  # else the fit was given up, and its loss is a lower bound above the ceiling


class Newton:
    def __init__(self, exchange: Exchange, coding: Coding, max_coefficient: float) -> None:
        self._exchange = exchange
        self._coding = coding
        self._max_coefficient = max_coefficient
        self.queue: Queue[Job, Solution] = Queue(self._serve)

    async def _serve(self, jobs: list[Job]) -> list[Solution]:
        alike: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, job in enumerate(jobs):
            width, levels = job.problem.coefficients.shape
            cells = None if job.counts is None else (len(job.counts) - 1).bit_length() // 2
            alike[levels, width if cells is None else width // 8, cells].append(place)
        solved = await gather(self._solve([jobs[i] for i in places]) for places in alike.values())
        by_place = {
            place: solution
            for places, solutions in zip(alike.values(), solved, strict=True)
            for place, solution in zip(places, solutions, strict=True)
        }
        return [by_place[place] for place in range(len(jobs))]

    async def _solve(self, jobs: list[Job]) -> list[Solution]:
        start = padded([job.problem.coefficients for job in jobs])
        null = np.zeros_like(start)
        null[:, 0] = [job.null_intercept for job in jobs]
        transform = self._coding.transforms(np.array([job.problem.node for job in jobs]))
        local = jobs[0].counts is not None
        losses, coefficients, gaps, hopeless = await minimise(
            self._from_tables(jobs, transform) if local else self._from_sites(jobs),
            start,
            null,
            np.array([job.null_loss for job in jobs]),
            np.array([job.tolerance for job in jobs]),
            np.array([job.ceiling for job in jobs]),
            transform / self._max_coefficient,
        )
        return [
            Solution(
                loss, beta[: len(job.problem.coefficients)], gap <= _HARMLESS_GAP, not given_up
            )
            for job, loss, beta, gap, given_up in zip(
                jobs, losses.tolist(), coefficients, gaps.tolist(), hopeless.tolist(), strict=True
            )
        ]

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

    def _from_sites(self, jobs: list[Job]) -> Curvature:
        async def curvature(which: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
            asked = [
                self._exchange.ask("Curvature", jobs[place].problem._replace(coefficients=each))
                for place, each in zip(which.tolist(), beta, strict=True)
            ]
            answers, size = np.array([await answer for answer in asked]), beta[0].size
            gradient, hessian = answers[:, 1 : 1 + size], answers[:, 1 + size :]
            return answers[:, 0], gradient.reshape(beta.shape), hessian.reshape(-1, size, size)

        return curvature


async def minimise(
    curvature: Curvature,
    start: Floats,
    null: Floats,
    null_loss: Floats,
    tolerance: Floats,
    ceiling: Floats,
    to_limit: Floats,
) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
    """
    The (B,) least losses, their (B, w, q) coefficients, the decrease that was left undone, and
    which fits were given up because they cannot come below their ceiling.

    No entry of β @ to_limit passes 1. A warm start that is worse than the null model is dropped.
    """
    count, width, levels = start.shape
    ridge = np.repeat([0.0] + [RIDGE] * (width - 1), levels)

    def reach(beta: Floats, which: Ints) -> Floats:
        return np.abs(beta @ to_limit[which]).max(axis=(1, 2))

    active = np.arange(count)
    beta, step = null.copy(), start - null
    step[reach(start, active) > 1] = 0
    objective, gap = null_loss + 1e-6 * (1 + abs(null_loss)), np.full(count, np.inf)
    length = np.ones(count)
    for _ in range(_MAX_ITERATIONS):
        trial = beta[active] + length[active, None, None] * step[active]
        loss, gradient, hessian = await curvature(active, trial)
        flat = trial.reshape(len(active), -1)
        value = loss + np.vecdot(flat, ridge * flat) / 2
        better = value <= objective[active] + 1e-13 * (1 + np.abs(value))
        kept, failed = active[better], active[~better]
        slope = gradient[better].reshape(-1, width * levels) + ridge * flat[better]
        bent = hessian[better] + np.diag(ridge + _JITTER)
        bent *= 1 + 1e-13 * np.eye(len(ridge))  # beside a huge Hessian the ridge is rounded away
        direction = -np.linalg.solve(bent, slope[:, :, None])[:, :, 0]
        beta[kept], objective[kept] = trial[better], value[better]
        step[kept] = direction.reshape(-1, width, levels)
        gap[kept] = np.abs(np.vecdot(slope, direction)) / 2
        longest = _LONGEST_STEP + np.linalg.norm(flat[better], axis=1) / 2
        length[kept] = longest / np.maximum(np.linalg.norm(direction, axis=1), longest)
        length[failed] *= np.where(np.isinf(gap[failed]), 0, 0.3)
        now, then = reach(beta[kept], kept), reach(beta[kept] + step[kept], kept)
        length[kept] = np.minimum(length[kept], (1 - now) / np.maximum(then - now, 1e-9))
        stuck = (length[active] < 1e-9) & (np.isfinite(gap[active]))
        hopeless = (objective - _OPTIMISM * gap > ceiling) & (gap > tolerance)
        active = active[(gap[active] > tolerance[active]) & ~stuck & ~hopeless[active]]
        if not len(active):
            break
    # The last step is too short to need a check, so its promise is taken on trust.
    close = gap <= tolerance
    stepped = beta + step
    trusted = close & (reach(stepped, np.arange(count)) <= 1) & (abs(step).max(axis=(1, 2)) < 0.1)
    beta[trusted] = stepped[trusted]
    flat = beta.reshape(count, -1)
    credit = np.select([close, hopeless], [gap, _OPTIMISM * gap])
    losses = objective - credit - np.vecdot(flat, ridge * flat) / 2
    return losses, beta, np.where(close | hopeless, 0, gap), hopeless
