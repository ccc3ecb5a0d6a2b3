"""Proximal Newton on summed Hessians, for the group-lasso fits on which DANE stalls."""

import numpy as np

from darls_central._fitting.lasso import Lasso, Point
from darls_common._glm import Floats, Ints
from darls_common._sums.kinds.curvature import CURVATURE

_MAX_STEPS = 60
_MAX_BACKTRACKS = 25
_MAX_INNER_STEPS = 50
_LONGEST_STEP = 4.0


async def finish_by_newton(lasso: Lasso, point: Point, tolerance: float) -> Point:
    """Notes in the pool if the node misses its optimum, or if the model's size bars the way."""
    pool = lasso.sample.pool
    for _ in range(_MAX_STEPS):
        violations = lasso.violations(point)
        if violations.max() <= tolerance:
            return point
        parents = lasso.working_set(point, violations)
        if violations[[0, *(1 + parent for parent in parents)]].max() <= tolerance:
            pool.capped.add(lasso.node)
            return point
        columns = pool.coding.columns_of(parents)
        start = point.beta[columns]
        answer = await pool.ask(CURVATURE, lasso.problem(parents, point.beta))
        point = point._replace(loss=answer.loss / lasso.rows)
        blocks, owners = np.unique(lasso.block_of_column[columns], return_inverse=True)
        target = minimise_quadratic(
            answer.hessian[: start.size, : start.size] / lasso.rows,
            answer.gradient[: start.size] / lasso.rows,
            start.ravel(),
            np.repeat(owners, start.shape[1]),
            lasso.thresholds[blocks],
            max(tolerance, violations.max() / 100) / 3,
        )
        step = np.zeros_like(point.beta)
        step[columns] = target.reshape(start.shape) - start
        if (better := await _search_line(lasso, point, step)) is None:
            break
        point = better
    pool.unconverged.add(lasso.node)
    return point


async def _search_line(lasso: Lasso, point: Point, step: Floats) -> Point | None:
    longest = _LONGEST_STEP + float(np.linalg.norm(point.beta))
    length = longest / max(float(np.linalg.norm(step)), longest)
    for _ in range(_MAX_BACKTRACKS):
        beta = point.beta + length * step
        if lasso.sample.pool.permits(lasso.node, beta):
            trial = await lasso.evaluate(beta)
            if lasso.improves(trial, point):
                return trial
        length *= 0.3
    return None


def minimise_quadratic(
    hessian: Floats,
    gradient: Floats,
    start: Floats,
    blocks: Ints,
    thresholds: Floats,
    tolerance: float,
) -> Floats:
    """
    Minimise ⟨gradient, d⟩ + dᵀ hessian d / 2 + Σ_b thresholds[b] ‖x_b‖ over x = start + d.

    Proximal gradient steps find the active blocks. Newton steps within them cope with the poor
    conditioning that is often why DANE stalled.
    """
    identity = (1 + 1e-14) * np.eye(len(start))  # the excess outweighs rounding
    hessian = hessian + 1e-12 * (1 + hessian.max()) * identity
    rate = 1 / np.abs(hessian).sum(axis=1).max()
    same_block = blocks[:, None] == blocks

    def norms(x: Floats) -> Floats:
        return np.sqrt(np.bincount(blocks, x * x)) + 1e-300

    def objective(x: Floats) -> float:
        return (gradient + hessian @ (x - start) / 2) @ (x - start) + thresholds @ norms(x)

    x = start
    for _ in range(_MAX_INNER_STEPS):
        moved = x - rate * (gradient + hessian @ (x - start))
        previous, x = x, moved * np.maximum(1 - rate * thresholds / norms(moved), 0)[blocks]
        if np.abs(x - previous).max() <= rate * tolerance:
            break
        size = norms(x)
        alive = size > 1e-100
        free = np.flatnonzero((alive | (thresholds == 0))[blocks])
        unit, bend = x / size[blocks], (thresholds * alive / size)[blocks]
        slope = gradient + hessian @ (x - start) + bend * x
        full = hessian + bend[:, None] * (identity - same_block * np.outer(unit, unit))
        direction = np.zeros_like(x)
        direction[free] = -np.linalg.solve(full[free[:, None], free], slope[free])
        # The penalty has a kink where a block passes through zero, so the step stops there.
        inward = -np.bincount(blocks, unit * direction) * (thresholds > 0) / size
        length, value = 1 / max(inward.max(), 1), objective(x)
        for _ in range(8):
            trial = (x + length * direction) * (length * inward < 1 - 1e-12)[blocks]
            if objective(trial) <= value + 1e-15 * abs(value):
                x = trial
                break
            length /= 2
    return x
