"""The starting order, from the pooled covariance alone."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.parents import Parents, edges_of
from darls_central._graphs.sets import (
    members,
    sorted_along,
)
from darls_central._search import kernel, tuning
from darls_central._search.orders.annealing import affordable_steps, anneal, cooling, descend
from darls_central._search.orders.moves import best_reinsertion, random_move
from darls_central._search.orders.ordering import Ordering
from darls_central._search.plan import Watcher
from darls_central._search.scores.compiled import (
    kernel_problem,
    search_compiled,
    without_hopeless_bends,
)
from darls_central._search.scores.covariance import CovarianceScores
from darls_central._search.scores.penalties import Penalties
from darls_central._search.scores.stepwise import CovarianceScorer
from darls_central._study.knowledge import Constraints
from darls_central._study.settings import SiteEffects


def covariance_scorer(
    sample: SampleMoments,
    constraints: Constraints,
    site_effects: SiteEffects,
    prices: Penalties | None = None,
) -> CovarianceScorer:
    covariance = CovarianceScores(sample, prices or Penalties.of(sample))
    # Specified once, so that alike sites cost nothing.
    alike = site_effects == "auto" and not covariance.sites_differ()
    return CovarianceScorer(covariance, constraints, "none" if alike else site_effects)


async def order_by_covariance(
    scorer: CovarianceScorer,
    rng: Random,
    watcher: Watcher,
    restarts: int | None = None,
    near: Ordering | None = None,
) -> Ordering:
    """Move single variables to their best place, then kick the best order and do so again."""
    if not kernel.available():
        return await _without_kernel(scorer, rng)
    order, graph = search_compiled(
        without_hopeless_bends(kernel_problem(scorer)),
        rng.getrandbits(32),
        restarts,
        near.order if near else None,
        near.parents if near else None,
        seconds=watcher.seconds_left(),
        progress=lambda _: watcher.step(0),
    )
    watcher.out_of_time()  # for the record, if the kernel was cut short
    return await Ordering.of(scorer, order, graph)


async def find_starts(
    fair: CovarianceScorer, rng: Random, watcher: Watcher
) -> tuple[CovarianceScorer, list[Ordering]]:
    """The scorer to go on with; the best order on the covariance, and any rival worth true fits."""
    sample, prices = fair.covariance.sample, fair.covariance.prices
    exact = all(family.quadratic for family in sample.pool.coding.families)
    scorer, rough = fair, None
    if sample.pool.bendy or not exact:
        wary = prices.wary_of_curves(sample, tuning.DOUBTFUL_BEND)
        rough = await _rough_order(_at_penalties(fair, wary), rng, watcher)
        curved = sum(parents.curved.bit_count() for parents in rough.parents)
        if curved > tuning.FEW_CURVES * len(edges_of(rough.parents)):
            wary = prices.wary_of_curves(sample, tuning.LIKELY_BEND)
            rough = await _rough_order(_at_penalties(fair, wary), rng, watcher, rough)
        curves = (await Ordering.of(fair, rough.order, rough.parents)).parents
        scorer = _at_penalties(fair, wary.trusting(curves))
    start = await order_by_covariance(scorer, rng, watcher, near=rough)

    # Most edges of a dense graph are slight, and stand in for misfit or for a hidden cause.
    if (density := len(edges_of(start.parents)) / len(start.order)) > tuning.SPARSE:
        factor = min(1 + tuning.DENSE_SURCHARGE * (density - tuning.SPARSE), tuning.MOST_SURCHARGE)
        scorer = _at_penalties(scorer, scorer.covariance.prices.scaled(factor))
        start = await order_by_covariance(scorer, rng, watcher, tuning.FURTHER_RESTARTS, start)
    return scorer, [start] if exact or rough is None else [start, rough]


async def _rough_order(
    scorer: CovarianceScorer, rng: Random, watcher: Watcher, near: Ordering | None = None
) -> Ordering:
    """From the strong edges alone."""
    prices, rows = scorer.covariance.prices, scorer.covariance.sample.rows
    strong = _at_penalties(
        scorer, prices._replace(parent=prices.parent + tuning.DOUBTFUL_EDGE * rows)
    )
    return await order_by_covariance(strong, rng, watcher, tuning.FURTHER_RESTARTS, near)


def _at_penalties(scorer: CovarianceScorer, prices: Penalties) -> CovarianceScorer:
    return replace(scorer, covariance=CovarianceScores(scorer.covariance.sample, prices))


async def _without_kernel(scorer: CovarianceScorer, rng: Random) -> Ordering:
    """Where no C compiler was found: slower, with short spells of annealing for the kicks."""
    ordering = await score_order(scorer, _chain_of_correlations(scorer))
    await _reinsert(ordering, ordering.order)
    steps, price = (
        affordable_steps(ordering, tuning.START_STEPS_PER_VARIABLE),
        scorer.covariance.prices.edge,
    )
    temperatures = [price * share for share in cooling(*tuning.START_TEMPERATURES, steps)]
    for _ in range(tuning.START_CYCLES):
        ordering = await descend(await anneal(ordering, random_move, temperatures, rng))
        await _reinsert(ordering, rng.sample(ordering.order, len(ordering.order)))
    return ordering


async def score_order(scorer: CovarianceScorer, order: Sequence[int]) -> Ordering:
    # Where sites differ, the site is a confounder until shown otherwise.
    return await Ordering.of(scorer, order, [Parents(by_site=True)] * len(order))


async def _reinsert(ordering: Ordering, nodes: Iterable[int]) -> None:
    """After each gain, the variables that it touched are tried again."""
    queue = deque(nodes)
    while queue:
        if change := await best_reinsertion(ordering, queue.popleft()):
            touched = 0
            for node, choice in change.choices.items():
                if choice.parents != ordering.choices[node].parents:
                    touched |= (
                        1 << node
                        | choice.parents.variables
                        | ordering.choices[node].parents.variables
                    )
            ordering.apply(change)
            queue.extend([node for node in members(touched) if node not in queue])


def _chain_of_correlations(scorer: CovarianceScorer) -> list[int]:
    """Each variable is the one that those before it explain best, so that weak links come last."""
    coding = scorer.covariance.sample.pool.coding
    residual = scorer.covariance.pooled(scorer.site_effects != "none").copy()
    starts = coding.block_starts
    total = np.add.reduceat(residual.diagonal(), starts)
    spare = -np.add.reduceat((residual**2).sum(axis=0), starts) / total**2 * coding.block_widths
    order: list[int] = []
    for _ in starts:
        spare[order] = np.inf
        order.append(int(spare.round(9).argmin()))
        block = coding.block(order[-1])
        pivot = residual[block, block] + 1e-9 * np.eye(block.stop - block.start)
        residual -= residual[:, block] @ np.linalg.solve(pivot, residual[block])
        spare = np.add.reduceat(residual.diagonal(), starts) / total
    return sorted_along(order, scorer.constraints.required)
