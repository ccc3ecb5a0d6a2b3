"""A problem, checked and laid out for C, which trusts every index that it is given."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_central._search.kernel.library import PackedProblem
from darls_central._search.kernel.problem import Floats, Integers, Problem

# Every column gets this share of its variance as noise of its own, so no matrix is singular.
RIDGE = 1e-8
# In nats. Where a residual is all ridge, rounding moves a score by about 1e-8 for each row.
_LEAST_RESOLUTION, _RESOLUTION_PER_ROW = 0.01, 2e-7
SITE_EFFECTS = ("none", "all", "auto")


def pack(problem: Problem) -> tuple[PackedProblem, Floats]:
    """Also what to add to each child's score, as the kernel works on standardised columns."""
    count = len(problem.straight)
    splines = [()] * count if problem.splines is None else problem.splines
    blocks = [[*own, *more] for own, more in zip(problem.straight, splines, strict=True)]
    widths = np.array([len(own) for own in problem.straight])
    sizes = np.array([len(block) for block in blocks])
    _insist(count > 0 and widths.min() > 0, "every variable needs a straight column")
    starts = np.concatenate([[0], sizes.cumsum()])
    matrices, variances = _standardised(problem, np.concatenate(blocks))

    covariance_of = _filled(problem.covariance_of, 0, count)
    rows = np.array([covariance.rows for covariance in problem.covariances], float)
    _insist(np.isin(covariance_of, range(len(rows))), "a child's covariance does not exist")
    _insist(np.isfinite(rows) & (rows >= 0), "rows must be counts")
    rows = rows[covariance_of]
    twins = len(matrices) // len(problem.covariances)

    fixed = _filled(problem.fixed_variances, 0.0, count)
    _insist((fixed == 0) | (fixed > 0) & (widths == 1), "a fixed variance needs a single column")
    site_penalties = _filled(problem.site_penalties, 0.0, count)
    _insist(np.isfinite(site_penalties), "the site's penalties must be finite")
    edge_penalties = _filled(problem.edge_penalties, np.inf, count, count).T.astype(
        float, order="C"
    )
    np.fill_diagonal(edge_penalties, np.inf)
    may_bend = np.outer(_filled(problem.takes_splines, True, count), sizes > widths)
    spline_penalties = np.where(
        may_bend, _filled(problem.spline_penalties, np.inf, count, count).T, np.inf
    )
    _insist((edge_penalties >= 0) & (spline_penalties >= 0), "penalties must not be negative")
    required = _filled(problem.required, False, count, count).T.astype(bool)
    _insist(np.isfinite(edge_penalties[required]), "a required edge is forbidden")

    factors, ordered = np.reshape(problem.factors, (-1, 2)), count - len(problem.factors)
    _insist(np.isin(factors, range(ordered)), "a product's factor does not exist")
    _insist(~required[:, ordered:], "a product is required")

    packed = PackedProblem(
        variables=count,
        ordered=ordered,
        factors=factors,
        columns=starts[-1],
        site_effects=SITE_EFFECTS.index(problem.site_effects),
        max_parents=count if problem.max_parents is None else min(problem.max_parents, count),
        ridge=RIDGE,
        resolution=max(_LEAST_RESOLUTION, _RESOLUTION_PER_ROW * rows.max()),
        starts=starts,
        widths=widths,
        matrices=matrices,
        floors=np.stack([_floors(matrices, starts, each) for each in (widths, sizes)], axis=-1),
        matrix_of=twins * covariance_of[:, None] + [0, twins - 1],
        max_columns=np.minimum(
            _filled(problem.max_columns, starts[-1], count), (rows - widths) / 2
        ).clip(0, starts[-1]),
        rows=rows,
        fixed_variances=fixed / variances[starts[:-1]],
        site_penalties=site_penalties,
        edge_penalties=edge_penalties,
        spline_penalties=spline_penalties,
        required=required,
        tiers=_filled(problem.tiers, 0, count),
    )
    logs = np.concatenate([[0], np.log(variances).cumsum()])
    return packed, np.where(fixed, 0, rows / 2 * (logs[starts[:-1] + widths] - logs[starts[:-1]]))


def _standardised(problem: Problem, columns: Integers) -> tuple[Floats, Floats]:
    """All the matrices on one scale, each followed by its twin if sites matter; and that scale."""
    chosen = []
    for total, _, within_sites in problem.covariances:
        chosen.append(total)
        if problem.site_effects != "none":
            chosen.append(total if within_sites is None else within_sites)
    matrices = np.array([each.take(columns, 0).take(columns, 1) for each in chosen], float)
    _insist(np.isfinite(matrices), "a covariance is not finite")
    variances = matrices.diagonal(axis1=1, axis2=2).max(axis=0)
    variances[variances <= 0] = 1
    matrices *= variances**-0.5
    matrices *= variances[:, None] ** -0.5
    diagonal = np.arange(len(columns))
    matrices[:, diagonal, diagonal] = matrices[:, diagonal, diagonal].clip(0) + RIDGE
    return matrices, variances


def _floors(matrices: Floats, starts: Integers, sizes: Integers) -> Floats:
    """The least eigenvalue of each variable's block in each matrix."""
    floors = np.empty((len(matrices), len(sizes)))
    for size in set(sizes.tolist()):
        columns = starts[:-1][sizes == size, None] + np.arange(size)
        blocks = matrices[:, columns[:, :, None], columns[:, None, :]]
        floors[:, sizes == size] = np.linalg.eigvalsh(blocks)[..., 0]
    return floors


def _filled(given: Any, default: float, *shape: int) -> NDArray[Any]:
    return np.broadcast_to(default if given is None else given, shape)


def _insist(holds: Any, complaint: str) -> None:
    if not np.all(holds):
        raise ValueError(f"The order search cannot start: {complaint}.")
