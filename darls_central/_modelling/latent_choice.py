"""
Which variables act through a measurement beneath them, and which as themselves.

Each choice is judged by one score: the extended BIC of the covariance that it implies for the coded
columns, under its own best graph. Conditioning on a cut variable leaves its neighbours dependent,
so the wrong choice has to pay for further edges.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from darls_central._fitting.latent import Latent, Thresholds, may_be_latent
from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.parents import Parents, edges_of, neighbours_of
from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_central._search import tuning
from darls_central._search.plan import Plan, Watcher
from darls_central._search.scores.covariance import with_noise
from darls_central._search.scores.penalties import Penalties
from darls_central._search.stages.start import PILOT_RESTARTS, covariance_scorer, search_covariance
from darls_common._glm import Floats


class _Trial(NamedTuple):
    score: float
    variables: VariableSet
    latent: Latent | None
    order: list[int]
    graph: list[Parents]


class Decision(NamedTuple):
    latent: Latent | None
    open: VariableSet  # the data cannot tell, and the other choice would change the graph
    pilot: tuple[list[int], list[Parents]]  # an order and its graph, under this decision


async def choose_latent(
    sample: SampleMoments,
    plan: Plan,
    declared: Mapping[int, bool],
    pilot: tuple[list[int], list[Parents]],
    watcher: Watcher,
) -> Decision:
    fixed = mask_of(node for node, latent in declared.items() if latent)
    # What an experiment sets is the variable itself.
    was_set = mask_of(j for j, agreed in enumerate(sample.pool.variables) if agreed.intervened)
    free = may_be_latent(sample.pool) & ~mask_of(declared) & ~was_set
    if not fixed | free:
        return Decision(None, 0, pilot)
    judge = _Judge(sample, plan, free, fixed)
    if not (fixed or judge.suspects(pilot[1])):
        return Decision(None, 0, pilot)

    # From none and from all, the better choice is changed one variable at a time.
    plain = await judge.trial(fixed, pilot, PILOT_RESTARTS)
    rivals = [await judge.trial(fixed | free, pilot, PILOT_RESTARTS)]
    best = min(plain, rivals[0], key=_score)
    nodes = members(judge.suspects(plain.graph) if best is plain else free)
    while not watcher.out_of_time():
        before, rivals = best, []
        for node in nodes:
            rivals.append(await judge.trial(best.variables ^ 1 << node, best[3:], 0))
            best = rivals[-1] if rivals[-1].score < best.score - tuning.RESOLUTION else best
        if best is before:
            break
        best = min(best, await judge.trial(best.variables, best[3:], PILOT_RESTARTS), key=_score)
        clear = best.score < plain.score - tuning.CLEAR_GAP
        nodes = members(free if clear else judge.suspects(best.graph) | best.variables & free)
    if best.score > plain.score - tuning.CLEAR_GAP:
        return Decision(plain.latent, best.variables ^ plain.variables, plain[3:])
    open_ones = 0
    for rival in rivals:
        close = rival.score < best.score + tuning.CLEAR_GAP
        if close and neighbours_of(rival.graph) != neighbours_of(best.graph):
            open_ones |= rival.variables ^ best.variables
    return Decision(best.latent, open_ones, best[3:])


def pilot_penalties(sample: SampleMoments) -> Penalties:
    """Products have passed a screen already. Curves have not, and no true fit will judge them."""
    curves = np.full((len(sample.moments),) * 2, tuning.RARE_CURVE * sample.rows)
    products = tuning.COMMON_CURVE * sample.rows
    return Penalties.of(sample)._replace(surcharges=curves, product_surcharge=products)


def _score(trial: _Trial) -> float:
    return trial.score


def _triangles(graph: Sequence[Parents], node: int) -> list[tuple[int, int]]:
    """The edges between the node's neighbours."""
    beside = graph[node].variables | mask_of(j for j, each in enumerate(graph) if each.has(node))
    return [(a, b) for b in members(beside) for a in members(graph[b].variables & beside)]


