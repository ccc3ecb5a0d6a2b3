"""What is left to true fits where some variables are latent."""

from collections.abc import Sequence
from dataclasses import replace

from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet
from darls_central._study.knowledge import Constraints


def held_around(
    latent: VariableSet, graph: Sequence[Parents], constraints: Constraints
) -> Constraints:
    """No site can regress on a latent variable, so its edges stay as the covariance found them."""
    permitted, required = [*constraints.permitted], [*constraints.required]
    for node, parents in enumerate(graph):
        if (parents.variables | 1 << node) & latent:
            permitted[node] = required[node] = parents.variables
        else:
            permitted[node] &= ~latent
    return replace(constraints, permitted=tuple(permitted), required=tuple(required))
