"""Parents that act only through an interaction, which the covariance cannot see."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_central._search.orders.ordering import Change, Ordering, Stretch, permitted_order
from darls_central._search.scores.stepwise import LikelihoodScorer

# Tables to ask for in all. Pairs of new parents are tried if they all fit in a quarter of that.
_MOST_TABLES = 6000


class Graft(NamedTuple):
    """A proposal: give a categorical node further categorical parents, judged by their table."""

    scorer: LikelihoodScorer
    node: int
    added: VariableSet

    async def evaluate(self, ordering: Ordering) -> Change | None:
        scorer, node, added = self
        score, own, _ = ordering.choices[node]
        larger, penalties = (
            own._replace(variables=own.variables | added),
            scorer.covariance.penalties,
        )
        if larger == own or larger.size > scorer.constraints.max_parents:
            return None
        fit = await scorer.fits.rough(node, larger, own, penalties)
        if not (fit and fit.exact and scorer.fits.score(node, larger, fit, penalties) < score):
            return None
        graph = ordering.parents
        graph[node] = larger
        order = permitted_order(ordering.order, graph, scorer.constraints)
        if len(order) < len(graph):
            return None
        grafted = await Ordering.of(scorer, order, graph)
        increase = grafted.score - ordering.score
        return Change(Stretch(0, order), dict(enumerate(grafted.choices)), increase)


def grafts(scorer: LikelihoodScorer, ordering: Ordering) -> list[Graft]:
    nodes = range(len(ordering.order))
    # A lone parent has nothing to interact with.
    singles = [
        graft
        for node in nodes
        if ordering.choices[node].parents.variables
        for graft in itertools.islice(_onto(scorer, ordering, node, 1), _MOST_TABLES // len(nodes))
    ]
    every_pair = (graft for node in nodes for graft in _onto(scorer, ordering, node, 2))
    pairs = list(itertools.islice(every_pair, _MOST_TABLES // 4))
    return singles if next(every_pair, None) else singles + pairs


def _onto(scorer: LikelihoodScorer, ordering: Ordering, node: int, count: int) -> Iterator[Graft]:
    """Of so many parents, nearest in the order first, where a table holds them."""
    pool, model = scorer.covariance.sample.pool, ordering.choices[node].parents
    parents = pool.terms(model)
    if model.by_site or not pool.cells(node, parents):
        return
    free = scorer.constraints.permitted[node] & ~model.variables & ~ordering.descendants(node)
    others = [other for other in members(free) if pool.level_counts[other]]
    others.sort(key=lambda other: abs(ordering.position[other] - ordering.position[node]))
    for added in itertools.combinations(others, count):
        if pool.cells(node, [*parents, *added]):
            yield Graft(scorer, node, mask_of(added))
