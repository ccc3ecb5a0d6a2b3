"""The graph, its confidence and its claims, from the noisy moments alone."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from darls_central._claims.dependence import Dependence
from darls_central._graphs.equivalence import essential_graph
from darls_central._graphs.parents import Arc, Parents, edges_of
from darls_central._graphs.sets import from_flags, to_flags
from darls_central._privacy.moments import NoisyMoments, positive_definite
from darls_central._result.records import Direction
from darls_central._search import kernel
from darls_central._study.knowledge import Constraints
from darls_central._study.settings import SiteEffects
from darls_common._glm import Floats

_PILOTS = 2
_RESAMPLE_RESTARTS = 2
_FEWEST_ROWS = 1000  # at which BIC still keeps chance edges rare


@dataclass(frozen=True)
class Found:
    order: list[int]
    parents: list[Parents]
    score: float
    finished: bool
    inflation: Floats

    def directions(self, constraints: Constraints) -> dict[Arc, Direction]:
        edges = edges_of(self.parents)
        by_structure = essential_graph(edges)[0]
        known = essential_graph(edges, [edge for edge in edges if constraints.fixes(*edge)])[0]
        return {
            edge: "structure"
            if edge in by_structure
            else "knowledge"
            if edge in known
            else "undetermined"
            for edge in edges
        }


class NoisySearch:
    """
    Gaussian BIC, with each pair's penalty multiplied by its inflation: the variance of its partial
    covariance, noise included, over that which sampling alone would give.
    """

    def __init__(
        self, moments: NoisyMoments, constraints: Constraints, site_effects: SiteEffects, sites: int
    ) -> None:
        self._moments, self._constraints, self._sites = moments, constraints, sites
        self.site_effects: SiteEffects = "none" if moments.between_sites is None else site_effects
        self._kept = [column for own in moments.columns for column in own]
        ends = np.cumsum([len(own) for own in moments.columns]).tolist()
        self.columns = [list(range(*span)) for span in zip([0, *ends[:-1]], ends, strict=True)]
        self._widths = np.array([len(own) for own in self.columns])
        self._noise = moments.noise(self.site_effects != "none")

    def search(self, seed: int, order: Sequence[int] | None, seconds: float | None) -> Found:
        """The inflation rests on each variable's regression, which pilot graphs supply."""
        deadline, graph, inflations = time.monotonic() + (seconds or 0), [Parents()], []
        graph *= self._moments.variables
        for number in range(_PILOTS + 1):
            inflations.append(self._inflation(graph))
            left = None if seconds is None else max(deadline - time.monotonic(), 0)
            # The first is of no graph at all, and only starts the others.
            inflation = np.mean(inflations[1:] or inflations, axis=0)
            found = self._solve(self._moments, inflation, seed + number, order, left)
            graph, order = found.parents, found.order
        return found

    def resample(self, found: Found, rng: np.random.Generator) -> Found:
        """A parametric bootstrap: the error of sampling and the noise are both drawn once more."""
        moments, kept = self._moments.with_more_noise(rng), np.ix_(self._kept, self._kept)
        root = np.linalg.cholesky(self.covariance(False))
        draws = rng.standard_normal(root.shape)
        error = root @ (draws + draws.T) @ root.T / math.sqrt(2)
        products = moments.products.copy()
        products[kept] += error * np.sqrt(moments.people * self._moments.shares[kept])
        seed = int(rng.integers(2**32))
        drawn = replace(moments, products=products)
        return self._solve(drawn, found.inflation, seed, None, None, _RESAMPLE_RESTARTS)

    def covariance(self, within_sites: bool, moments: NoisyMoments | None = None) -> Floats:
        """An eigenvalue within half the noise's largest says nothing, and is raised to that."""
        matrix = (moments or self._moments).covariance(within_sites)[np.ix_(self._kept, self._kept)]
        return positive_definite(matrix, self._noise * math.sqrt(len(matrix)))

    def tests(self, found: Found) -> Dependence:
        count = len(self.columns)
        covariance = self.covariance(any(each.by_site for each in found.parents))
        rows = [self._moments.people] * count
        return Dependence([covariance] * count, rows, self.columns, self.columns, found.inflation)

    def weights(self, found: Found) -> dict[Arc, float]:
        """The norm of each edge's standardised coefficients."""
        weights, covariances = {}, [self.covariance(flag) for flag in (False, True)]
        for child, parents in enumerate(found.parents):
            covariance = covariances[parents.by_site]
            slopes, _ = self._regress(covariance, child, parents)
            own = np.trace(covariance[np.ix_(self.columns[child], self.columns[child])])
            for parent in parents.members:
                block, slopes = np.split(slopes, [self._widths[parent]])
                spread = covariance[np.ix_(self.columns[parent], self.columns[parent])]
                weights[parent, child] = math.sqrt(np.trace(block.T @ spread @ block) / own)
        return weights

    def _regress(self, covariance: Floats, child: int, parents: Parents) -> tuple[Floats, Floats]:
        """The slopes, and the residual covariance."""
        own, given = self.columns[child], [c for j in parents.members for c in self.columns[j]]
        cross = covariance[np.ix_(given, own)]
        slopes = np.linalg.solve(covariance[np.ix_(given, given)], cross).astype(np.float64)
        return slopes, covariance[np.ix_(own, own)] - cross.T @ slopes

    def _inflation(self, graph: Sequence[Parents]) -> Floats:
        """
        With a = (1, −slopes), the noise gives a partial covariance the variance noise² ‖aᵢ‖² ‖aⱼ‖²,
        and sampling gives vᵢ vⱼ / n, where v is a residual variance.
        """
        covariance, exposure = self.covariance(False), []
        for child, parents in enumerate(graph):
            slopes, residual = self._regress(covariance, child, parents)
            lengths = np.eye(len(residual)) + slopes.T @ slopes
            exposure.append(np.trace(np.linalg.solve(residual, lengths)) / len(residual))
        people, together = self._moments.people, self._moments.together[:-1, :-1]
        exposures = np.outer(exposure, exposure)
        # Pairs that rest on different people do not share their sampling errors, as others do.
        apart = (1 - together) / together * np.sqrt(exposures)
        noise = people * self._noise**2 * exposures / together**2
        return 1 + apart + noise

    def _solve(
        self,
        moments: NoisyMoments,
        inflation: Floats,
        seed: int,
        order: Sequence[int] | None,
        seconds: float | None,
        restarts: int | None = None,
    ) -> Found:
        constraints, count, people = self._constraints, len(self.columns), self._moments.people
        people = max(people, 10.0 * len(self._kept))
        # BIC's, for the rows that a pair is worth, and the extended BIC's for a parent.
        parameter = np.log((people / inflation).clip(min=_FEWEST_ROWS)) / 2
        parent = math.log(count) / 2
        penalties = (parameter * np.outer(self._widths, self._widths) + parent) * inflation
        permitted, required = (
            np.array([to_flags(mask, count) for mask in masks]).T
            for masks in (constraints.permitted, constraints.required)
        )
        by_site = self.site_effects != "none"
        problem = kernel.Problem(
            covariances=[
                kernel.Covariance(
                    self.covariance(False, moments),
                    people,
                    self.covariance(True, moments) if by_site else None,
                )
            ],
            straight=self.columns,
            edge_penalties=np.where(permitted | required, penalties, np.inf),
            required=required,
            tiers=np.array(constraints.tiers),
            site_effects=self.site_effects,
            site_penalties=(math.log(people) / 2 * self._widths * (self._sites - 1) + parent)
            * np.sqrt(inflation.diagonal()),
            max_parents=constraints.max_parents,
        )
        found = kernel.search_orders(
            problem, order=order, restarts=restarts, seed=seed, seconds=seconds
        )
        columns = zip(found.graph.edges.T, found.graph.by_site.tolist(), strict=True)
        parents = [Parents(from_flags(edges), differs) for edges, differs in columns]
        score = float(found.scores.sum()) / people
        return Found(found.order.tolist(), parents, score, found.finished, inflation)
