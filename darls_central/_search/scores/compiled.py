"""The search on the covariance, put to the compiled kernel."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import from_flags, to_flags
from darls_central._search import kernel, tuning
from darls_central._search.scores.stepwise import CovarianceScorer


def kernel_problem(scorer: CovarianceScorer) -> kernel.Problem:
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
        bends=[range(coding.own(j).stop, coding.block(j).stop) for j in nodes],
        edge_penalties=np.where(
            permitted, np.array([*map(covariance.edge_penalties, nodes)]).T, np.inf
        ),
        spline_penalties=np.array([*map(covariance.spline_penalties, nodes)]).T,
        required=_as_matrix(constraints.required),
        site_effects=scorer.site_effects,
        site_penalties=np.array([*map(covariance.site_penalty, nodes)]),
        covariance_of=np.array([*map(matrices.index, sample.moments)]),
        fixed_variances=np.array([sample.fixed_dispersions.get(j, 0.0) for j in nodes]),
        max_columns=np.maximum(sample.pool.max_parameters // coding.own_widths - 1, 0),
        max_parents=constraints.max_parents,
    )


def without_hopeless_bends(problem: kernel.Problem) -> kernel.Problem:
    """
    Bends are most of the kernel's work. A variable keeps its own only if they show some share of
    their price in some child: on their own, or given all the other variables.
    """
    if problem.bends is None or problem.spline_penalties is None or not any(problem.bends):
        return problem
    own, bent = (np.concatenate(each).astype(int) for each in (problem.straight, problem.bends))
    owners, benders = (
        np.repeat(np.arange(len(each)), list(map(len, each)))
        for each in (problem.straight, problem.bends)
    )
    gains = np.zeros((len(problem.straight),) * 2)
    for total, rows, _ in problem.covariances:
        straight, cross = total[own[:, None], own], total[bent[:, None], own]
        precision = np.linalg.inv(straight + 1e-6 * np.eye(len(own)))
        slopes, spread = cross @ precision, total.diagonal()[bent]
        spare = (spread - np.vecdot(slopes, cross)).clip(1e-9)
        for squares in (
            cross**2 / np.outer(spread, straight.diagonal()).clip(1e-12),
            slopes**2 / np.outer(spare, precision.diagonal()),
        ):
            found = np.zeros_like(gains)
            np.add.at(found, (benders[:, None], owners), rows / 2 * squares)
            gains = np.maximum(gains, found)
    np.fill_diagonal(gains, 0)
    hopeful = gains > tuning.HOPEFUL_BEND * problem.spline_penalties
    bends = [each if row.any() else () for each, row in zip(problem.bends, hopeful, strict=True)]
    return replace(problem, bends=bends)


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
    warm = None
    if start is not None:
        edges = _as_matrix([parents.variables for parents in start])
        curved = _as_matrix([parents.curved for parents in start])
        warm = kernel.Graph(edges, curved, np.array([parents.by_site for parents in start]))
    found = kernel.search_orders(
        problem,
        order=order,
        start=warm,
        restarts=restarts,
        seed=seed,
        seconds=seconds,
        progress=progress,
    )
    columns = zip(
        found.graph.edges.T, found.graph.by_site.tolist(), found.graph.curved.T, strict=True
    )
    graph = [
        Parents(from_flags(edges), by_site, from_flags(bent)) for edges, by_site, bent in columns
    ]
    return found.order.tolist(), graph


def _as_matrix(by_child: Sequence[int]) -> kernel.problem.Flags:
    """Indexed [parent, child]."""
    return np.array([to_flags(mask, len(by_child)) for mask in by_child]).T
