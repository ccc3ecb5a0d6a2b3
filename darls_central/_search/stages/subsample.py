"""
On a very large table, the order is sought on a subsample, and only the parents on all rows.

Annealing fits a thousand models to choose among orders that differ by strong edges, which far fewer
rows settle. Weak edges need every row: they take their order from the covariance of all rows, and
are chosen and directed by fits to all rows.
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from random import Random

from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import members
from darls_central._search.orders.ordering import Choice, Ordering, permitted_order
from darls_central._search.plan import Graph, Plan, Watcher
from darls_central._search.scores.stepwise import CovarianceScorer
from darls_common._sums.problems import Draw
from darls_common._v1 import sums_pb2

Search = Callable[[SampleMoments, Plan, Random, Watcher], Awaitable[Graph]]

SUBSAMPLE_UNITS = 2**15  # people, or the clusters above them
# A larger share would save too little to be worth its rounds.
_LEAST_THINNING = 8


class _Quiet(Watcher):
    """To the user, the search on the subsample is part of finding a start."""

    def __init__(self, whole: Watcher) -> None:
        self._whole = whole

    def seconds_left(self) -> float | None:
        return self._whole.seconds_left()


def thinning(units: Sequence[int], least: Sequence[int]) -> int:
    """One in how many each site takes, or 0. It must keep its `least`, and enough to fit to."""
    each = (count // max(fewest, 10) for count, fewest in zip(units, least, strict=True))
    most = min(sum(units) // SUBSAMPLE_UNITS, *each)
    return most if most >= _LEAST_THINNING else 0


async def after_subsample(
    search: Search,
    screen: CovarianceScorer,
    start: Ordering,
    plan: Plan,
    rng: Random,
    watcher: Watcher,
) -> tuple[Ordering, Plan]:
    """The start and the plan to go on with. A user's own options for the search take all rows."""
    sample = screen.covariance.sample
    # Where all are Gaussian, or some latent, the covariance of all rows decides.
    exact = sample.latent or all(family.quadratic for family in sample.pool.coding.families)
    own = (plan.order, plan.strength, plan.steps, plan.edges, plan.alpha or None)
    if not plan.thinning or exact or sample.draw != Draw() or own != (None,) * len(own):
        return start, plan
    draw = Draw(sums_pb2.SUBSET_SUBSAMPLE, plan.thinning)
    few = await take_sample(sample.pool, draw, plan.site_effects != "none")
    found = await search(replace(few, inflation=sample.inflation), plan, rng, _Quiet(watcher))
    graph = _nearest_equivalent(found, start.position)
    order = permitted_order(start.order, graph, plan.constraints)
    if len(order) < len(graph):
        order, graph = found.order, found.parents
    start = Ordering(screen, order, [Choice(0.0, parents, 0) for parents in graph])
    return start, replace(plan, order=order, steps=0, warm_starts=found.fits)


def _nearest_equivalent(graph: Graph, position: Sequence[int]) -> list[Parents]:
    """Edges that the subsample leaves open turn to suit an order (Chickering, 1995)."""
    masks = [parents.variables for parents in graph.parents]
    open_edges = {frozenset(e) for e, label in graph.directions.items() if label == "undetermined"}
    while turns := [
        (parent, child)
        for child, mask in enumerate(masks)
        for parent in members(mask)
        if position[child] < position[parent]
        and mask == masks[parent] | 1 << parent
        and frozenset((parent, child)) in open_edges
    ]:
        parent, child = turns[0]
        masks[child], masks[parent] = masks[parent], masks[parent] | 1 << child
    pairs = zip(masks, graph.parents, strict=True)
    return [old.within(mask)._replace(variables=mask) for mask, old in pairs]
