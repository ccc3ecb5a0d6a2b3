"""Which numbers are counts, and which codes are ordinals, by how the pooled rows fit."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.newton import Job
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import Fit, fit_node, starting_point
from darls_central._graphs.parents import Parents, edges_of
from darls_central._graphs.sets import mask_of
from darls_central._modelling.histogram import Histogram
from darls_central._search.scores.penalties import Penalties
from darls_common._sums.problems import Problem

# With fewer zeros than this share and a larger mean, ties are few, and ranks serve as well.
_LEAST_ZEROS = 0.01
_SMALL_MEAN = 15.0
# The largest gap between the pooled distribution and a negative binomial one, beyond chance.
_MOST_MISFIT = 0.08
_SIZES = np.geomspace(0.05, 1000, 30)[:, None, None]
_MOST_COUNTS = 2000  # that are compared


def family_of_whole_numbers(agreed: AgreedVariable, histogram: Histogram) -> str:
    """Counts are negative binomial until the graph is known, since that holds Poisson within it."""
    shares = histogram.counts.cumsum()[:-1] / histogram.counts.sum()
    cuts = histogram.cuts
    zeros = shares[cuts < 1].max(initial=0)
    if not (
        zeros >= _LEAST_ZEROS
        or (zeros and agreed.mean <= _SMALL_MEAN)
        or agreed.mean <= _SMALL_MEAN / 2
    ):
        return "gaussian"
    compared = (cuts > 0) & (cuts < _MOST_COUNTS)
    counts = np.arange(int(cuts[compared].max(initial=0)) + 1)
    # Parents make a count's tail heavier than its bulk's, so a smaller mean may fit the bulk.
    means = agreed.mean * np.geomspace(0.1, 1.2, 24)[:, None]
    ratios = (counts + _SIZES) / (counts + 1) * means / (means + _SIZES)
    logs = np.log(ratios).cumsum(axis=2) - np.log(ratios) - _SIZES * np.log1p(means / _SIZES)
    expected = np.exp(logs).cumsum(axis=2)[:, :, cuts[compared].astype(int)]
    misfit = np.abs(expected - shares[compared]).max(axis=2, initial=0).min()
    # A dial's settings are spread evenly from 0, and so up to twice their mean.
    even = np.minimum(np.ceil(cuts[compared]) / (2 * agreed.mean + 1), 1)
    as_dial = np.abs(even - shares[compared]).max(initial=0)
    fits = misfit < _MOST_MISFIT + 1 / math.sqrt(histogram.counts.sum()) and misfit <= as_dial
    return "negative_binomial" if fits else "gaussian"


async def find_ordinals(
    sample: SampleMoments, graph: Sequence[Parents], penalties: Penalties
) -> dict[int, str]:
    """The codes that a cumulative logit fits better than unordered levels do, by BIC."""
    nodes = [j for j, agreed in enumerate(sample.pool.variables) if agreed.may_be_ordinal]
    ordered = await gather(_is_ordered(sample, node, graph, penalties) for node in nodes)
    return {node: "ordinal" for node, found in zip(nodes, ordered, strict=True) if found}


async def _is_ordered(
    sample: SampleMoments, node: int, graph: Sequence[Parents], penalties: Penalties
) -> bool:
    pool, parents = sample.pool, graph[node]
    if not parents.variables:
        # Without causes the two fit alike, but its effects can still show an order.
        children = [child for parent, child in edges_of(graph) if parent == node]
        parents = Parents(mask_of(children[:4]), parents.by_site)
    terms, null = pool.terms(parents), pool.rough_null(node, "ordinal")
    problem = starting_point(
        pool, Problem(sample.draw, node, terms, parents.by_site, family="ordinal"), null
    )
    parameters = problem.coefficients.size + len(null.shape)
    if not terms or parameters > pool.max_parameters or not sample.moments[node].rows:
        return False
    asked = pool.newton.queue.submit(Job(problem, null, tolerance=0.2))
    unordered = await fit_node(sample, node, terms, parents.by_site)
    ordered = await asked
    if unordered is None:
        return True
    parameters += parents.by_site * (sample.moments[node].sites - 1)
    saving = (
        penalties.parameter * (unordered.parameters - parameters) * penalties.factor(node, node)
    )
    return ordered.loss - unordered.loss < saving


def find_plain_counts(sample: SampleMoments, fits: Mapping[int, Fit | None]) -> dict[int, str]:
    """The inferred counts whose variance, given their parents, is not clearly above their mean."""
    found, penalties = {}, Penalties.of(sample)
    for node, fit in fits.items():
        counted = sample.pool.variables[node].inferred and sample.pool.coding.families[node].whole
        if counted and fit and fit.additive and len(fit.additive.problem.shape):
            # Wald's statistic for 1 / r is the precision of log r.
            hessian = fit.additive.hessian
            variance = np.linalg.inv(hessian + 1e-9 * np.eye(len(hessian)))[-1, -1]
            if not 0 < 2 * variance * penalties.parameter * penalties.factor(node, node) < 1:
                found[node] = "poisson"
    return found
