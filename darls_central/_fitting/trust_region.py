"""Newton's method within a trust region, for B unpenalised problems of one shape."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, Ints

# Gives the losses, gradients and Hessians of some of the problems, at these coefficients.
Curvature = Callable[[Ints, Floats], Awaitable[tuple[Floats, Floats, Floats]]]

# In nats, on standardised slopes. It keeps them finite where the parents separate the outcome.
_RIDGE = 1e-4
_JITTER = 1e-9
_FIRST_RADIUS = 2.0
_LEAST_RADIUS = 1e-9
# What is left to gain is about twice what Newton's step promises at most, even under separation.
_OPTIMISM = 3.0
_LAGGING = 1.18
_STRIDE = 2.0


class Goals(NamedTuple):
    null_loss: Floats  # a warm start above this is dropped for the null model
    tolerance: Floats  # on the decrease that one more step promises
    ceiling: Floats  # a fit that cannot come below this is given up
    to_limit: Floats  # (B, q, q): no entry of β @ to_limit may pass 1
    most_steps: int
    hasten: bool  # whether to take longer steps along a separation
    trust: Floats  # a last step shorter than this is taken unchecked


class Minima(NamedTuple):
    losses: Floats  # lower bounds, where given up
    coefficients: Floats
    undone: Floats  # the promised decrease, where a fit got stuck
    given_up: NDArray[np.bool_]
    hessians: Floats
    slack: Floats  # of a lower bound: how far below the best guess it is


async def minimise(
    curvature: Curvature,
    start: Floats,
    null: Floats,
    goals: Goals,
    report: Callable[[Ints, Minima], None],
) -> None:
    """`start` and `null` are (B, w, q). Each problem is reported as it ends, so none waits."""
    count, width, levels = start.shape
    ridge = np.repeat([0.0] + [_RIDGE] * (width - 1), levels)

    def reach(flat: Floats, which: Ints) -> Floats:
        return np.abs(flat.reshape(-1, width, levels) @ goals.to_limit[which]).max(axis=(1, 2))

    active = np.arange(count)
    beta = null.reshape(count, -1).copy()
    step = (start.reshape(count, -1) - beta) * (reach(start, active) <= 1)[:, None]
    slope, newton = np.zeros_like(beta), np.zeros_like(beta)
    hessian = np.zeros((count, len(ridge), len(ridge)))
    objective = goals.null_loss + 1e-6 * (1 + abs(goals.null_loss))
    stride = np.ones(count)
    gap, radius = np.full(count, np.inf), np.full(count, _FIRST_RADIUS)
    close = given_up = np.zeros(count, bool)

    def conclude(which: Ints) -> None:
        left, last, ended = gap[which], beta[which], (close[which], given_up[which])
        losses = objective[which] - np.select(ended, [left, _OPTIMISM * left])
        losses -= np.vecdot(last, ridge * last) / 2
        # The last step is too short to need a check.
        trusted = close[which] & (np.abs(newton[which]).max(axis=1) < goals.trust[which])
        trusted &= reach(last + newton[which], which) <= 1
        last[trusted] += newton[which[trusted]]
        minima = Minima(
            losses,
            last.reshape(-1, width, levels),
            np.where(ended[0] | ended[1], 0, left),
            given_up[which],
            hessian[which],
            np.where(given_up[which], (_OPTIMISM - 1) * left, 0),
        )
        report(which, minima)

    for _ in range(goals.most_steps):
        trial = beta[active] + step[active]
        loss, gradient, second = await curvature(active, trial.reshape(-1, width, levels))
        value = loss + np.vecdot(trial, ridge * trial) / 2
        better = value <= objective[active] + 1e-13 * (1 + np.abs(value))
        taken, begun = np.sqrt(np.vecdot(step, step))[active], np.isfinite(gap[active])
        resized = np.where(better, np.maximum(radius[active], 3 * taken), taken / 3)
        radius[active[begun]] = resized[begun]

        # Along a separation the loss falls like exp(−β), by a quarter more than Newton expects,
        # and each step gains only 1 in β.
        gained = objective[active] - value
        lagging = better & (gained > _LAGGING * gap[active])
        stride[active] = np.where(lagging & goals.hasten, _STRIDE, 1.0)

        kept = active[better]
        beta[kept], objective[kept] = trial[better], value[better]
        slope[kept] = gradient[better].reshape(-1, len(ridge)) + ridge * trial[better]
        hessian[kept] = second[better]
        newton[kept] = _solve(hessian[kept], ridge + _JITTER, slope[kept])
        gap[kept] = np.abs(np.vecdot(slope[kept], newton[kept])) / 2

        close = gap <= goals.tolerance
        given_up = (objective - _OPTIMISM * gap > goals.ceiling) & ~close
        if (over := (close | given_up | (radius < _LEAST_RADIUS))[active]).any():
            conclude(active[over])
        if not len(active := active[~over]):
            break
        step[active] = newton[active] * stride[active, None]
        # Where some outcome is all but certain the loss is flat, and Newton's step absurd.
        far = active[np.vecdot(newton, newton)[active] > radius[active] ** 2]
        if len(far):
            damping = np.linalg.norm(slope[far], axis=1) / radius[far]
            step[far] = _solve(hessian[far], ridge + damping[:, None], slope[far])
        now, then = reach(beta[active], active), reach(beta[active] + step[active], active)
        step[active] *= ((1 - now) / np.maximum(then - now, 1 - now + 1e-300))[:, None]
        radius[active[now > 1 - 1e-6]] /= 10  # pressed against a site's limit
    else:
        conclude(active)


def _solve(hessian: Floats, extra: Floats, slope: Floats) -> Floats:
    """Minus the inverse of hessian + diag(extra), times the slope."""
    diagonal = np.arange(slope.shape[1])
    damped = hessian.copy()
    # Beside a huge Hessian a fixed amount would be rounded away.
    damped[:, diagonal, diagonal] += extra + 1e-13 * hessian[:, diagonal, diagonal]
    return -np.linalg.solve(damped, slope[:, :, None])[:, :, 0].astype(np.float64, copy=False)
