"""The search on the covariance, put to the compiled kernel."""

from collections.abc import Callable, Sequence

import numpy as np

from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import from_flags, to_flags
from darls_central._search import kernel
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
        Parents(from_flags(edges), by_site, from_flags(curved_ones))
        for edges, by_site, curved_ones in columns
    ]
    return found.order.tolist(), graph


def _as_matrix(by_child: Sequence[int]) -> kernel.problem.Flags:
    """Indexed [parent, child]."""
    return np.array([to_flags(mask, len(by_child)) for mask in by_child]).T
