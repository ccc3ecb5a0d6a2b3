"""A node's final model: unpenalised, in the user's units, with standard errors."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.newton import Job, parameters_of
from darls_central._fitting.tasks import spawn
from darls_central._fitting.unpenalised import (
    Fit,
    carried_over,
    fetch_counts,
    norms_of,
    parent_norms,
    starting_point,
)
from darls_central._graphs.parents import Parents
from darls_central._inference.estimates import Estimate, estimate
from darls_central._modelling.model import Session
from darls_central._result.records import Coefficient, NodeModel, TableRow
from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.problems import Problem

_TOLERANCE = 1e-7  # nats
_TOLERANCE_WITH_PRIOR = 0.01  # the steps that take the prior off finish the fit


class Described(NamedTuple):
    model: NodeModel
    weights: dict[int, float]  # by parent: the norm of its standardised coefficients


class Warm(NamedTuple):
    """The search's fit of a node: a place to start, and the choice of interactions."""

    fit: Fit
    coding: Coding


async def describe_node(
    session: Session, sample: SampleMoments, node: int, parents: Parents, warm: Warm | None
) -> Described:
    """`sample` is in the files' units. The coefficients are those of straight edges."""
    pool, coding = sample.pool, sample.pool.coding
    family, scaling = coding.families[node], coding.scalings[node]
    model = NodeModel(
        variable=coding.variables[node].name,
        parents=[coding.variables[parent].name for parent in parents.members],
        link=family.link_name,
        effect_scale=family.effect_scale,
        coefficients=[],
    )
    terms = [coding.term(parent, curved=False) for parent in parents.members]
    table = (
        spawn(_table(sample, node, terms))
        if warm and warm.fit.interactions and pool.cells(node, terms)
        else None
    )
    if not sample.moments[node].rows or pool.parameters(node, terms) > pool.max_parameters:
        weights = await parent_norms(sample, node, terms, parents.by_site, None)
        return Described(model.model_copy(update={"table": table and await table}), weights)
    found = await estimate_in_units(session, sample, node, terms, parents.by_site, warm)
    to_user = _user_units(coding, found.problem)[0]
    estimates = to_user @ parameters_of(found.problem).ravel()
    estimates[0] += scaling.shift
    errors = np.where(found.unknown, np.nan, _standard_errors(to_user, found.covariance))
    intercepts, shown = family.intercepts(found.problem.shape)
    if len(intercepts):  # one for each cut, in place of the one
        levels = to_user[[0] * len(intercepts)]
        levels[:, found.problem.coefficients.size :] = shown
        estimates = np.append(estimates[0] + intercepts, estimates[1:])
        errors = np.append(_standard_errors(levels, found.covariance), errors[1:])
    if parents.by_site:  # the sites' own intercepts absorb any shift of the common one
        errors[: len(intercepts) or coding.predictors[node]] = np.nan
    fields = {
        "coefficients": _coefficients(coding, node, parents.members, estimates, errors),
        "dispersion": family.reported_dispersion(found.dispersion, found.problem.shape, scaling),
        "separated": found.separated,
        "table": table and await table,
    }
    return Described(model.model_copy(update=fields), norms_of(found.problem, coding))


async def estimate_in_units(
    session: Session,
    sample: SampleMoments,
    node: int,
    terms: Sequence[int],
    site_effects: bool,
    warm: Warm | None = None,
    robust: bool = False,
) -> Estimate:
    """Any regression of a node on some terms of the sample's coding."""
    pool, null = sample.pool, sample.null_model(node)
    if session.together is not None:  # the sample's moments may be of other imputations
        null = null._replace(loss=math.inf)
    problem = starting_point(pool, Problem(sample.draw, node, terms, site_effects), null)
    begun = warm.fit.additive if warm else None
    if warm and begun:
        problem = carried_over(begun.problem, warm.coding, problem, pool.coding)
    solved = warm and begun and warm.coding is pool.coding and begun.exact
    if not (pool.prior and (solved or pool.coding.families[node].quadratic)):
        tabulated = terms and not site_effects and pool.cells(node, terms)
        counts = await fetch_counts(sample, node, terms) if tabulated else None
        tolerance = _TOLERANCE_WITH_PRIOR if pool.prior else _TOLERANCE
        solution = await pool.newton.queue.submit(Job(problem, null, tolerance, counts=counts))
        if not solution.converged:
            pool.unconverged.add(node)
        problem = solution.problem
    to_user, spreads = _user_units(pool.coding, problem)
    return await estimate(session, sample, problem, to_user * spreads[:, None], robust)


def _standard_errors(combinations: Floats, covariance: Floats) -> Floats:
    """Each row is scaled first, since the square of a ratio of extreme units overflows."""
    sizes = np.abs(combinations).max(axis=1, initial=1e-300)
    scaled = combinations / sizes[:, None]
    return sizes * np.sqrt(np.vecdot(scaled @ covariance, scaled))


def _user_units(coding: Coding, problem: Problem) -> tuple[Floats, Floats]:
    """The map from parameters to the user's coefficients, and the size of each one's term."""
    scaling, width = coding.scalings[problem.node], len(problem.coefficients)
    uncode, spreads, start = np.eye(width), np.ones(width), 1
    for term in problem.parents:
        block, parent = slice(start, start := start + coding.widths[term]), coding.variable_of[term]
        if term != coding.term(parent, curved=False):
            continue  # a curve's columns have no units
        uncode[block, block] = coding.whiteners[parent]
        uncode[0, block] = -coding.centres[parent] @ coding.whiteners[parent]
        if not coding.variables[parent].categorical:
            spreads[block] = 1 / coding.whiteners[parent].item()
    spreads[0] = 1 / max(1, np.abs(uncode[0]).max())
    return (
        np.pad(
            scaling.gain * np.kron(uncode, scaling.transform.T), [(0, 0), (0, len(problem.shape))]
        ),
        np.repeat(spreads, len(scaling.transform)) / scaling.gain,
    )


def _coefficients(
    coding: Coding, node: int, parents: Sequence[int], estimates: Floats, errors: Floats
) -> list[Coefficient]:
    variables = coding.variables
    ratios = coding.families[node].effect_scale.endswith("ratio")
    levels: Sequence[str | None] = variables[node].levels[1:] or [None]
    terms: list[tuple[str | None, str | None, str | None]] = [
        (None, None, level) for level in levels
    ]
    # One slope serves all the cuts of an ordinal node.
    shared = [None] if coding.shape_counts[node] else levels
    for parent in map(variables.__getitem__, parents):
        terms += itertools.product([parent.name], parent.levels[1:] or [None], shared)
    coefficients = []
    for (parent_name, parent_level, level), value, error in zip(
        terms, estimates.tolist(), errors.tolist(), strict=True
    ):
        effect = (math.exp(value) if value < 700 else None) if ratios else value
        coefficients.append(
            Coefficient(
                parent=parent_name,
                parent_level=parent_level,
                level=level,
                estimate=value,
                standard_error=error if math.isfinite(error) else None,
                effect=None if parent_name is None else effect,
            )
        )
    return coefficients


async def _table(sample: SampleMoments, node: int, parents: Sequence[int]) -> list[TableRow]:
    counts = await fetch_counts(sample, node, parents)
    margin = counts.sum(axis=0)
    coding = sample.pool.coding
    joint_levels = itertools.product(*(coding.variables[j % coding.count].levels for j in parents))
    return [
        TableRow(
            parent_levels=list(levels),
            rows=row.sum(),
            probabilities=(row / row.sum() if row.any() else margin / margin.sum()).tolist(),
        )
        for levels, row in zip(joint_levels, counts, strict=True)
    ]
