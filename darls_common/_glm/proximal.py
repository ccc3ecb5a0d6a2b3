"""The paper's Algorithm 3: a site's DANE problems, by proximal gradient with backtracking."""

from collections.abc import Callable

import numpy as np

from darls_common._glm import Floats, Ints

MAX_ITERATIONS = 200
_SHRINK = 0.5  # the paper's κ
_LONGEST_STEP = 100.0
# A DANE round gains about one digit, so solving its local problem to many more is waste.
_RELATIVE_TOLERANCE = 0.05


class BlockThreshold:
    """The proximal operator of Σ_blocks threshold · ‖β_block‖_F, for (B, w, q) coefficients."""

    def __init__(self, blocks: Ints, thresholds: Floats) -> None:
        """Both are (B, w): each column's block, and that block's threshold."""
        self._same_block = (blocks[:, :, None] == blocks[:, None]).astype(float)
        self._thresholds = thresholds[:, :, None]

    def __call__(self, beta: Floats, step: Floats) -> Floats:
        norms = np.sqrt(self._same_block @ np.vecdot(beta, beta)[:, :, None])
        return beta * np.maximum(1 - step * self._thresholds / (norms + 1e-300), 0)


def solve_locally(
    local_loss: Callable[[Floats], tuple[Floats, Floats]],
    shrink: BlockThreshold,
    start: Floats,
    pooled_gradient: Floats,
    proximal_weights: Floats,
    max_iterations: int,
) -> Floats:
    """
    Algorithm 3. Minimise ℓ_k(ξ) − ⟨∇h_k, ξ⟩ + μ/2 ‖ξ − start‖² + ρ(ξ), where
    ∇h_k = ∇ℓ_k − ∇ℓ at `start`.

    `local_loss` gives the site's mean loss ℓ_k and its gradient. The B problems advance together:
    in each pass a problem either takes its step or backtracks.
    """
    value, local_gradient = local_loss(start)
    correction = local_gradient - pooled_gradient
    pull = proximal_weights[:, None, None]

    def surrogate(xi: Floats) -> tuple[Floats, Floats]:
        loss, gradient = local_loss(xi)
        shift = xi - start
        extra = _inner(pull * shift / 2 - correction, shift)
        return loss[:, None, None] + extra, gradient - correction + pull * shift

    xi, value, gradient = start, value[:, None, None], pooled_gradient
    step = 1 / (1 + pull)  # the coding puts the curvature near 1
    tolerance = None
    for _ in range(max_iterations):
        proposal = shrink(xi - step * gradient, step)  # a gradient step, then the proximal one
        move = proposal - xi
        distance = _inner(move, move)
        error = distance / step**2
        tolerance = _RELATIVE_TOLERANCE**2 * error if tolerance is None else tolerance
        if (error <= tolerance).all():
            return proposal
        new_value, new_gradient = surrogate(proposal)
        # The last term forgives rounding, which near the optimum outweighs the true decrease.
        bound = value + _inner(gradient, move) + distance / (2 * step) + 1e-14 * (1 + abs(value))
        accepted = new_value <= bound  # the line search
        # Start the next search from the curvature just seen, not from s₀ / ‖∇‖: fewer backtracks.
        curvature = _inner(new_gradient - gradient, move) / (distance + 1e-300)
        guess = 0.9 / np.maximum(curvature, 1 / _LONGEST_STEP)
        step = np.where(accepted, np.minimum(guess, 2 * step), _SHRINK * step)
        xi = np.where(accepted, proposal, xi)
        value = np.where(accepted, new_value, value)
        gradient = np.where(accepted, new_gradient, gradient)
    return xi


def _inner(left: Floats, right: Floats) -> Floats:
    return (left * right).sum(axis=(1, 2), keepdims=True)
