"""One draw of the pooled rows: their moments, and the likelihood that a loss stands for."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from darls_central._fitting.latent import Latent
from darls_central._fitting.newton import NullModel
from darls_central._fitting.pool import Pool
from darls_central._fitting.tasks import gather
from darls_central._graphs.sets import VariableSet
from darls_common._glm import Floats, wire
from darls_common._sums.kinds.moments import MOMENTS
from darls_common._sums.problems import EVERY_ROW, Draw, Problem

# A perfect fit must still have a finite likelihood.
_LEAST_MEAN_LOSS = 1e-12


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the coded columns, intercept included, over the rows that speak of some node."""

    rows: float
    sites: int  # that hold such a row
    means: Floats
    covariance: Floats
    within_sites: Floats  # the covariance about each site's own means
    constants: Floats  # each variable's mean loss term that holds no coefficient


@dataclass(frozen=True)
class SampleMoments:
    pool: Pool
    draw: Draw
    everything: Moments
    moments: tuple[Moments, ...]  # by node: its rows are those in which no experiment set it
    inflation: Floats | None = None  # of each pair's edge, where gaps or people call for it
    latent: Latent | None = None
    fixed_dispersions: dict[int, float] = field(default_factory=dict)
    _nulls: dict[int, NullModel] = field(default_factory=dict)

    @property
    def rows(self) -> float:
        return self.everything.rows

    @property
    def latent_variables(self) -> VariableSet:
        return self.latent.variables if self.latent else 0

    def with_gaussian_variance(self, variance: float) -> Self:
        """One residual variance, in the user's units, for all Gaussian nodes."""
        coding = self.pool.coding
        fixed = {
            node: variance / coding.scalings[node].unit ** 2
            for node, family in enumerate(coding.families)
            if family.quadratic
        }
        return replace(self, fixed_dispersions=fixed)

    def with_unit_dispersions(self) -> Self:
        """The paper's model."""
        gaussian = self.with_gaussian_variance(1.0).fixed_dispersions
        return replace(
            self, fixed_dispersions=dict.fromkeys(range(len(self.moments)), 1.0) | gaussian
        )

    def dispersion(self, node: int, loss: float) -> float:
        family = self.pool.coding.families[node]
        fixed = self.fixed_dispersions.get(node)
        return fixed or family.dispersion(max(self._mean_loss(node, loss), _LEAST_MEAN_LOSS))

    def cost(self, node: int, loss: float) -> float:
        """The negative log-likelihood for a summed loss, but for terms that no model changes."""
        family = self.pool.coding.families[node]
        if not family.dispersed:
            return loss
        dispersion = self.dispersion(node, loss)
        mean_loss = max(self._mean_loss(node, loss), _LEAST_MEAN_LOSS)
        return self.moments[node].rows * (mean_loss / dispersion + family.normaliser(dispersion))

    def base_cost(self, node: int) -> float:
        """The terms that `cost` leaves out."""
        coding, moments = self.pool.coding, self.moments[node]
        measure = coding.families[node].base_measure(moments.constants[node], coding.scalings[node])
        if node in coding.ranked and coding.families[node].quadratic:
            measure += coding.margins[node].mean_log_stretch()
        return moments.rows * measure

    def null_model(self, node: int) -> NullModel:
        if node not in self._nulls:
            coding, moments = self.pool.coding, self.moments[node]
            family, scaling = coding.families[node], coding.scalings[node]
            if not family.canonical or (node in coding.ranked and not family.quadratic):
                self._nulls[node] = self.pool.rough_null(node)
                return self._nulls[node]
            shift = np.linalg.solve(coding.whiteners[node], moments.means[coding.own(node)])
            mean = (coding.centres[node] - scaling.shift + shift) / scaling.unit
            eta = family.link(mean)
            loss = family.terms(eta[None, :, None], mean[None, :, None])[0].item()
            self._nulls[node] = NullModel(
                np.linalg.solve(scaling.transform.T, eta).astype(np.float64),
                np.empty(0),
                (loss + moments.constants[node]) * moments.rows * scaling.precision,
            )
        return self._nulls[node]

    def _mean_loss(self, node: int, loss: float) -> float:
        return loss / self.pool.coding.scalings[node].precision / max(self.moments[node].rows, 1)


async def take_sample(pool: Pool, draw: Draw, within_sites: bool) -> SampleMoments:
    """Without `within_sites` the sites' own means are never asked for."""
    set_by_experiment = [j for j, agreed in enumerate(pool.variables) if agreed.intervened]
    everything, *others = await gather(
        _fetch_moments(pool, draw, node, within_sites) for node in (EVERY_ROW, *set_by_experiment)
    )
    own = dict(zip(set_by_experiment, others, strict=True))
    moments = tuple(own.get(node, everything) for node in range(len(pool.variables)))
    return SampleMoments(pool, draw, everything, moments)


def column_spans(pool: Pool) -> list[range]:
    """Parts of the columns whose cross-products each fit in a reply."""
    size = pool.coding.size
    step = (wire.MAX_REPLY_VALUES - pool.coding.count - 1) // (2 * size)
    return [range(start, min(start + step, size)) for start in range(0, size, step)]


async def _fetch_moments(pool: Pool, draw: Draw, node: int, within_sites: bool) -> Moments:
    asked = [
        pool.ask(MOMENTS, Problem(draw, node, site_effects=within_sites, columns=span))
        for span in column_spans(pool)
    ]
    answers = [await answer for answer in asked]
    sums = np.vstack([answer.of_rows for answer in answers])
    rows = float(sums[0, 0])
    products = sums / max(rows, 1)
    between = [answer.of_site_means for answer in answers if answer.of_site_means is not None]
    means = products[0]
    covariance = products - np.outer(means, means)
    return Moments(
        rows=rows,
        sites=answers[0].sites,
        means=means,
        covariance=covariance,
        within_sites=products - np.vstack(between) / max(rows, 1) if between else covariance,
        constants=answers[0].constants / max(rows, 1),
    )
