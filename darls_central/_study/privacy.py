"""A study's [privacy]."""

from pydantic import Field, ValidationError

from darls_central._study.settings import Section
from darls_common._errors import InputError
from darls_common._labels import MAX_TITLE
from darls_common._spec.privacy import DELTAS, EPSILONS


class PrivacyRules(Section):
    epsilon: float = Field(ge=EPSILONS[0], le=EPSILONS[1])
    delta: float = Field(default=1e-6, ge=DELTAS[0], le=DELTAS[1])
    edition: str = Field(default="", max_length=MAX_TITLE)  # another one draws and pays anew


def privacy_with(
    rules: PrivacyRules | None, epsilon: float | None, delta: float | None
) -> PrivacyRules | None:
    """With the options of a command or a call laid over the study's."""
    options = {"epsilon": epsilon, "delta": delta}
    given = {key: value for key, value in options.items() if value is not None}
    if not given:
        return rules
    if rules is None and epsilon is None:
        raise InputError("`delta` needs an `epsilon`. Give both, or neither.")
    try:
        return PrivacyRules.model_validate((rules.model_dump() if rules else {}) | given)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        low, high = EPSILONS if key == "epsilon" else DELTAS
        raise InputError(
            f"`{key}` cannot be {given[key]!r}. Give a number from {low:g} to {high:g}."
        ) from None
