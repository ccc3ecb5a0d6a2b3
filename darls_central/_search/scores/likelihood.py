"""BIC of true node models, each fitted once and no further than a comparison needs."""

import math

from darls_central._fitting.dane import FirstRounds
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import Future, spawn
from darls_central._fitting.unpenalised import Fit, fit_node
from darls_central._graphs.parents import NO_PARENTS, Parents
from darls_central._search.scores.penalties import Penalties

_Key = tuple[int, Parents]


class NodeFits:
    """
    A fit starts from the same model in `earlier` rows, from a model `near` it, or else from a round
    of Algorithm 2. Newton's steps finish it, and their Hessian says which parents are in doubt.
    """

    def __init__(self, sample: SampleMoments, earlier: "NodeFits | None" = None) -> None:
        self.sample = sample
        self._dane = FirstRounds(sample)
        self._earlier = earlier._exact if earlier else {}
        self._exact: dict[_Key, Future[Fit | None]] = {}
        self._rough: dict[_Key, Future[Fit | None]] = {}
        self._tried: list[set[Parents]] = [set() for _ in sample.moments]

    def exact(self, node: int, parents: Parents, near: Parents = NO_PARENTS) -> Future[Fit | None]:
        if (known := self._exact.get((node, parents))) is None:
            self._tried[node].add(parents)
            known = self._exact[node, parents] = spawn(self._finish(node, parents, near))
        return known

    def rough(
        self, node: int, parents: Parents, rival: Parents, penalties: Penalties
    ) -> Future[Fit | None]:
        """May be given up once it cannot beat the parents `rival`, whose exact fit must be done."""
        if known := self._exact.get((node, parents)) or self._rough.get((node, parents)):
            return known
        best = self._exact[node, rival].value
        if best is None:
            return self.exact(node, parents)
        pool = self.sample.pool
        rival_penalty = penalties.of_model(pool, node, rival, best.parameters)
        precision = pool.coding.scalings[node].precision
        loss_per_nat = self.sample.dispersion(node, best.loss) * precision

        def ceiling(parameters: float) -> float:
            saving = rival_penalty - penalties.of_model(pool, node, parents, parameters)
            return best.loss + loss_per_nat * (saving + 1)

        family = self.sample.pool.terms(parents), parents.by_site
        self._tried[node].add(parents)
        known = self._rough[node, parents] = spawn(
            fit_node(self.sample, node, *family, self._hint(node, parents) or best, ceiling)
        )
        return known

    def score(self, node: int, parents: Parents, fit: Fit | None, penalties: Penalties) -> float:
        """In nats: half of BIC, with the prior."""
        if fit is None:
            self.sample.pool.capped.add(node)
            return math.inf
        return self.sample.cost(node, fit.loss) + penalties.of_model(
            self.sample.pool, node, parents, fit.parameters
        )

    def known_scores(self, node: int, penalties: Penalties) -> dict[Parents, float]:
        """Of each model that was fitted. For one that was given up, the best guess."""
        scores = {}
        for parents in self._tried[node]:
            asked = self._exact.get((node, parents)) or self._rough[node, parents]
            if asked.done and (fit := asked.value):
                guess = fit._replace(loss=fit.loss + fit.slack)
                scores[parents] = self.score(node, parents, guess, penalties)
        return scores

    def _hint(self, node: int, parents: Parents) -> Fit | None:
        known = self._earlier.get((node, parents))
        return known.value if known and known.done else None

    async def _finish(self, node: int, parents: Parents, near: Parents) -> Fit | None:
        warm = self._exact.get((node, near))
        start = self._hint(node, parents) or (warm.value if warm and warm.done else None)
        if begun := self._rough.get((node, parents)):
            rough = await begun
            if rough is None or rough.exact:
                return rough
            start = rough
        family = self.sample.pool.terms(parents), parents.by_site
        return await fit_node(self.sample, node, *family, start, first_step=self._dane.from_null)
