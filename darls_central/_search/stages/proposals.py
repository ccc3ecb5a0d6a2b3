"""The proposals of the annealing by true fits, within its budget of work."""

import math
from collections.abc import Sequence
from random import Random

from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet
from darls_central._search import tuning
from darls_central._search.orders.moves import Tuck, every_tuck
from darls_central._search.orders.ordering import Move, Ordering, Stale
from darls_central._search.scores.stepwise import LikelihoodScorer
from darls_central._search.stages.interactions import grafts

_Refit = tuple[int, VariableSet, Parents]


class Proposals:
    """A step proposes every tuck, or within its budget those that the covariance prefers."""

    def __init__(self, scorer: LikelihoodScorer) -> None:
        self._scorer = scorer
        self._pool = scorer.covariance.sample.pool
        self._paid: set[_Refit] = set()
        self._least = math.inf

    async def __call__(self, ordering: Ordering, rng: Random) -> Sequence[Move]:
        """The first step proposes grafts too. A step that gains less than an edge is the last."""
        least, self._least = self._least, ordering.score
        if ordering.score > least - self._scorer.covariance.penalties.edge:
            return []
        tucks = await self._affordable(ordering, await every_tuck(ordering, rng))
        return [*tucks, *grafts(self._scorer, ordering)] if least == math.inf else tucks

    async def _affordable(self, ordering: Ordering, tucks: list[Tuck]) -> list[Tuck]:
        stale = {
            tuck: nodes
            for tuck in tucks
            if (stretch := tuck.stretch(ordering)) and (nodes := ordering.stale(stretch))
        }
        left = tuning.BUDGET * max(self._pool.coding.count, 30)
        if sum(self._sizes([each for nodes in stale.values() for each in nodes]).values()) > left:
            increases = {tuck: await self._increase(ordering, stale[tuck]) for tuck in stale}
            stale = {tuck: stale[tuck] for tuck in sorted(stale, key=increases.__getitem__)}
        chosen = []
        for tuck, nodes in stale.items():
            sizes = self._sizes(nodes)
            if (cost := sum(sizes.values())) <= left:
                left -= cost
                self._paid.update(sizes)
                chosen.append(tuck)
        return chosen

    def _sizes(self, stale: Stale) -> dict[_Refit, int]:
        """For each refit that is new, the values in its model's table or Hessian."""
        pool, sizes = self._pool, {}
        for node, before, (_, parents, wanted) in stale:
            key = node, before & (wanted | parents.variables), parents
            if key not in self._paid and not pool.coding.families[node].quadratic:
                terms = pool.terms(parents)
                cells = 0 if parents.by_site else pool.cells(node, terms)
                sizes[key] = cells or pool.parameters(node, terms) ** 2 // 2
        return sizes

    async def _increase(self, ordering: Ordering, stale: Stale) -> float:
        increase, choose = 0.0, self._scorer.screen.choose
        for node, before, choice in stale:
            increase += (await choose(node, before, choice.parents)).score
            increase -= (await choose(node, ordering.before[node], choice.parents)).score
        return round(increase, 3)
