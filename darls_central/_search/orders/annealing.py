"""The paper's Algorithm 1: the one loop over orders, whatever scores and proposes them."""

from collections.abc import Awaitable, Callable, Sequence
from random import Random

import numpy as np

from darls_central._fitting.tasks import gather, spawn
from darls_central._search.orders.ordering import Move, Ordering

# Gives the proposals of one step, which wait for their fits side by side. With none, the loop ends.
Proposer = Callable[[Ordering, Random], Awaitable[Sequence[Move]]]

# A proposal that others keep overtaking is given up after so many waits.
_MAX_WAITS = 3


def cooling(first: float, last: float, steps: int) -> list[float]:
    return np.geomspace(first, last, steps).tolist()


async def anneal(
    start: Ordering,
    propose: Proposer,
    temperatures: Sequence[float],
    rng: Random,
    watch: Callable[[Ordering], None] = lambda _: None,
    stop: Callable[[], bool] = lambda: False,
) -> Ordering:
    """Lines 3 to 8. `start` holds line 2's fits. Returns the best order that was visited."""
    current, best = start.copy(), start

    async def judge(move: Move, temperature: float) -> None:
        nonlocal best
        # Line 7 accepts with probability min{1, exp(−increase / T)}. The draw is made in advance.
        tolerated = temperature * rng.expovariate(1) or -current.scorer.resolution
        for _ in range(_MAX_WAITS + 1):
            evaluation = spawn(move.evaluate(current))  # line 6
            if evaluation.done:
                if evaluation.value and evaluation.value.increase < tolerated:
                    current.apply(evaluation.value)
                break
            # The order may change meanwhile, so the move is judged anew from the fits at hand.
            await evaluation
        if current.score < best.score - current.scorer.resolution:
            best = current.copy()

    for temperature in temperatures:
        if stop() or not (moves := await propose(current, rng)):  # line 5
            break
        await gather(judge(move, temperature) for move in moves)
        watch(current)
    return best
