"""
Models from which the sites impute their gaps, found by stochastic EM.

The sites draw from the present model, the coordinator refits it to the imputed rows, and so on.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_central._fitting.moments import Moments, SampleMoments
from darls_central._fitting.newton import Job, at, parameters_of
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import (
    carried_over,
    least_squares_problem,
    starting_point,
)
from darls_central._graphs.parents import NO_PARENTS, Parents, causal_order
from darls_central._graphs.sets import mask_of
from darls_central._modelling.model import Model, Session
from darls_common._glm import Floats, wire
from darls_common._sums.gibbs import MAX_COPIES
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.problems import Draw, Problem
from darls_common._v1 import sums_pb2

# Copies of the rows with gaps average out the luck of the draws. Small tables can afford many.
_ROWS_TO_SEARCH = 8_000
_ROWS_TO_ESTIMATE = 25_000
# In nats a row. The next draw moves the optimum anyway, so a fit need not be close.
_STEP_TOLERANCE = 0.01
_NEWTON_STEPS = 4
_SELECTIVITY = 1.3  # gaps that are not scattered hold more than their share of the information
_ERROR_LEFT = 0.09  # of the first imputation's, after all steps
_MOST_STEPS = 8
_SLOWEST_RATE = 0.75
_LEAST_DISPERSION = 1e-6


class NodeModel(NamedTuple):
    problem: Problem
    dispersion: float


class Imputed(NamedTuple):
    """A model whose gaps are drawn from these regressions, which are in the coding of `source`."""

    model: Model
    source: Model
    nodes: list[NodeModel]


def inflation_from_gaps(together: Floats) -> Floats:
    """
    A imputed cell repeats what the rows that hold the pair say, which counts their gain 1 / f times
    if they are a share f of all. The luck of the draws adds to that.
    """
    share = np.maximum(together, 1e-3)
    return (2 - share) / share


def imputed_at_random(model: Model) -> Imputed:
    """Each gap is imputed without regard to the rest of its row."""
    pool, nodes = model.pool, []
    for node, family in enumerate(pool.coding.families):
        problem = starting_point(pool, Problem(Draw(), node), pool.rough_null(node))
        nodes.append(
            NodeModel(problem, 1 / pool.coding.precisions[node] if family.dispersed else 1.0)
        )
    return _imputed(model, [NO_PARENTS] * len(nodes), nodes, _copies(model.session, False))


def undiluted(sample: SampleMoments, together: Floats) -> SampleMoments:
    """Random draws shrink a pair's covariance to the share of rows that hold both. Undo that."""
    coding = sample.pool.coding
    own = np.array(coding.columns_of(range(coding.count, 2 * coding.count))[1:])
    owners = coding.owners[own]
    shares = np.maximum(together, 0.02)[owners[:, None], owners]
    shares[owners[:, None] == owners] = 1

    def restored(covariance: Floats) -> Floats:
        values, vectors = np.linalg.eigh(covariance[own[:, None], own] / shares)
        # Pairs come from different rows, and so need not fit together.
        floor = min(abs(values[0]), 0.1)
        # Spline terms are left unrelated to all else: random draws in selective gaps curve a line.
        whole = np.diag(covariance.diagonal())
        whole[own[:, None], own] = vectors * np.maximum(values, floor) @ vectors.T
        return whole

    fresh: dict[Moments, Moments] = {
        old: replace(
            old, covariance=restored(old.covariance), within_sites=restored(old.within_sites)
        )
        for old in {sample.everything, *sample.moments}
    }
    return SampleMoments(
        sample.pool,
        sample.draw,
        fresh[sample.everything],
        tuple(map(fresh.__getitem__, sample.moments)),
    )


def steps_needed(session: Session) -> int:
    """Each step of EM leaves about the missing share of the error."""
    gaps = max(agreed.gaps for agreed in session.agreement.variables) / session.rows
    return min(
        math.ceil(math.log(_ERROR_LEFT) / math.log(min(max(gaps * _SELECTIVITY, 1e-9), 0.9))),
        _MOST_STEPS,
    )


