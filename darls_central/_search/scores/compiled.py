"""The search on the covariance, put to the compiled kernel."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from darls_central._graphs.parents import NO_PARENTS, Parents
from darls_central._graphs.sets import from_flags, mask_of, members, to_flags
from darls_central._search import kernel
from darls_central._search.scores.stepwise import CovarianceScorer


def kernel_problem(scorer: CovarianceScorer) -> kernel.Problem:
    """The products follow the variables, as further ones that can only be parents."""
    problem, covariance = _without_products(scorer), scorer.covariance
    pool, count = covariance.sample.pool, covariance.count
    if not (extra := len(pool.products)):
        return problem
    penalties = np.pad(problem.edge_penalties, (0, extra), constant_values=np.inf)
    for place, pair in enumerate(pool.products, count):
        for child, permitted in enumerate(scorer.constraints.permitted):
            if not pair & ~permitted:
                penalties[place, child] = covariance.product_penalty(child, pair)
    columns = [pool.coding.columns_of([term])[1:] for term in pool.products.values()]
    padded: dict[str, Any] = {
        name: np.pad(value, (0, extra))
        for name, value in vars(problem).items()
        if isinstance(value, np.ndarray)
    }
    padded["edge_penalties"] = penalties
    return replace(
        problem,
        **padded,
        straight=[*problem.straight, *columns],
        splines=[*(problem.splines or ()), *[()] * extra],
        factors=[*map(members, pool.products)],
    )


def _without_products(scorer: CovarianceScorer) -> kernel.Problem:
    covariance, constraints = scorer.covariance, scorer.constraints
    sample, nodes = covariance.sample, range(covariance.count)
    coding, matrices = sample.pool.coding, list(covariance.matrices)
    permitted = _as_matrix(constraints.permitted) | _as_matrix(constraints.required)
    return kernel.Problem(
        covariances=[
            kernel.Covariance(
                total, moments.rows, None if scorer.site_effects == "none" else within
            )
            for moments, (total, within) in covariance.matrices.items()
        ],
        straight=[range(coding.own(j).start, coding.own(j).stop) for j in nodes],
        splines=[range(coding.own(j).stop, coding.block(j).stop) for j in nodes],
        edge_penalties=np.where(
            permitted, np.array([*map(covariance.edge_penalties, nodes)]).T, np.inf
        ),
        spline_penalties=np.array([*map(covariance.spline_penalties, nodes)]).T,
        required=_as_matrix(constraints.required),
        tiers=np.array(constraints.tiers),
        site_effects=scorer.site_effects,
        site_penalties=np.array([*map(covariance.site_penalty, nodes)]),
        covariance_of=np.array([*map(matrices.index, sample.moments)]),
        fixed_variances=np.array([sample.fixed_dispersions.get(j, 0.0) for j in nodes]),
        max_columns=np.maximum(sample.pool.max_parameters // coding.own_widths - 1, 0),
        max_parents=constraints.max_parents,
    )


def search_compiled(
    problem: kernel.Problem,
    seed: int,
    restarts: int | None = None,
    order: Sequence[int] | None = None,
    start: Sequence[Parents] | None = None,
    seconds: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[list[int], list[Parents]]:
    """The best order, and its graph."""
    warm, pairs = None, [*map(mask_of, problem.factors)]
    count, none = len(problem.straight) - len(pairs), [NO_PARENTS] * len(pairs)
    if start is not None:
        edges = _as_matrix([parents.variables for parents in (*start, *none)])
        for place, pair in enumerate(pairs, count):
            edges[place, :count] = [pair in parents.products for parents in start]
        curved = _as_matrix([parents.curved for parents in (*start, *none)])
        by_site = np.array([parents.by_site for parents in (*start, *none)])
        warm = kernel.Graph(edges, curved, by_site)
    found = kernel.search_orders(
        problem,
        order=order,
        start=warm,
        restarts=restarts,
        seed=seed,
        seconds=seconds,
        progress=progress,
    )
    edges, curved, by_site = found.graph
    graph = []
    for child in range(count):
        own = (from_flags(each[:count, child]) for each in (edges, curved))
        parents = Parents(next(own), bool(by_site[child]), next(own))
        for pair in itertools.compress(pairs, edges[count:, child]):
            # A product comes with its factors, if there is room for them.
            wider = parents._replace(variables=parents.variables | pair).toggled(pair)
            parents = wider if wider.size <= (problem.max_parents or count) else parents
        graph.append(parents)
    return found.order.tolist(), graph


def _as_matrix(by_child: Sequence[int]) -> kernel.problem.Flags:
    """Indexed [parent, child]."""
    return np.array([to_flags(mask, len(by_child)) for mask in by_child]).T
