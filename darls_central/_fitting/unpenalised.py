"""Maximum-likelihood node models, each by the cheapest route that its variables allow."""

import math
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.newton import Job, NullModel, Solution
from darls_central._fitting.pool import Pool
from darls_central._graphs.parents import Parents
from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.kinds.counts import COUNTS
from darls_common._sums.problems import Problem

# In nats. Newton's last step is credited without a check, which leaves an error far below this.
_SEARCH_TOLERANCE = 0.2


class Fit(NamedTuple):
    loss: float  # summed over the rows
    parameters: float
    interactions: bool = False  # the model is the full table
    parents: Sequence[int] = ()  # as terms
    additive: Solution | None = None
    # A fit that was given up has a lower bound for its loss, and keeps its table for a retry.
    exact: bool = True
    counts: Floats | None = None
    slack: float = 0.0  # by about how much the bound is too low


async def fit_node(
    sample: SampleMoments,
    node: int,
    parents: Sequence[int],
    site_effects: bool,
    near: Fit | None = None,
    ceiling: Callable[[float], float] = lambda _: math.inf,
    first_step: Callable[[Problem], Awaitable[Problem]] | None = None,
) -> Fit | None:
    """
    The better by BIC of the additive model and the table, or None if both are too large.

    `ceiling` gives the loss that a model of so many parameters must beat to be of any use.
    `first_step` finds a start for a fit that has no table and nothing `near` it.
    """
    pool, moments = sample.pool, sample.moments[node]
    additive = pool.parameters(node, parents)
    parameters = additive + site_effects * pool.coding.predictors[node] * (moments.sites - 1)
    if not moments.rows:
        return Fit(0.0, additive - pool.parameters(node, ()))
    if not parents and not site_effects and sample.null_model(node).loss < math.inf:
        return Fit(sample.null_model(node).loss, parameters)
    feasible = additive <= pool.max_parameters
    if pool.coding.families[node].quadratic and feasible:
        return Fit(least_squares(sample, node, parents, site_effects)[0], parameters)
    counts, table, rival = None, None, math.inf
    if not site_effects and pool.cells(node, parents):
        counts = near.counts if near and near.parents == parents else None
        counts = await fetch_counts(sample, node, parents) if counts is None else counts
        table = _table_fit(counts)
        if table.parameters == additive or not feasible:
            return table._replace(interactions=not feasible)
        rival = table.loss + math.log(sample.rows) / 2 * (table.parameters - parameters)
        if table.loss > ceiling(parameters):  # no additive model fits better than the table
            slack = (table.parameters - parameters) / 2
            return Fit(table.loss, parameters, False, parents, None, False, counts, slack)
    if not feasible:
        return None
    limit = min(ceiling(parameters), rival)
    start = _start(sample, node, parents, site_effects, near)
    if first_step and parents and counts is None and not (near and near.additive):
        start = await first_step(start)
    job = Job(start, sample.null_model(node), _SEARCH_TOLERANCE, limit, counts)
    solution = await _solve(sample, job)
    loss, exact = solution.loss, solution.exact
    if table and (loss > rival or (limit == rival and not exact)):
        return table._replace(parents=parents, additive=solution)
    return Fit(
        loss, parameters, False, parents, solution, exact, None if exact else counts, solution.slack
    )


async def fit_additive(
    sample: SampleMoments,
    node: int,
    parents: Sequence[int],
    site_effects: bool,
    near: Fit | None = None,
    tolerance: float = _SEARCH_TOLERANCE,
) -> Solution:
    """Start from `near`, a fit of the same node with much the same parents."""
    start = _start(sample, node, parents, site_effects, near)
    return await _solve(sample, Job(start, sample.null_model(node), tolerance))


def _start(
    sample: SampleMoments, node: int, parents: Sequence[int], site_effects: bool, near: Fit | None
) -> Problem:
    pool, null = sample.pool, sample.null_model(node)
    problem = starting_point(pool, Problem(sample.draw, node, parents, site_effects), null)
    if near and near.additive:
        return carried_over(near.additive.problem, pool.coding, problem, pool.coding)
    return problem


async def _solve(sample: SampleMoments, job: Job) -> Solution:
    solution = await sample.pool.newton.queue.submit(job)
    if not solution.converged:
        sample.pool.unconverged.add(job.problem.node)
    return solution


