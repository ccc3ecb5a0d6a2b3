"""A time to an event has causes, and no effects."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from darls_central._graphs.sets import mask_of, members
from darls_central._study.knowledge import Constraints
from darls_common._errors import InputError
from darls_common._variables import Variable


def with_outcomes_last(constraints: Constraints, variables: Sequence[Variable]) -> Constraints:
    outcomes = mask_of(j for j, variable in enumerate(variables) if variable.censored)
    refuse_effects_of_outcomes(
        (j for mask in constraints.required for j in members(mask)),
        variables,
        "`knowledge.required`",
    )
    return replace(
        constraints,
        permitted=tuple(mask & ~outcomes for mask in constraints.permitted),
        forbidden=tuple(mask | outcomes for mask in constraints.forbidden),
    )


def refuse_effects_of_outcomes(
    parents: Iterable[int], variables: Sequence[Variable], where: str
) -> None:
    for variable in (variables[j] for j in parents if j < len(variables) and variables[j].censored):
        raise InputError(
            f"{where} gives `{variable.name}` an effect, but a time to an event is an outcome "
            "only. Remove that edge."
        )
