"""A study's [cohort], [derived] and `weights`, as the sites are told them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator

from darls_central._study.settings import Section
from darls_common._labels import name_key
from darls_common._spec.cohort import define
from darls_common._v1 import cohort_pb2

if TYPE_CHECKING:
    from darls_central._study.file import Declaration


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_OneOrMore = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class CohortRules(Section):
    where: _OneOrMore = ()
    order_by: _OneOrMore = ()
    keep: Literal["all", "first", "last"] = "all"
    carry: _OneOrMore = ()


def cohort_message(
    rules: CohortRules,
    derived: Mapping[str, str],
    weights: str | None,
    variables: "Mapping[str, Declaration]",
) -> cohort_pb2.Cohort | None:
    """None for a study of the tables as they are. A fault in a formula is an InputError."""
    message = cohort_pb2.Cohort(
        carry=rules.carry,
        order_by=rules.order_by,
        derived=[cohort_pb2.Derived(name=name, formula=text) for name, text in derived.items()],
        where=rules.where,
        keep="" if rules.keep == "all" else rules.keep,
        weights=weights,
    )
    if not message.ByteSize():
        return None
    used = define(message).columns()
    for name, declared in sorted(variables.items()):
        merged = {label: level for level, labels in declared.merge.items() for label in labels}
        read_as = merged | dict.fromkeys(declared.missing_values, "")
        if read_as and name_key(name) in used:
            message.ingredients.add(name=name, labels=read_as, read_as=read_as.values())
    return message
