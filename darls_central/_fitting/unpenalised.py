"""Maximum-likelihood node models, each by the cheapest route that its variables allow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darls_central._fitting.exchange import Problem
from darls_central._fitting.newton import Job, Solution
from darls_central._fitting.sample import Sample
from darls_common._glm import Floats

# In nats. Newton's last step is credited without a check, which leaves an error far below this.
_SEARCH_TOLERANCE = 3e-3


class Fit(NamedTuple):
    loss: float  # summed over the rows
    parameters: float
    interactions: bool = False  # the model is the full table
    # The additive model: a row for the intercept, and one for each column of `parents`.
    parents: Sequence[int] = ()
    coefficients: Floats | None = None


async def fit_node(
    sample: Sample, node: int, parents: Sequence[int], site_effects: bool, near: Fit | None = None
) -> Fit | None:
    """The better by BIC of the additive model and the table; None if both are too large."""
    pool, moments = sample.pool, sample.moments[node]
    additive = pool.parameters(node, parents)
    parameters = additive + site_effects * pool.widths[node] * (moments.sites - 1)
    if not moments.rows:
        return Fit(0.0, parameters - pool.widths[node])
    if not parents and not site_effects:
        return Fit(sample.null_model(node)[1], parameters)
    feasible = additive <= pool.max_parameters
    if pool.coding.variables[node].family == "gaussian" and feasible:
        return Fit(_least_squares(sample, node, parents, site_effects), parameters)
    counts = table = None
    if not site_effects and pool.cells(node, parents):
        counts = await fetch_counts(sample, node, parents)
        table = _table_fit(counts, parameters if len(parents) == 1 else None)
        if len(parents) == 1 or not feasible:
            return table._replace(interactions=not feasible)
    if not feasible:
        return None
    solution = await fit_additive(sample, node, parents, site_effects, near, counts)
    fit = Fit(solution.loss, parameters, False, parents, solution.coefficients)
    price = math.log(sample.rows) / 2
    if table and table.loss + price * table.parameters < fit.loss + price * fit.parameters:
        return table._replace(parents=parents, coefficients=solution.coefficients)
    return fit


async def fit_additive(
    sample: Sample,
    node: int,
    parents: Sequence[int],
    site_effects: bool,
    near: Fit | None = None,
    counts: Floats | None = None,
    tolerance: float = _SEARCH_TOLERANCE,
) -> Solution:
    """Start from `near`, a fit of the same node with much the same parents."""
    pool = sample.pool
    intercept, null_loss = sample.null_model(node)
    columns = pool.coding.columns_of(parents)
    start = np.zeros((pool.coding.size, len(intercept)))
    start[0] = intercept
    if near and near.coefficients is not None:
        start[pool.coding.columns_of(near.parents)] = near.coefficients
    problem = Problem(sample.draw, node, parents, site_effects, start[columns])
    solution = await pool.newton.queue.submit(Job(problem, intercept, null_loss, tolerance, counts))
    if not solution.converged:
        pool.unconverged.add(node)
    return solution


async def fetch_counts(sample: Sample, node: int, parents: Sequence[int]) -> Floats:
    """(joint parent levels, node levels); the last parent varies fastest."""
    counts = await sample.pool.ask("Counts", Problem(sample.draw, node, parents))
    return counts.reshape(-1, sample.pool.level_counts[node])


def _table_fit(counts: Floats, parameters: float | None) -> Fit:
    totals = counts.sum(axis=1)
    loss = totals @ np.log(np.maximum(totals, 1)) - np.vdot(counts, np.log(np.maximum(counts, 1)))
    return Fit(float(loss), counts.size - len(counts), True)


def _least_squares(sample: Sample, node: int, parents: Sequence[int], site_effects: bool) -> float:
    coding, moments = sample.pool.coding, sample.moments[node]
    covariance = moments.within_sites if site_effects else moments.covariance
    columns = np.array([*coding.columns_of(parents)[1:], coding.starts[node]])
    joint = covariance[columns[:, None], columns]
    slopes = np.linalg.solve(joint[:-1, :-1] + 1e-12 * np.eye(len(columns) - 1), joint[:-1, -1])
    return float(moments.rows * (joint[-1, -1] - slopes @ joint[:-1, -1]) / 2)