class _Judge:
    def __init__(
        self, sample: SampleMoments, plan: Plan, free: VariableSet, fixed: VariableSet
    ) -> None:
        self._sample, self._plan, self._free = sample, plan, free
        self._penalties = Penalties.of(sample)
        scorer = covariance_scorer(sample, plan.constraints, plan.site_effects, self._penalties)
        self._site_effects, self._within = scorer.site_effects, scorer.site_effects != "none"
        self._edge_penalties = [*map(scorer.covariance.edge_penalties, range(len(sample.moments)))]
        self._product_penalty = scorer.covariance.product_penalty
        self._observed = scorer.covariance.pooled(self._within)
        coding, moments = sample.pool.coding, sample.everything
        self._own = [list(range(coding.size)[coding.own(j)]) for j in range(coding.count)]
        nodes = members(free | fixed)
        self._thresholds = Thresholds(sample.pool, moments, nodes)

    def suspects(self, graph: Sequence[Parents]) -> VariableSet:
        """Those that, if latent, would explain most of some edge between their neighbours."""
        found = 0
        for node in members(self._free):
            if not (edges := _triangles(graph, node)):
                continue
            beneath = self._observed / self._thresholds.latent(1 << node).attenuation
            for first, second in edges:
                given = (graph[second].variables | 1 << node) & ~(1 << first)
                now, then = (self._left(m, first, second, given) for m in (self._observed, beneath))
                found |= (then < now / 2) << node
        return found

    async def trial(
        self, variables: VariableSet, near: tuple[list[int], list[Parents]], restarts: int
    ) -> _Trial:
        sample, latent, matrix = self._sample, None, self._observed
        if variables:
            latent = self._thresholds.latent(variables)
            matrix = with_noise(replace(sample, latent=latent), sample.everything)[self._within]
            latent = replace(latent, inflation=self._inflation(latent, matrix))
        sample = replace(sample, latent=latent)
        penalties = pilot_penalties(sample)
        scorer = covariance_scorer(sample, self._plan.constraints, self._site_effects, penalties)
        order, graph = await search_covariance(scorer, Random(0), Watcher(), restarts, near)
        score = self._misfit(matrix, latent.attenuation if latent else 1.0, order, graph)
        score += sum(self._edge_penalties[child][parent] for parent, child in edges_of(graph))
        products = [(j, pair) for j, each in enumerate(graph) for pair in each.products]
        score += sum(itertools.starmap(self._product_penalty, products))
        # As for parents, each number of latent variables is as likely as any other beforehand.
        choices = math.comb(self._free.bit_count(), (variables & self._free).bit_count())
        return _Trial(score + math.log(choices), variables, latent, order, graph)

    def _columns(self, variables: VariableSet) -> list[int]:
        return list(itertools.chain(*map(self._own.__getitem__, members(variables))))

    def _left(self, matrix: Floats, first: int, second: int, given: VariableSet) -> float:
        """The size of two variables' partial covariance."""
        a, b, known = self._own[first], self._own[second], self._columns(given)
        slopes = np.linalg.solve(matrix[np.ix_(known, known)], matrix[np.ix_(known, b)])
        return float(np.linalg.norm(matrix[np.ix_(a, b)] - matrix[np.ix_(a, known)] @ slopes))

    def _inflation(self, latent: Latent, matrix: Floats) -> Floats:
        """A residual carries the error of every cut variable in it, and a test multiplies two."""
        own = self._columns((1 << len(self._own)) - 1)
        precision = np.linalg.inv(latent.definite(matrix, 1.0)[np.ix_(own, own)])
        growth = 1 + precision**2 @ (latent.reliability[own] ** -2 - 1) / precision.diagonal()
        growth = np.maximum.reduceat(growth, np.cumsum([0, *map(len, self._own[:-1])]))
        inflation = np.outer(growth, growth)
        np.fill_diagonal(inflation, growth)
        return inflation

    def _misfit(
        self, matrix: Floats, attenuation: Floats | float, order: list[int], graph: list[Parents]
    ) -> float:
        """The Gaussian loss of the coded columns, under the covariance that the graph implies."""
        pool, own, placed = self._sample.pool, list[int](), 0
        regressions = []
        for node in order:
            parents = graph[node]._replace(curved=0)
            regressions.append((self._own[node], pool.coding.columns_of(pool.terms(parents))[1:]))
            own, placed = own + self._own[node], placed | 1 << node
            # A product follows its later factor, and may depend on all that comes before it.
            for pair in pool.pairs_within(placed):
                if pair >> node & 1:
                    regressions.append((pool.coding.columns_of([pool.products[pair]])[1:], own))
                    own = own + regressions[-1][0]
        implied = np.zeros_like(matrix)
        for child, given in regressions:
            cross = matrix[np.ix_(given, child)]
            slopes = np.linalg.solve(matrix[np.ix_(given, given)], cross)
            implied[child] = row = slopes.T @ implied[given]
            implied[:, child] = row.T
            implied[np.ix_(child, child)] = (
                matrix[np.ix_(child, child)] + (row[:, given] - cross.T) @ slopes
            )
        observed = self._observed[np.ix_(own, own)]
        # Where the columns say nothing of what lies beneath, they are taken as they are.
        implied = np.where(np.greater(attenuation, 2), self._observed, implied * attenuation)
        implied = implied[np.ix_(own, own)]
        sign, size = np.linalg.slogdet(implied)
        loss = size + np.linalg.solve(implied, observed).trace() - len(own)
        return float(self._sample.rows / 2 * loss) if sign > 0 else math.inf
