"""Choosing a node's parents by BIC, one change at a time: on the covariance, or by true fits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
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
        variables = kept.variables | self.constraints.required[node]
        return Parents(variables, by_site, kept.curved, kept.products), allowed

    def at(self, penalties: Penalties) -> Self:
        old = self.covariance
        return replace(self, covariance=CovarianceScores(old.sample, penalties, old.matrices))

    def site_options(self) -> list[bool]:
        return {"none": [False], "all": [True], "auto": [False, True]}[self.site_effects]

    def _toggles(self, parents: Parents) -> list[Parents]:
        """With one product more, or one fewer."""
        return [*map(parents.toggled, self.covariance.sample.pool.pairs_within(parents.variables))]

    def _droppable(self, node: int, parents: Parents) -> list[int]:
        return members(parents.variables & ~self.constraints.required[node])

    def _permitted(
        self, node: int, larger: list[tuple[int, Parents]], allowed: VariableSet
    ) -> list[Parents]:
        """Where a node has all the parents that it may, a new one takes the place of an old one."""
        options = []
        for new, option in larger:
            if not allowed >> new & 1:
                continue
            if option.size <= self.constraints.max_parents:
                options.append(option)
            else:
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
        yield from self._toggles(parents)
        if self.site_effects == "auto":
            yield parents.with_site(not parents.by_site)


@dataclass
class LikelihoodScorer(_Stepwise):
    """The covariance picks which additions are worth a fit."""

    fits: NodeFits
    hurried: Callable[[], bool] = lambda: False  # if so, a choice takes no step that is new

    def __post_init__(self) -> None:
        self.screen = CovarianceScorer(self.covariance, self.constraints, self.site_effects)
        self._steps: dict[tuple[int, Parents, VariableSet], Future[tuple[Parents, float]]] = {}

    @classmethod
    def after(cls, screen: CovarianceScorer, earlier: NodeFits | None = None) -> Self:
        fits = NodeFits(screen.covariance.sample, earlier)
        return cls(screen.covariance, screen.constraints, screen.site_effects, fits)

    async def choose(self, node: int, before: VariableSet, previous: Parents) -> Choice:
        parents, allowed = self._start(node, before, previous)
        if previous.variables & ~allowed:
            # The covariance knows which parents would stand in for those that are lost.
            guess = (await self.screen.choose(node, before, previous)).parents
            wider = parents._replace(
                variables=parents.variables | guess.variables,
                curved=parents.curved | guess.curved & ~parents.variables,
            )
            parents = wider if wider.size <= self.constraints.max_parents else parents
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
        return self.fits.score(node, parents, fit, self.covariance.penalties)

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
        score, penalties = await self.score(node, parents), self.covariance.penalties
        smaller = await self._smaller(node, parents)
        rivals = smaller + self._with_site_switched(node, parents) + self._toggles(parents) + larger
        rough = [(rival, self.fits.rough(node, rival, parents, penalties)) for rival in rivals]
        guesses = [
            (self.fits.score(node, rival, await fit, penalties), rival) for rival, fit in rough
        ]
        hopeful = [rival for guess, rival in guesses if guess < score]
        if len(hopeful) > 1:
            together = _combined(parents, hopeful)
            hopeful += [together] * (together.size <= self.constraints.max_parents)
        best, least = parents, score
        scores = await gather(self.score(node, rival, hopeful[0]) for rival in hopeful)
        for rival, score in zip(hopeful, scores, strict=True):
            if score < least - self.resolution:
                best, least = rival, score
        # A model that is too large to fit, with all its neighbours, can only shrink.
        return (smaller[0] if least == math.inf and smaller else best), least

    async def _smaller(self, node: int, parents: Parents) -> list[Parents]:
        """With a parent dropped or straightened, unless the fit at hand rules that out."""
        options = [(j, 0, parents.minus(j)) for j in self._droppable(node, parents)]
        options += [(j, 1, parents.plus(j)) for j in members(parents.curved)]
        fit = await self.fits.exact(node, parents)
        if not (options and fit and fit.additive) or fit.interactions:
            return [option for *_, option in options]
        sample, penalties = self.covariance.sample, self.covariance.penalties
        coding, solved = sample.pool.coding, fit.additive.problem
        owners = coding.owners[coding.columns_of(solved.parents)].repeat(coding.predictors[node])
        hessian = fit.additive.hessian / sample.dispersion(node, fit.loss) / coding.precisions[node]
        covariance = np.linalg.inv(hessian + 1e-6 * np.eye(len(hessian)))
        hopeful = []
        for parent, skipped, option in options:
            places = np.flatnonzero(owners == parent)[skipped * coding.predictors[node] :]
            slopes = solved.coefficients.ravel()[places]
            wald = slopes @ np.linalg.solve(covariance[places[:, None], places], slopes) / 2
            penalty = (penalties.parameter * len(places) + penalties.parent) * penalties.factor(
                node, parent
            )
            if wald < tuning.HOPELESS_REMOVAL * penalty:
                hopeful.append(option)
        return hopeful

    def _with_site_switched(self, node: int, parents: Parents) -> list[Parents]:
        if self.site_effects != "auto":
            return []
        switched, outlook = parents.with_site(not parents.by_site), self.covariance.outlook
        increase = outlook(node, switched).score - outlook(node, parents).score
        doubt = (0.6 if switched.by_site else 2) * self.covariance.site_penalty(node)
        return [switched] if increase < doubt else []


def _combined(parents: Parents, neighbours: list[Parents]) -> Parents:
    """With all their changes at once, which saves the rounds of making them one by one."""
    variables = by_site = curved = 0
    products: set[VariableSet] = set()
    for other in neighbours:
        variables |= other.variables ^ parents.variables
        by_site |= other.by_site ^ parents.by_site
        curved |= other.curved ^ parents.curved
        products |= {*other.products} ^ {*parents.products}
    variables ^= parents.variables
    pairs = tuple(sorted(products ^ {*parents.products}))
    return Parents(variables, parents.by_site != by_site, curved ^ parents.curved, pairs).within(
        variables
    )
