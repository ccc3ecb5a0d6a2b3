"""Whether straight effects are straight in the files' units, rather than in ranks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import least_squares_problem
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import members
from darls_central._modelling.histogram import Histogram
from darls_central._modelling.model import Model
from darls_common._sums.kinds.residuals import RESIDUALS, further_parameters
from darls_common._sums.problems import Draw


class _Bounds(NamedTuple):
    """On a measurement's residuals, beyond chance."""

    skew: float
    excess_kurtosis: float


# A skewed laboratory value is well past the first pair. Estimates can bear the second, which
# outliers and the most skewed values still break.
_FOR_THE_SEARCH = _Bounds(0.3, 0.7)
_FOR_ESTIMATES = _Bounds(0.8, 6.0)


def units_are_declared(sample: SampleMoments, histograms: Mapping[int, Histogram]) -> bool:
    """A declared count or amount is a model in the files' units. One outlier would ruin that."""
    pool = sample.pool
    return not any(histogram.outliers for histogram in histograms.values()) and any(
        not pool.variables[j].inferred and pool.coding.families[j].in_units for j in histograms
    )


async def normal_as_coded(
    sample: SampleMoments, graph: Sequence[Parents], has_gaps: bool
) -> dict[int, bool]:
    """Whether each measurement's residuals look normal. Ranks would then only distort them."""
    nodes = [j for j, family in enumerate(sample.pool.coding.families) if family.quadratic]
    # Gaps that are imputed at random thicken the tails themselves.
    bounds = _FOR_THE_SEARCH._replace(excess_kurtosis=math.inf) if has_gaps else _FOR_THE_SEARCH
    verdicts = await gather(_looks_normal(sample, node, graph[node], bounds) for node in nodes)
    return dict(zip(nodes, verdicts, strict=True))


async def normal_in_units(
    model: Model, graph: Sequence[Parents], nodes: Iterable[int]
) -> dict[int, SampleMoments]:
    """The measurements among `nodes` that look normal in their units, given parents and curves."""
    asked = [j for j in nodes if j in model.margins and model.pool.coding.families[j].quadratic]
    pool = model.in_units(j for node in asked for j in members(graph[node].curved)).pool
    if not asked or pool.coding.size > pool.policy_parameters:
        return {}
    sample = await take_sample(pool, Draw(), any(graph[j].by_site for j in asked))
    verdicts = await gather(_looks_normal(sample, j, graph[j], _FOR_ESTIMATES) for j in asked)
    return {j: sample for j, normal in zip(asked, verdicts, strict=True) if normal}


async def _looks_normal(
    sample: SampleMoments, node: int, parents: Parents, bounds: _Bounds
) -> bool:
    pool, rows, terms = sample.pool, sample.moments[node].rows, sample.pool.terms(parents)
    size = pool.parameters(node, terms) + further_parameters(node, terms, pool.coding)
    if not rows or size > pool.max_parameters:
        return False
    problem = least_squares_problem(sample, node, terms, parents.by_site)[1]
    if not pool.permits(node, problem.coefficients):
        return False
    second, third, fourth = (await pool.ask(RESIDUALS, problem)).powers / rows
    chance = 3 * math.sqrt(6 / rows)  # three standard errors of the skew
    return (
        abs(third) < (bounds.skew + chance) * second**1.5
        and fourth < (3 + bounds.excess_kurtosis + 2 * chance) * second**2
    )
