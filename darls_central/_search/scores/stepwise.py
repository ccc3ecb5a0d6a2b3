"""Choosing a node's parents by BIC, one change at a time: on the covariance, or by true fits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from darls_central._fitting.tasks import Future, gather, spawn
from darls_central._graphs.parents import NO_PARENTS, Parents
from darls_central._graphs.sets import (
    VariableSet,
    members,
)
from darls_central._search import tuning
from darls_central._search.orders.ordering import Choice
from darls_central._search.scores.covariance import CovarianceScores, Outlook
from darls_central._search.scores.likelihood import NodeFits
from darls_central._search.scores.penalties import Penalties
from darls_central._study.knowledge import Constraints
from darls_central._study.settings import SiteEffects


@dataclass
class _Stepwise:
    covariance: CovarianceScores
    constraints: Constraints
    site_effects: SiteEffects
    resolution = tuning.RESOLUTION

    def _start(
        self, node: int, before: VariableSet, previous: Parents
    ) -> tuple[Parents, VariableSet]:
        """The parents to begin with, and those that are allowed."""
        allowed = before & self.constraints.permitted[node]
        kept = previous.within(allowed)
        by_site = kept.by_site if self.site_effects == "auto" else self.site_effects == "all"
        return Parents(
            kept.variables | self.constraints.required[node], by_site, kept.curved
        ), allowed

    def site_options(self) -> list[bool]:
        return {"none": [False], "all": [True], "auto": [False, True]}[self.site_effects]

    def _droppable(self, node: int, parents: Parents) -> list[int]:
        return members(parents.variables & ~self.constraints.required[node])

    def _permitted(
        self, node: int, larger: list[tuple[int, Parents]], allowed: VariableSet
    ) -> list[Parents]:
        """Where a node has all the parents that it may, a new one takes the place of an old one."""
        options, swaps = [], 0
        for new, option in larger:
            if not allowed >> new & 1:
                continue
            if option.size <= self.constraints.max_parents:
                options.append(option)
            elif (swaps := swaps + 1) <= tuning.MOST_SWAPS:
                options += [
                    option.minus(old) for old in self._droppable(node, option) if old != new
                ]
        return options


class CovarianceScorer(_Stepwise):
    async def choose(self, node: int, before: VariableSet, previous: Parents) -> Choice:
        parents, allowed = self._start(node, before, previous)
        outlook = self.covariance.outlook
        while True:
            now = outlook(node, parents)
            for other in self._neighbours(node, now, parents, allowed):
                if outlook(node, other).score < now.score - self.resolution:
                    parents = other
                    break
            else:
                wanted = now.gain_mask & self.constraints.permitted[node] & ~parents.variables
                return Choice(now.score, parents, wanted)

    def _neighbours(
        self, node: int, now: Outlook, parents: Parents, allowed: VariableSet
    ) -> Iterator[Parents]:
        required = self.constraints.required[node]
        yield from (option for option in now.smaller if not required & ~option.variables)
        yield from self._permitted(node, now.larger[: now.gains], allowed)
        if self.site_effects == "auto":
            yield parents.with_site(not parents.by_site)


@dataclass
class LikelihoodScorer(_Stepwise):
    """The covariance picks which additions are worth a fit."""

    fits: NodeFits
    hurried: Callable[[], bool] = lambda: False  # if so, a choice takes no step that is new

    def __post_init__(self) -> None:
        self._steps: dict[tuple[int, Parents, VariableSet], Future[tuple[Parents, float]]] = {}

    @classmethod
    def after(cls, screen: CovarianceScorer, earlier: NodeFits | None = None) -> Self:
        fits = NodeFits(screen.covariance.sample, earlier)
        return cls(screen.covariance, screen.constraints, screen.site_effects, fits)

    @property
    def dense(self) -> bool:
        """Whether the start had so many edges that it raised the prices."""
        return self.covariance.prices.parameter > Penalties.of(self.covariance.sample).parameter

    async def choose(self, node: int, before: VariableSet, previous: Parents) -> Choice:
        parents, allowed = self._start(node, before, previous)
        while True:
            promising = self.covariance.outlook(node, parents).promising_mask
            key = (node, parents, allowed & promising)
            if (step := self._steps.get(key)) is None and self.hurried():
                return Choice(await self.score(node, parents, previous), parents, 0)
            if step is None:
                step = self._steps[key] = spawn(self._best_neighbour(*key))
            best, score = await step
            if best == parents:
                return Choice(
                    score,
                    parents,
                    promising & self.constraints.permitted[node] & ~parents.variables,
                )
            parents = best

    async def score(self, node: int, parents: Parents, near: Parents = NO_PARENTS) -> float:
        fit = await self.fits.exact(node, parents, near)
        return self.fits.score(node, parents, fit, self.covariance.prices)

    async def best_of(
        self, node: int, options: list[Parents], near: Parents = NO_PARENTS
    ) -> tuple[float, Parents]:
        scores = await gather(self.score(node, parents, near) for parents in options)
        return min(zip(scores, options, strict=True))

    async def _best_neighbour(
        self, node: int, parents: Parents, allowed: VariableSet
    ) -> tuple[Parents, float]:
        """The parents themselves, if no neighbour is better."""
        larger = self._permitted(node, self.covariance.outlook(node, parents).larger, allowed)
        del larger[tuning.MOST_ADDITIONS :]
        best, least, prices = parents, await self.score(node, parents), self.covariance.prices
        smaller = await self._smaller(node, parents)
        first = (
            smaller + self._with_site_switched(node, parents) + larger[: tuning.ADDITIONS_AT_ONCE]
        )
        for rivals in (first, larger[tuning.ADDITIONS_AT_ONCE :]):
            rough = [(rival, self.fits.rough(node, rival, parents, prices)) for rival in rivals]
            hopeful = [
                (rival, self.fits.exact(node, rival))
                for rival, fit in rough
                if self.fits.score(node, rival, await fit, prices) < least
            ]
            for rival, fit in hopeful:
                if (
                    score := self.fits.score(node, rival, await fit, prices)
                ) < least - self.resolution:
                    best, least = rival, score
            if best != parents:
                return best, least
        # A model that is too large to fit, with all its neighbours, can only shrink.
        return (smaller[0] if least == math.inf and smaller else parents), least

    async def _smaller(self, node: int, parents: Parents) -> list[Parents]:
        """With a parent dropped or straightened, unless the fit at hand rules that out."""
        options = [(j, 0, parents.minus(j)) for j in self._droppable(node, parents)]
        options += [(j, 1, parents.plus(j)) for j in members(parents.curved)]
        fit = await self.fits.exact(node, parents)
        if not (options and fit and fit.additive) or fit.interactions:
            return [option for *_, option in options]
        sample, prices = self.covariance.sample, self.covariance.prices
        coding, solved = sample.pool.coding, fit.additive.problem
        owners = coding.owners[coding.columns_of(solved.parents)].repeat(coding.predictors[node])
        hessian = fit.additive.hessian / sample.dispersion(node, fit.loss) / coding.precisions[node]
        covariance = np.linalg.inv(hessian + 1e-6 * np.eye(len(hessian)))
        hopeful = []
        for parent, skipped, option in options:
            places = np.flatnonzero(owners == parent)[skipped * coding.predictors[node] :]
            slopes = solved.coefficients.ravel()[places]
            wald = slopes @ np.linalg.solve(covariance[places[:, None], places], slopes) / 2
            price = (prices.parameter * len(places) + prices.parent) * prices.factor(node, parent)
            if wald < tuning.HOPELESS_REMOVAL * price:
                hopeful.append(option)
        return hopeful

    def _with_site_switched(self, node: int, parents: Parents) -> list[Parents]:
        if self.site_effects != "auto":
            return []
        switched, outlook = parents.with_site(not parents.by_site), self.covariance.outlook
        increase = outlook(node, switched).score - outlook(node, parents).score
        doubt = (0.6 if switched.by_site else 2) * self.covariance.site_penalty(node)
        return [switched] if increase < doubt else []
