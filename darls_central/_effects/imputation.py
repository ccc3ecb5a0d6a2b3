"""The model from which gaps are imputed for an effect. It holds every term of the analysis."""

from collections.abc import Sequence

from darls_central._graphs.parents import Parents
from darls_central._modelling import imputation
from darls_central._modelling.final_imputation import with_final_imputation
from darls_central._modelling.model import Model
from darls_central._modelling.specification import Specified
from darls_common._sums.problems import Draw
from darls_common._v1 import sums_pb2

# Of EM. The gaps' share of all rows does not bound its rate: they may crowd into one arm, and an
# experiment's imputations must forget the other rows.
_STEPS = 9


def for_other_variables(model: Model) -> sums_pb2.Filling | None:
    """Where only variables that the analysis does not use have gaps, any imputation will do."""
    if model.session.together is None:
        return None
    filling = imputation.imputed_at_random(model).model.filling
    assert filling
    filling.copies = 1
    return filling


async def for_analysis(
    specified: Specified,
    covariates: Sequence[int],
    treatment: int,
    outcomes: Sequence[int],
    modifiers: Sequence[int],
    by_site: bool,
    draw: Draw,
) -> sums_pb2.Filling | None:
    """
    Each variable of the analysis depends on all before it, and the outcomes on the treatment's
    products with the `modifiers`: imputations that ignored a term would pull it towards 0. The
    other variables follow, and tell of their neighbours in the pilot graph.
    """
    model, pool = specified.model, specified.model.pool
    assert specified.imputed
    coding, count = specified.imputed.source.pool.coding, len(model.variables)
    blankets: list[set[int]] = [set() for _ in range(count)]
    curved = {(treatment, outcome) for outcome in outcomes}
    for child, node in enumerate(specified.imputed.nodes):
        family = {child, *coding.variable_of[list(node.problem.parents)].tolist()} - {count}
        curved |= {(term, child) for term in node.problem.parents if term < count}
        for each in family:
            blankets[each] |= family
    analysed = [*sorted(covariates, key=lambda j: model.variables[j].gaps), treatment, *outcomes]
    order = analysed + [j for j in range(count) if j not in analysed]
    timed = [family.censored for family in coding.families]
    order.sort(key=timed.__getitem__)  # a time to an event is no parent
    graph = [Parents(by_site=by_site)] * count
    for place, child in enumerate(order):
        for parent in reversed(order[:place]):
            wanted = child in analysed and parent in analysed
            if (wanted or parent in blankets[child]) and not timed[parent]:
                has_spline = (parent, child) in curved and bool(pool.splined >> parent & 1)
                wider = graph[child].plus(parent, has_spline)
                if pool.parameters(child, pool.terms(wider)) <= pool.max_parameters:
                    graph[child] = wider
    products = {outcome: [(treatment, j) for j in modifiers] for outcome in outcomes}
    return (await with_final_imputation(specified, graph, _STEPS, draw, products)).filling
