"""Running the kernel in slices, between which Python sees Ctrl-C and the clock."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from darls_central._search.kernel.library import Job, PackedProblem, Status, load
from darls_central._search.kernel.packing import pack
from darls_central._search.kernel.problem import Graph, Integers, Problem, Solution
from darls_central._search.kernel.start import (
    chain_of_correlations,
    first_families,
    precedence,
    with_parents_first,
)

_SLICE = 100_000_000  # operations, or some hundredths of a second
_MEMO_BYTES = 128 << 20


def perturbations(variables: int, restarts: int | None) -> int:
    """A restart's cost grows with the square of the variables, and the first few gain the most."""
    return variables * (min(max(2000 // variables, 3), 20) if restarts is None else restarts)


def first_order(problem: Problem) -> list[int]:
    """Where the search begins, if it is given no order. This needs no compiled code."""
    return chain_of_correlations(pack(problem)[0])


def search_orders(
    problem: Problem,
    *,
    order: Sequence[int] | Integers | None = None,
    keep_order: bool = False,
    start: Graph | None = None,
    restarts: int | None = None,
    seed: int = 0,
    seconds: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """
    Move single variables to their best place in the order, then perturb the order and repeat.

    A restart is as many perturbations as there are variables (fewer in a dense graph), each kept
    only if it does no harm.

    The search begins at `order`, amended where it breaks the tiers or a required edge, and each
    child at its parents in `start`. With `keep_order`, only the parents are chosen. However few the
    `seconds`, each child gets its parents for the first order. `progress` is told the share done.
    """
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    packed, offsets = pack(problem)
    shapes, by_site = first_families(packed, start)
    if order is None:
        order = chain_of_correlations(packed)
        if start is not None:
            order = with_parents_first(
                order, start.edges.T[: len(order), : len(order)].astype(bool)
            )
    job = Job(
        keep_order=keep_order,
        steps=perturbations(packed.ordered, restarts),
        steps_done=0,
        memo_bytes=_MEMO_BYTES,
        seed=seed,
        order=with_parents_first(order, precedence(packed)),
        shapes=shapes,
        by_site=by_site,
        scores=np.zeros(packed.variables),
    )
    finished = _run(packed, job, deadline, progress)
    found = job.arrays
    graph = Graph(found["shapes"].T > 0, found["shapes"].T > 1, found["by_site"] > 0)
    return Solution(found["order"].astype(np.int64), graph, found["scores"] + offsets, finished)


def _run(
    problem: PackedProblem, job: Job, deadline: float, progress: Callable[[float], None] | None
) -> bool:
    library = load()
    if not (search := library.darls_open(problem, job)):
        raise MemoryError
    try:
        while (status := library.darls_advance(search, _SLICE)) != Status.FINISHED:
            if status == Status.OUT_OF_MEMORY:
                raise MemoryError
            if progress:
                progress(job.steps_done / (job.steps + 1))
            if status == Status.SEARCHING and time.monotonic() >= deadline:
                break
        library.darls_report(search)
    finally:
        library.darls_close(search)
    return status == Status.FINISHED
