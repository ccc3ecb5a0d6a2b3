"""A time to an event has causes, and no effects."""

from collections.abc import Sequence
from dataclasses import replace

from darls_central._graphs.sets import mask_of, members
from darls_central._study.knowledge import Constraints
from darls_common._errors import InputError
from darls_common._variables import Variable


def with_outcomes_last(constraints: Constraints, variables: Sequence[Variable]) -> Constraints:
    outcomes = mask_of(j for j, variable in enumerate(variables) if variable.censored)
    for child, required in zip(variables, constraints.required, strict=True):
        for parent in members(required & outcomes):
            raise InputError(
                f"The knowledge requires {variables[parent].name} -> {child.name}, but a time to "
                "an event is an outcome only. Remove that edge."
            )
    return replace(
        constraints,
        permitted=tuple(mask & ~outcomes for mask in constraints.permitted),
        forbidden=tuple(mask | outcomes for mask in constraints.forbidden),
    )
