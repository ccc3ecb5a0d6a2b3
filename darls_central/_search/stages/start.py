"""The starting order, from the pooled covariance alone."""

from collections.abc import Sequence
from random import Random

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.unpenalised import least_squares
from darls_central._graphs.parents import Parents, edges_of
from darls_central._graphs.sets import (
    sorted_along,
)
from darls_central._search import kernel, tuning
from darls_central._search.orders.annealing import anneal
from darls_central._search.orders.ordering import Ordering
from darls_central._search.orders.perturbations import perturbation, reinsert
from darls_central._search.plan import Plan, Watcher
from darls_central._search.scores.compiled import (
    kernel_problem,
    search_compiled,
)
from darls_central._search.scores.covariance import CovarianceScores
from darls_central._search.scores.penalties import Penalties
from darls_central._search.scores.stepwise import CovarianceScorer
from darls_central._study.knowledge import Constraints
from darls_central._study.settings import SiteEffects

# For a graph that is only a means to an end, or a search from a good order.
PILOT_RESTARTS = 3


def covariance_scorer(
    sample: SampleMoments,
    constraints: Constraints,
    site_effects: SiteEffects,
    penalties: Penalties | None = None,
) -> CovarianceScorer:
    covariance = CovarianceScores(sample, penalties or Penalties.of(sample))
    # Decided once, so that alike sites cost nothing.
    alike = site_effects == "auto" and not covariance.sites_differ()
    return CovarianceScorer(covariance, constraints, "none" if alike else site_effects)


async def order_by_covariance(
    scorer: CovarianceScorer,
    rng: Random,
    watcher: Watcher,
    restarts: int | None = None,
    near: Ordering | None = None,
) -> Ordering:
    warm = None if near is None else (near.order, near.parents)
    return await Ordering.of(scorer, *await search_covariance(scorer, rng, watcher, restarts, warm))


async def search_covariance(
    scorer: CovarianceScorer,
    rng: Random,
    watcher: Watcher,
    restarts: int | None,
    near: tuple[list[int], list[Parents]] | None,
) -> tuple[list[int], list[Parents]]:
    """Algorithm 1 with perturbations for proposals: by the kernel, or more slowly without it."""
    problem = kernel_problem(scorer)
    if kernel.available():
        order, graph = near or (None, None)
        seed, seconds = rng.getrandbits(32), watcher.seconds_left()
        found = search_compiled(
            problem, seed, restarts, order, graph, seconds, lambda _: watcher.step(0)
        )
        watcher.out_of_time()  # for the record, if the kernel was cut short
        return found
    start = await (
        Ordering.of(scorer, *near) if near else score_order(scorer, kernel.first_order(problem))
    )
    nodes = range(len(start.order))
    await reinsert(start, nodes, rng)
    temperatures = [0.0] * kernel.perturbations(len(nodes), restarts)
    best = await anneal(start, perturbation, temperatures, rng, stop=watcher.out_of_time)
    await reinsert(best, nodes, rng)
    return best.order, best.parents


async def find_start(
    sample: SampleMoments, plan: Plan, rng: Random, watcher: Watcher
) -> tuple[CovarianceScorer, Ordering]:
    """The scorer to go on with, and π₀: the order that is given, or the best on the covariance."""
    coding = sample.pool.coding
    gaussian = [j for j, family in enumerate(coding.families) if family.quadratic]
    shared = plan.equal_variance and gaussian
    if shared:  # some Gaussian node has no Gaussian parent, and is likely the least spread
        sample = sample.with_gaussian_variance(min(coding.scalings[j].unit for j in gaussian) ** 2)
    scorer = covariance_scorer(sample, plan.constraints, plan.site_effects)
    if plan.order:
        start = await score_order(scorer, plan.order)
    else:
        scorer, start = await _best_on_covariance(scorer, rng, watcher)
    if shared and (variance := _common_variance(sample, gaussian, start.parents)) > 0:
        sample, penalties = sample.with_gaussian_variance(variance), scorer.covariance.penalties
        scorer = covariance_scorer(sample, plan.constraints, plan.site_effects, penalties)
    return scorer, start


async def _best_on_covariance(
    scorer: CovarianceScorer, rng: Random, watcher: Watcher
) -> tuple[CovarianceScorer, Ordering]:
    """Two penalties depend on the graph itself, which is then searched again."""
    sample, penalties = scorer.covariance.sample, scorer.covariance.penalties
    scorer = scorer.at(penalties.with_curve_surcharge(sample, tuning.RARE_CURVE))
    best = await order_by_covariance(scorer, rng, watcher)
    curves = sum(parents.curved.bit_count() + len(parents.products) for parents in best.parents)
    if curves > tuning.COMMON_SHARE * len(edges_of(best.parents)):
        scorer = scorer.at(penalties.with_curve_surcharge(sample, tuning.COMMON_CURVE))
        best = await order_by_covariance(scorer, rng, watcher, near=best)
    if (excess := len(edges_of(best.parents)) / len(best.order) - tuning.SPARSE) > 0:
        scorer = scorer.at(
            scorer.covariance.penalties.scaled(min(1 + excess, tuning.MOST_SURCHARGE))
        )
        best = await order_by_covariance(scorer, rng, watcher, PILOT_RESTARTS, best)
    return scorer, best


async def by_strong_edges(
    scorer: CovarianceScorer, near: Ordering, rng: Random, watcher: Watcher
) -> Ordering:
    """A rival start. A node that is not Gaussian misfits, and a wrong order can gain by that."""
    penalties, rows = scorer.covariance.penalties, scorer.covariance.sample.rows
    strong = scorer.at(penalties._replace(parent=penalties.parent + tuning.STRONG_EDGE * rows))
    return await order_by_covariance(strong, rng, watcher, PILOT_RESTARTS, near)


def _common_variance(sample: SampleMoments, nodes: list[int], graph: list[Parents]) -> float:
    """Of the residuals, in the files' units."""
    pool, squares = sample.pool, 0.0
    for j in nodes:
        loss = least_squares(sample, j, pool.terms(graph[j]), graph[j].by_site)[0]
        squares += 2 * loss * pool.coding.scalings[j].unit ** 2
    return squares / max(sum(sample.moments[j].rows for j in nodes), 1)


async def score_order(scorer: CovarianceScorer, order: Sequence[int]) -> Ordering:
    # Where sites differ, the site is a confounder until shown otherwise.
    order = sorted_along(order, scorer.constraints.earlier)
    return await Ordering.of(scorer, order, [Parents(by_site=True)] * len(order))
