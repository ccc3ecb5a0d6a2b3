"""Choosing a node's parents by BIC, one change at a time: on the covariance, or by true fits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from darls_central._fitting.tasks import Future, spawn
from darls_central._fitting.unpenalised import Fit, fit_node
from darls_central._knowledge import Constraints
from darls_central._search.covariance import CovarianceScores
from darls_central._search.masks import members, split_site
from darls_central._search.ordering import Choice
from darls_central._settings import SiteEffects

_ADDITIONS_AT_ONCE = 3
_MOST_ADDITIONS = 12
_MOST_SWAPS = 3


@dataclass
class _Stepwise:
    covariance: CovarianceScores
    constraints: Constraints
    site_effects: SiteEffects
    resolution: float = 0.02  # nats

    def _start(self, node: int, before: int, previous: int) -> tuple[int, int, int]:
        """The parents to begin with, those that are allowed, and those that may be dropped."""
        site, required = 1 << self.covariance.count, self.constraints.required[node]
        allowed = before & self.constraints.permitted[node]
        kept = previous & (allowed | site * (self.site_effects == "auto"))
        return kept | required | site * (self.site_effects == "all"), allowed, ~(required | site)

    def _is_full(self, parents: int) -> bool:
        return (parents & ~(1 << self.covariance.count)).bit_count() >= self.constraints.max_parents

    def _swaps(self, parents: int, droppable: int, additions: list[int]) -> list[int]:
        dropped = members(parents & droppable)
        return [parents ^ 1 << old | 1 << new for new in additions[:_MOST_SWAPS] for old in dropped]


class CovarianceScorer(_Stepwise):
    async def choose(self, node: int, before: int, previous: int) -> Choice:
        parents, allowed, droppable = self._start(node, before, previous)
        outlook = self.covariance.outlook
        while True:
            now = outlook(node, parents)
            for other in self._neighbours(now.gains, parents, allowed, droppable):
                if outlook(node, other).score < now.score - self.resolution:
                    parents = other
                    break
            else:
                return Choice(now.score, parents, now.gain_mask & self.constraints.permitted[node])

    def _neighbours(
        self, gains: list[int], parents: int, allowed: int, droppable: int
    ) -> Iterator[int]:
        full = self._is_full(parents)
        changeable = parents & droppable if full else allowed & droppable
        for other in gains:
            if changeable >> other & 1:
                yield parents ^ 1 << other
        if full:
            additions = [other for other in gains if (allowed & ~parents) >> other & 1]
            yield from self._swaps(parents, droppable, additions)
        if self.site_effects == "auto":
            yield parents ^ 1 << self.covariance.count


@dataclass
class LikelihoodScorer(_Stepwise):
    """The covariance picks which additions are worth a fit."""

    fits: dict[tuple[int, int], Future[Fit | None]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._scores: dict[tuple[int, int], Future[float]] = {}

    async def choose(self, node: int, before: int, previous: int) -> Choice:
        parents, allowed, droppable = self._start(node, before, previous)
        while True:
            outlook = self.covariance.outlook(node, parents)
            additions = [other for other in outlook.promising if allowed >> other & 1]
            if self._is_full(parents):
                larger = self._swaps(parents, droppable, additions)
            else:
                larger = [parents | 1 << other for other in additions[:_MOST_ADDITIONS]]
            smaller = [parents ^ 1 << other for other in members(parents & droppable)]
            first = [*smaller, *self._with_site_switched(node, parents)]
            for rivals in (first + larger[:_ADDITIONS_AT_ONCE], larger[_ADDITIONS_AT_ONCE:]):
                asked = [self.score(node, mask, parents) for mask in (parents, *rivals)]
                least, *scores = [await score for score in asked]
                best = parents
                for rival, score in zip(rivals, scores, strict=True):
                    if score < least - self.resolution:
                        best, least = rival, score
                if best != parents:
                    break
            else:
                if least < math.inf or not smaller:
                    wanted = outlook.promising_mask & self.constraints.permitted[node]
                    return Choice(least, parents, wanted)
                best = smaller[0]  # the model is too large to fit, and so are all its neighbours
            parents = best

    def score(self, node: int, parents: int, near: int = 0) -> Future[float]:
        """BIC in nats, with the prior. A fit of the parents `near` serves as a warm start."""
        if (known := self._scores.get((node, parents))) is None:
            known = self._scores[node, parents] = spawn(self._score(node, parents, near))
        return known

    def fit(self, node: int, parents: int, near: int = 0) -> Future[Fit | None]:
        if (known := self.fits.get((node, parents))) is None:
            warm = self.fits.get((node, near))
            known = self.fits[node, parents] = spawn(
                fit_node(
                    self.covariance.sample,
                    node,
                    *split_site(parents, self.covariance.count),
                    warm.value if warm and warm.done else None,
                )
            )
        return known

    async def _score(self, node: int, parents: int, near: int) -> float:
        fit, prices = await self.fit(node, parents, near), self.covariance.prices
        if fit is None:
            self.covariance.sample.pool.capped.add(node)
            return math.inf
        size = prices.parameter * fit.parameters + prices.parent * parents.bit_count()
        return self.covariance.sample.cost(node, fit.loss) + size

    def _with_site_switched(self, node: int, parents: int) -> list[int]:
        if self.site_effects != "auto":
            return []
        switched, outlook = parents ^ 1 << self.covariance.count, self.covariance.outlook
        increase = outlook(node, switched).score - outlook(node, parents).score
        doubt = (0.6 if switched > parents else 2) * self.covariance.site_price(node)
        return [switched] if increase < doubt else []
