"""A site's own intercepts, which it solves for and profiles out of every sum that it reports."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from darls_common._glm import Floats

if TYPE_CHECKING:
    from darls_common._glm.stack import Stack

# The ridge, in nats, on a site's own standardised intercept. It keeps the intercept finite where
# the site lacks a level, and is too weak to matter elsewhere.
SITE_RIDGE = 0.01
_ITERATIONS = 60
_LEAST_STEP = 1e-5

# Applies a function to each part's stack, and its linear predictor without the site's intercept.
EachPart = Callable[[Callable[["Stack", Floats], Any]], Sequence[Any]]


class SiteIntercepts(NamedTuple):
    values: Floats  # (B, q, 1), on the scale of η
    ridge_share: float  # of the ridge's loss, which the parts of a table divide among them


def ridge_on(transform: Floats) -> Floats:
    return SITE_RIDGE * np.linalg.inv(transform.mT @ transform)


def responses_to(hessian: Floats, levels: int) -> Floats:
    """How the intercepts move with each parameter, negated. It takes the Hessian's first rows."""
    own = hessian[..., :levels, :levels] + SITE_RIDGE * np.eye(levels)
    return np.linalg.solve(own, hessian[..., :levels, :]).astype(np.float64, copy=False)


def profiled(hessian: Floats, levels: int) -> Floats:
    """The Hessian of the profile loss: the Schur complement of the site's intercepts."""
    return hessian - hessian[..., :levels] @ responses_to(hessian, levels)


def efficient_scores(hessian: Floats, levels: int) -> Floats:
    """The matrix that takes from a row's gradient the part that the site's intercepts absorb."""
    projection = np.eye(hessian.shape[-1])
    projection[:, :levels] -= responses_to(hessian, levels).T
    return projection


def solve(each: EachPart) -> Floats:
    """The intercepts that minimise the loss over all parts, by damped Newton steps."""

    def total(work: Callable[["Stack", Floats], Any]) -> Any:
        first, *others = each(work)
        return sum(others, first)

    family, transform, settled = each(lambda s, _: (s.family, s.transform, s.settled))[0]
    ridge, rows = ridge_on(transform), total(lambda stack, _: stack.weights.sum(axis=1))

    def evaluate(offsets: Floats) -> tuple[Floats, Floats]:
        def terms(stack: "Stack", eta: Floats) -> tuple[Floats, Floats]:
            losses, slopes = family.terms(eta + offsets * stack.intercept, stack.response)
            weighted = stack.intercept * stack.weights[:, None]
            return np.vecdot(losses, stack.weights), slopes @ weighted.mT

        (losses, slopes), pull = zip(*each(terms), strict=True), ridge @ offsets
        return sum(losses) + (offsets * pull).sum(axis=(1, 2)) / 2, sum(slopes) + pull

    def curvature(stack: "Stack", eta: Floats) -> Floats:
        moved = eta + offsets * stack.intercept
        return family.hessian(stack.intercept, stack.weights, moved, stack.response)[:, 0, :, 0]

    offsets = np.zeros((*ridge.shape[:2], 1))
    if (safe := family.safe_predictor) is not None:
        lowest = np.min(each(_lowest_predictor), axis=0)
        offsets = np.where(lowest > 0, offsets, safe - lowest)
    loss, slope = evaluate(offsets)
    if family.categorical and family.canonical:
        observed = total(lambda stack, _: stack.response @ stack.weights[:, :, None])
        offsets = _matching_shares(observed, slope, rows[:, None, None], ridge)
        loss, slope = evaluate(offsets)
    length = np.ones_like(offsets[:, :1])
    rounding = 1e-13 * (1 + rows + np.abs(loss))
    for _ in range(_ITERATIONS):
        step = np.linalg.solve(total(curvature) + ridge, slope)
        # Newton squares the error, so a small step is enough.
        small = (step * slope).sum(axis=1).max() < settled and np.abs(step).max() < 0.3
        if small or np.abs(step).max() < _LEAST_STEP:
            return offsets - step
        trial = offsets - length * step
        trial_loss, trial_slope = evaluate(trial)
        better = trial_loss <= loss + rounding
        loss = np.where(better, trial_loss, loss)
        better = better[:, None, None]
        offsets, slope = np.where(better, trial, offsets), np.where(better, trial_slope, slope)
        length = np.where(better, 1.0, length / 4)
    return offsets


def _lowest_predictor(stack: "Stack", eta: Floats) -> Floats:
    return eta.min(axis=2, keepdims=True, where=stack.weights[:, None] > 0, initial=1e9)


def _matching_shares(observed: Floats, slope: Floats, rows: Floats, ridge: Floats) -> Floats:
    """
    A first guess at a categorical node's intercepts, from the levels' counts and their slope.

    Newton would need many steps to get as far for a level that the site lacks.
    """
    # The ridge holds a level that is lacking at about this many rows.
    least = 5 * ridge.diagonal(axis1=1, axis2=2)[:, :, None]

    def log_odds(counts: Floats) -> Floats:
        first = rows - counts.sum(axis=1, keepdims=True)
        return np.log(
            np.maximum(counts, least) / np.maximum(first, least.min(axis=1, keepdims=True))
        )

    return log_odds(observed) - log_odds(observed + slope)
