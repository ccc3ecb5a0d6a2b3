"""The imputation under which coefficients and effects are estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from darls_central._fitting.moments import take_sample
from darls_central._fitting.pool import Pool
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet, mask_of
from darls_central._modelling import imputation as gaps
from darls_central._modelling.margins import Scale, margin_of_number
from darls_central._modelling.model import Model
from darls_central._modelling.specification import Specified
from darls_central._modelling.units import normal_in_units
from darls_common._sums.problems import Draw

# With a smaller share of gaps in every variable, the imputations' scale moves no estimate much.
_MANY_GAPS = 0.15


async def with_final_imputation(
    specified: Specified,
    graph: Sequence[Parents],
    steps: int,
    draw: Draw,
    products: Mapping[int, Sequence[tuple[int, int]]] | None = None,
) -> Model:
    """
    Ranks blur a measurement that is a mix of groups, and draws from them would shrink the groups'
    difference. So a measurement whose residuals look normal in its own units is imputed in those.
    The imputation models are fitted to the rows of `draw`. `products` has, for some nodes, pairs
    of parents that act together.
    """
    model, sample, imputed = specified.model, specified.sample, specified.imputed
    histograms = specified.histograms
    if imputed is None:
        return model
    gappy = [j for j, each in enumerate(model.variables) if each.gaps > _MANY_GAPS * sample.rows]
    normal = await normal_in_units(model, graph, histograms if gappy else ())
    if normal:
        margins = dict(model.margins)
        for j in normal:
            splines = len(margins[j].columns) > 1
            margins[j] = margin_of_number(histograms[j], splines, Scale.UNITS) or margins[j]
        imputed = imputed._replace(model=replace(model, margins=margins))
    count = len(model.variables)
    pairs = {
        node: [(count + a, count + b) for a, b in own] for node, own in (products or {}).items()
    }
    every = tuple(dict.fromkeys(pair for own in pairs.values() for pair in own))
    wider = replace(imputed.model, products=every)
    terms = {}
    if every and wider.pool.coding.size <= wider.pool.policy_parameters:
        terms = {
            node: [wider.pool.coding.product(*pair) for pair in own] for node, own in pairs.items()
        }
        imputed = imputed._replace(model=wider)
    if normal or terms or draw != sample.draw:
        sample = await take_sample(imputed.model.pool, draw, any(each.by_site for each in graph))
    skewed = mask_of(j for j in gappy if j in histograms and j not in normal) & model.pool.splined
    graph = [_with_curves(model.pool, node, parents, skewed) for node, parents in enumerate(graph)]
    imputed = await gaps.reimputed(
        imputed, graph, sample, steps, for_estimates=True, products=terms
    )
    return replace(model, filling=imputed.model.filling)


def _with_curves(pool: Pool, node: int, parents: Parents, skewed: VariableSet) -> Parents:
    """An effect that is straight in a skewed parent's units is a curve in its ranks."""
    wider = parents._replace(curved=parents.curved | parents.variables & skewed)
    return wider if pool.parameters(node, pool.terms(wider)) <= pool.max_parameters else parents
