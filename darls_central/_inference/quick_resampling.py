"""
Resamples for the penalty of their moments.

Where every node is Gaussian the moments are all that a search needs. Otherwise a resample moves
each score that the main search found by as much as it moves that model's score on the covariance,
and the search runs again among those models.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from darls_central._fitting.moments import Moments, SampleMoments, take_sample
from darls_central._fitting.tasks import gather
from darls_central._graphs.parents import Arc, Parents
from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_central._modelling.model import Model
from darls_central._result.records import Direction
from darls_central._search import tuning
from darls_central._search.orders.annealing import anneal
from darls_central._search.orders.moves import every_tuck
from darls_central._search.orders.ordering import Choice, Move, Ordering
from darls_central._search.plan import Graph, Plan, Watcher
from darls_central._search.scores.covariance import CovarianceScores, with_noise
from darls_central._search.scores.penalties import Penalties
from darls_central._search.scores.stepwise import CovarianceScorer
from darls_central._search.stages.directions import label_by_structure
from darls_central._search.stages.start import search_covariance
from darls_central._study.knowledge import Constraints
from darls_common._glm import Floats
from darls_common._sums.problems import Draw
from darls_common._v1 import sums_pb2

DEFAULT_RESAMPLES = 50
# The default ones are taken if their products and their sums are at most so many: on an ordinary
# machine and line, either takes about half a minute.
_AFFORDABLE_PRODUCTS = 5e11
_AFFORDABLE_VALUES = 6e7
_VALUES_AT_ONCE = 2**24
# With none, a search from the main graph clings to it.
_RESTARTS = 2
# In edges. A model that a smaller one beats by more than this wins in no resample.
_HOPELESS = 4.0
_UNKNOWN = 1e12  # the score where no known model fits the order


def lean_model(model: Model, main: Graph) -> Model:
    """Splines multiply the moments by 16, so only those that the main graph uses are kept."""
    curved = mask_of({j for parents in main.parents for j in members(parents.curved)})
    margins = {
        j: margin if curved >> j & 1 else replace(margin, columns=margin.columns[:1])
        for j, margin in model.margins.items()
    }
    return model if model.pool.splined == curved else replace(model, margins=margins)


def is_affordable(model: Model, main: Graph) -> bool:
    matrices = DEFAULT_RESAMPLES * len({main.sample.everything, *main.sample.moments})
    values = matrices * model.pool.coding.size**2
    sent = values * model.pool.site_count * (1 + any(parents.by_site for parents in main.parents))
    return values * main.sample.rows <= _AFFORDABLE_PRODUCTS and sent <= _AFFORDABLE_VALUES


async def resample_moments(
    model: Model, main: Graph, plan: Plan, resamples: int, watcher: Watcher
) -> list[dict[Arc, Direction]]:
    """`model` is the lean one."""
    pool, by_site = model.pool, any(parents.by_site for parents in main.parents)
    penalties = main.penalties or Penalties.of(main.sample)
    step, found = max(_VALUES_AT_ONCE // pool.coding.size**2, 1), []
    for first in range(0, resamples, step):
        if watcher.out_of_time():
            break
        numbers = range(first, min(first + step, resamples))
        draws = [Draw(), *(Draw(sums_pb2.SUBSET_RESAMPLE, number) for number in numbers)]
        whole, *drawn = await gather(take_sample(pool, draw, by_site) for draw in draws)
        latent = main.sample.latent
        latent = latent and latent.recoded(pool, whole.everything)
        whole = replace(whole, fixed_dispersions=main.sample.fixed_dispersions, latent=latent)
        screen = CovarianceScorer(
            CovarianceScores(whole, penalties),
            plan.constraints,
            plan.site_effects if by_site else "none",
        )
        matrices = _matrices(whole, drawn, model.session.together)
        exact = latent or all(family.quadratic for family in pool.coding.families)
        search = (_ByCovariance if exact else _ByKnownModels)(screen, main, matrices)
        for place, number in enumerate(numbers):
            found.append(_labelled(main, plan.constraints, await search.graph(place, number)))
            watcher.step()
    return found


def _matrices(
    whole: SampleMoments, drawn: list[SampleMoments], together: Floats | None
) -> dict[Moments, Floats]:
    """For each set of rows: (resamples, overall and within sites, columns, columns)."""
    owners = whole.pool.coding.owners
    # Resampling imputed rows moves a pair less than resampling the few that hold it would.
    gain = 1.0 if together is None else np.maximum(together, 0.25)[owners[:, None], owners] ** -0.5
    matrices = {}
    for place, moments in enumerate((whole.everything, *whole.moments)):
        if moments not in matrices:
            base = np.array(with_noise(whole, moments))
            each = np.array([with_noise(whole, (s.everything, *s.moments)[place]) for s in drawn])
            matrices[moments] = base + gain * (each - base)
    return matrices


def _labelled(main: Graph, constraints: Constraints, graph: list[Parents]) -> dict[Arc, Direction]:
    """Where the likelihood directs a pair in the main graph, it has chosen in the resample too."""
    labels = label_by_structure(main.sample, constraints, graph)
    for edge, label in labels.items():
        if label == "undetermined" and "likelihood" in map(main.directions.get, (edge, edge[::-1])):
            labels[edge] = "likelihood"
    return labels


class _ByCovariance:
    def __init__(
        self, screen: CovarianceScorer, main: Graph, matrices: dict[Moments, Floats]
    ) -> None:
        self._screen, self._main, self._matrices = screen, main, matrices

    async def graph(self, place: int, seed: int) -> list[Parents]:
        whole, main = self._screen.covariance, self._main
        drawn = {rows: (each[place, 0], each[place, 1]) for rows, each in self._matrices.items()}
        scores = CovarianceScores(whole.sample, whole.penalties, drawn)
        scorer, near = replace(self._screen, covariance=scores), (main.order, main.parents)
        return (await search_covariance(scorer, Random(seed), Watcher(), _RESTARTS, near))[1]


class _ByKnownModels:
    def __init__(
        self, screen: CovarianceScorer, main: Graph, matrices: dict[Moments, Floats]
    ) -> None:
        self._main, self._constraints = main, screen.constraints
        covariance = screen.covariance
        self._models, self._scores = [], []
        for node, moments in enumerate(covariance.sample.moments):
            known = _known_scores(screen, main, node)
            # The whole sample goes last.
            both = np.concatenate([matrices[moments], [covariance.matrices[moments]]])
            misfits = np.array([_misfits(covariance.sample, node, each, both) for each in known])
            self._models.append(list(known))
            self._scores.append(np.array([*known.values()]) + (misfits[:, :-1] - misfits[:, -1:]).T)

    async def graph(self, place: int, seed: int) -> list[Parents]:
        ranked = [
            sorted(zip(scores[place].tolist(), models, strict=True))
            for scores, models in zip(self._scores, self._models, strict=True)
        ]
        scorer = _Lookup(self._constraints, ranked)
        start = await Ordering.of(scorer, self._main.order, self._main.parents)
        scores = [math.inf]

        async def while_gaining(ordering: Ordering, rng: Random) -> Sequence[Move]:
            scores.append(ordering.score)
            return await every_tuck(ordering, rng) if scores[-1] < scores[-2] else []

        return (await anneal(start, while_gaining, [0.0] * tuning.STEPS, Random(seed))).parents


@dataclass
class _Lookup:
    constraints: Constraints
    ranked: list[list[tuple[float, Parents]]]  # by node
    resolution: float = tuning.RESOLUTION

    async def choose(self, node: int, before: VariableSet, previous: Parents) -> Choice:
        wanted = 0
        for score, parents in self.ranked[node]:
            if not (lacking := parents.variables & ~before):
                return Choice(score, parents, wanted)
            wanted |= lacking
        return Choice(_UNKNOWN, previous.within(before), wanted)


def _known_scores(screen: CovarianceScorer, main: Graph, node: int) -> dict[Parents, float]:
    covariance, own, constraints = screen.covariance, main.parents[node], screen.constraints
    known = main.fits.known_scores(node, covariance.penalties) if main.fits else {}
    splined, sites = covariance.sample.pool.splined, screen.site_options()
    known = {
        parents: score
        for parents, score in known.items()
        if not parents.curved & ~splined
        and parents.by_site in sites
        and not constraints.required[node] & ~parents.variables
        and parents.size <= constraints.max_parents
    }
    known.setdefault(own, 0.0)
    # The search spared itself the fits of removals that were hopeless by a little.
    for parent in members(own.variables & ~constraints.required[node]):
        loss = (
            covariance.outlook(node, own.minus(parent)).score - covariance.outlook(node, own).score
        )
        known.setdefault(own.minus(parent), known[own] + max(loss, covariance.penalties.edge))
    kept: dict[Parents, float] = {}
    for parents in sorted(known, key=known.__getitem__):
        bar = known[parents] - _HOPELESS * covariance.penalties.edge
        if parents == own or not any(
            score < bar and not other.variables & ~parents.variables
            for other, score in kept.items()
        ):
            kept[parents] = known[parents]
    return kept


def _misfits(sample: SampleMoments, node: int, parents: Parents, matrices: Floats) -> Floats:
    """A model's negative log-likelihood as a Gaussian, on each of some pairs of matrices."""
    pool = sample.pool
    own = pool.coding.own(node)
    columns = np.array(
        [*pool.coding.columns_of(pool.terms(parents))[1:], *range(own.start, own.stop)]
    )
    joint = matrices[:, int(parents.by_site), columns[:, None], columns]
    given = len(columns) - (own.stop - own.start)
    sizes = np.linalg.slogdet(joint)[1] - np.linalg.slogdet(joint[:, :given, :given])[1]
    return sample.moments[node].rows / 2 * sizes
