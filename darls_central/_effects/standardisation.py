"""An outcome's pooled mean under each of two treatments, with a sandwich covariance."""

import math
from typing import NamedTuple

import numpy as np

from darls_central._effects.contrasts import Contrast
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import Fit, fit_additive
from darls_central._inference.estimates import Estimate
from darls_common._glm import Floats
from darls_common._sums.kinds.standardised import STANDARDISED
from darls_common._sums.problems import Problem

# In nats. A curve that is not needed costs little precision, and one that is left out is a bias.
_CURVE_PENALTY = 1.5  # for each further parameter
_TOLERANCE = 0.01


class Means(NamedTuple):
    """In the files' units. For a categorical outcome they are the risks of `level`."""

    level: str | None
    values: Floats  # (2,)
    covariance: Floats  # (2, 2)
    separated: bool = False  # the treatment rules out some outcome

    @property
    def difference(self) -> float:
        return float(self.values[0] - self.values[1])

    def variance_of(self, slopes: Floats) -> float:
        return max(float(slopes @ self.covariance @ slopes), 0.0)

    @property
    def variance(self) -> float:
        return self.variance_of(np.array([1.0, -1.0]))


async def fit_with_curves(
    sample: SampleMoments,
    node: int,
    variables: list[int],
    by_site: bool,
    first_term: int | None = None,
) -> Problem:
    """
    Each number acts in a straight line in its own units, unless a curve fits clearly better.

    `first_term` settles that for the first variable.
    """
    pool, coding = sample.pool, sample.pool.coding

    def terms(curved: list[int]) -> list[int]:
        chosen = [coding.term(j, j in curved) for j in variables]
        return chosen if first_term is None else [first_term, *chosen[1:]]

    first = await fit_additive(sample, node, terms([]), by_site, tolerance=_TOLERANCE)
    near, size = Fit(first.loss, 0, additive=first), pool.parameters(node, terms([]))

    async def gain(variable: int) -> float:
        more = pool.parameters(node, terms([variable])) - size
        if size + more > pool.max_parameters:
            return 0.0
        curved = await fit_additive(sample, node, terms([variable]), by_site, near)
        gained = sample.cost(node, first.loss) - sample.cost(node, curved.loss)
        inflation = 1.0 if sample.inflation is None else sample.inflation[node, variable]
        return gained - _CURVE_PENALTY * inflation * (more + 1)

    numbers = [j for j in variables[first_term is not None :] if j in coding.margins]
    chosen: list[int] = []
    for net, variable in sorted(zip(await gather(map(gain, numbers)), numbers, strict=True))[::-1]:
        if net > 0 and pool.parameters(node, terms([*chosen, variable])) <= pool.max_parameters:
            chosen.append(variable)
    if not chosen:
        return first.problem
    return (await fit_additive(sample, node, terms(chosen), by_site, near)).problem


async def standardise(sample: SampleMoments, fitted: Estimate, contrast: Contrast) -> list[Means]:
    """The treatment is the first parent. A binary outcome's first level is left out."""
    pool, node = sample.pool, fitted.problem.node
    agreed, scaling = pool.variables[node], pool.coding.scalings[node]
    logged = bool(agreed.transform) and pool.coding.families[node].quadratic
    problem = fitted.problem._replace(values=np.array([*contrast.settings, logged], dtype=float))
    levels = agreed.variable.levels
    totals, slopes, products, with_scores = await pool.ask(STANDARDISED, problem)
    means = totals[1:] / totals[0]

    # A person moves the means by their own predictions, and through the parameters.
    centring = np.column_stack([-means, np.eye(len(means))]) / totals[0]
    slopes = centring @ slopes
    cross = centring @ with_scores @ fitted.bread @ slopes.T
    through = slopes @ fitted.covariance @ slopes.T
    covariance = centring @ products @ centring.T + through - cross - cross.T
    if fitted.separated:  # a group without events has no spread for a sandwich to see
        covariance += np.diag((slopes @ fitted.bread @ slopes.T - through).diagonal().clip(0))

    if levels:
        pairs = [np.array([k, k + len(levels)]) for k in range(len(levels))]
        found = [
            Means(level, means[pair], covariance[pair[:, None], pair], fitted.separated)
            for level, pair in zip(levels, pairs, strict=True)
        ]
        return found[1:] if len(levels) == 2 else found
    if logged:  # Duan's smearing
        unit = math.exp(scaling.shift)
        jacobian = unit * np.column_stack([means[2] * np.eye(2), means[:2]])
        return [Means(None, unit * means[:2] * means[2], jacobian @ covariance @ jacobian.T)]
    means, covariance = scaling.shift + scaling.unit * means, scaling.unit**2 * covariance
    return [Means(None, means, covariance, fitted.separated)]