async def reimputed(
    before: Imputed,
    graph: Sequence[Parents],
    sample: SampleMoments,
    steps: int,
    for_estimates: bool = False,
    products: Mapping[int, Sequence[int]] | None = None,
) -> Imputed:
    """
    After so many steps of EM on a graph. `sample` is of `before.model`, and starts the first.
    `products` has further terms for some nodes.
    """
    # A cell's draw depends on its own model and its children's, and on no other.
    gappy = mask_of(j for j, agreed in enumerate(before.model.variables) if agreed.gaps)
    graph = [
        parents if (parents.variables | 1 << node) & gappy else NO_PARENTS
        for node, parents in enumerate(graph)
    ]
    path: list[list[NodeModel]] = []
    for step in range(steps):
        nodes = await gather(
            _refit(before, sample, node, parents, not step, (products or {}).get(node, ()))
            for node, parents in enumerate(graph)
        )
        path.append(nodes)
        if len(path) == 3 and step < steps - 1:
            families = before.model.pool.coding.families
            nodes = [
                _extrapolated(*models) if family.safe_predictor is None else models[-1]
                for family, *models in zip(families, *path, strict=True)
            ]
            path = [nodes]
        copies = _copies(before.model.session, for_estimates and step == steps - 1)
        before = _imputed(before.model, graph, nodes, copies)
    return before


async def _refit(
    before: Imputed,
    sample: SampleMoments,
    node: int,
    parents: Parents,
    fresh: bool,
    products: Sequence[int],
) -> NodeModel:
    pool, moments = before.model.pool, sample.moments[node]
    if pool.parameters(node, pool.terms(parents)) > pool.max_parameters or not moments.rows:
        parents = NO_PARENTS
    terms, null = pool.terms(parents), pool.rough_null(node)
    for term in products:
        known = set(parents.members).issuperset(
            pool.coding.variable_of[[*pool.coding.factors(term)]]
        )
        terms += [term] * (known and pool.parameters(node, [*terms, term]) <= pool.max_parameters)
    problem = starting_point(pool, Problem(sample.draw, node, terms, parents.by_site), null)
    if not (moments.rows and (parents.variables or pool.variables[node].gaps)):
        return NodeModel(problem, 1 / pool.coding.precisions[node])
    if fresh and pool.coding.families[node].quadratic:
        loss, problem = least_squares_problem(sample, node, terms, parents.by_site)
    else:
        start = before.nodes[node].problem
        if fresh or not products:
            start = carried_over(start, before.source.pool.coding, problem, pool.coding)
        job = Job(start, null, _STEP_TOLERANCE * moments.rows, trust=1.0, most_steps=_NEWTON_STEPS)
        if pool.coding.families[node].safe_predictor is not None:
            job = Job(start, null, job.tolerance, trust=0.0)  # no step may leave the domain
        loss, problem, *_ = await pool.newton.queue.submit(job)
    return NodeModel(problem, max(sample.dispersion(node, loss), _LEAST_DISPERSION))


def _extrapolated(*steps: NodeModel) -> NodeModel:
    """Where EM creeps along a line, go to where it is heading (Aitken's method)."""
    first, second, third = (parameters_of(step.problem) for step in steps)
    earlier, later = second - first, third - second
    rate = min(max(np.vdot(earlier, later) / (np.vdot(earlier, earlier) + 1e-12), 0), _SLOWEST_RATE)
    return steps[-1]._replace(problem=at(steps[-1].problem, third + later * rate / (1 - rate)))


def _copies(session: Session, for_estimates: bool) -> int:
    """Standard errors need at least two, to see how much the imputations vary."""
    rows = _ROWS_TO_ESTIMATE if for_estimates else _ROWS_TO_SEARCH
    return min(max(rows // session.rows, 1 + for_estimates), MAX_COPIES // 2)


def _imputed(
    model: Model, graph: Sequence[Parents], nodes: list[NodeModel], copies: int
) -> Imputed:
    coding, order = model.pool.coding, causal_order(range(len(graph)), graph)
    filling = sums_pb2.Filling(
        coding=wire.pack_coding(coding),
        models=[
            SCORE.write([_rounded(nodes[j].problem, coding.variables[j].family)]) for j in order
        ],
        dispersions=wire.pack_floats([float(f"{nodes[j].dispersion:.4g}") for j in order]),
        copies=copies,
        seed=model.session.seed,
    )
    return Imputed(replace(model, filling=filling), model, nodes)


def _rounded(problem: Problem, family: str) -> Problem:
    """Any change to a model changes all draws, and the last bits of a sum must not."""
    coefficients, shape = (part.round(4) + 0.0 for part in (problem.coefficients, problem.shape))
    return problem._replace(draw=Draw(), coefficients=coefficients, shape=shape, family=family)
