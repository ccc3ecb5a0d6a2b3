"""The product terms of a node's model, as the search fitted them."""

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.unpenalised import Fit, solved_problem
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import members
from darls_central._result.records import Interaction


def interactions_of(
    sample: SampleMoments, node: int, parents: Parents, fit: Fit | None
) -> list[Interaction]:
    if not (parents.products and fit and (problem := solved_problem(sample, node, parents, fit))):
        return []
    coding, found = sample.pool.coding, []
    columns = coding.columns_of(problem.parents)
    for pair in parents.products:
        own = np.isin(columns, coding.columns_of([sample.pool.products[pair]])[1:])
        slopes = problem.coefficients[own]
        first, second = sorted(coding.variables[j].name for j in members(pair))
        weight = slopes.item() if slopes.size == 1 else float(np.linalg.norm(slopes))
        signed = slopes.size == 1 and coding.families[node].link_name != "inverse"
        found.append(
            Interaction(
                first=first,
                second=second,
                weight=abs(weight),
                sign=int(np.sign(weight)) if signed else None,
            )
        )
    return sorted(found, key=lambda each: (each.first, each.second))