def starting_point(pool: Pool, problem: Problem, null: NullModel) -> Problem:
    start = np.zeros((len(pool.coding.columns_of(problem.parents)), len(null.intercept)))
    start[0] = null.intercept
    return problem._replace(coefficients=start, shape=null.shape)


def carried_over(old: Problem, old_coding: Coding, new: Problem, coding: Coding) -> Problem:
    """The new problem, with the old one's coefficients for the columns that they share."""
    known = np.zeros((old_coding.size, old.coefficients.shape[1]))
    known[old_coding.columns_of(old.parents)] = old.coefficients
    if old_coding is not coding:
        if old_coding.in_family(old.node, old.family)[0] is not coding.families[new.node]:
            return new
        known, before = np.zeros((coding.size, known.shape[1])), known
        known[0] = before[0]
        for j in old_coding.variable_of[list(old.parents)].tolist():
            if j < coding.count and old_coding.own_widths[j] == coding.own_widths[j]:
                known[coding.own(j)] = before[old_coding.own(j)]
    return new._replace(coefficients=known[coding.columns_of(new.parents)], shape=old.shape)


def solved_problem(sample: SampleMoments, node: int, parents: Parents, fit: Fit) -> Problem | None:
    """The additive model at its optimum, if the fit holds it or the moments give it."""
    if sample.pool.coding.families[node].quadratic:
        return least_squares_problem(sample, node, sample.pool.terms(parents), parents.by_site)[1]
    return fit.additive.problem if fit.additive and not fit.interactions else None


def least_squares_problem(
    sample: SampleMoments, node: int, parents: Sequence[int], site_effects: bool
) -> tuple[float, Problem]:
    coding, means = sample.pool.coding, sample.moments[node].means
    loss, slopes = least_squares(sample, node, parents, site_effects)
    intercept = means[coding.block_starts[node]] - means[coding.columns_of(parents)[1:]] @ slopes
    coefficients = np.append(intercept, slopes)[:, None]
    return loss, Problem(sample.draw, node, parents, site_effects, coefficients)


async def parent_norms(
    sample: SampleMoments, node: int, parents: Sequence[int], site_effects: bool, near: Fit | None
) -> dict[int, float]:
    """By parent: the norm of its standardised coefficients."""
    pool, coding = sample.pool, sample.pool.coding
    variables = [j for j in coding.variable_of[list(parents)].tolist() if j < coding.count]
    if not sample.moments[node].rows:
        return dict.fromkeys(variables, 0.0)
    if pool.parameters(node, parents) > pool.max_parameters:
        covariance = sample.moments[node].covariance[coding.own(node)]
        return {j: float(np.linalg.norm(covariance[:, coding.own(j)])) for j in variables}
    return norms_of((await fit_additive(sample, node, parents, site_effects, near)).problem, coding)


def norms_of(problem: Problem, coding: Coding) -> dict[int, float]:
    owners = coding.owners[coding.columns_of(problem.parents)]
    return {
        parent: float(np.linalg.norm(problem.coefficients[owners == parent]))
        for parent in coding.variable_of[list(problem.parents)].tolist()
        if parent < coding.count
    }


async def fetch_counts(sample: SampleMoments, node: int, parents: Sequence[int]) -> Floats:
    """(joint parent levels, node levels); the last parent varies fastest."""
    return await sample.pool.ask(COUNTS, Problem(sample.draw, node, parents))


def _table_fit(counts: Floats) -> Fit:
    # Where gaps were imputed several times over, a count can be a fraction.
    totals = counts.sum(axis=1)
    loss = totals @ np.log(totals + 1e-300) - np.vdot(counts, np.log(counts + 1e-300))
    return Fit(float(loss), counts.size - len(counts), True)


def least_squares(
    sample: SampleMoments, node: int, parents: Sequence[int], site_effects: bool
) -> tuple[float, Floats]:
    """The loss and the slopes of a node whose family is quadratic."""
    coding, moments = sample.pool.coding, sample.moments[node]
    covariance = moments.within_sites if site_effects else moments.covariance
    columns = np.array([*coding.columns_of(parents)[1:], coding.block_starts[node]])
    joint = covariance[columns[:, None], columns]
    slopes = np.linalg.solve(joint[:-1, :-1] + 1e-12 * np.eye(len(columns) - 1), joint[:-1, -1])
    return float(moments.rows * (joint[-1, -1] - slopes @ joint[:-1, -1]) / 2), slopes
