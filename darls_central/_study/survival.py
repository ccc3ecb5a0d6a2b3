"""A study's times to an event, as the sites are told them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from darls_common._labels import label_key, name_key
from darls_common._spec.cohort import columns_in, define
from darls_common._toml import toml_key
from darls_common._v1 import schema_pb2

if TYPE_CHECKING:
    from darls_central._study.file import Declaration, Study

_KEYS = ("time", "event", "entry", "event_values", "competing_values")


def check_declaration(declared: "Declaration") -> None:
    if declared.family != "survival":
        if given := [key for key in _KEYS if getattr(declared, key)]:
            raise ValueError(f'`{given[0]}` goes with `family = "survival"`: add that line')
        return
    if not (declared.time and declared.event):
        raise ValueError(
            'a survival variable needs `time = "COLUMN"`, the length of follow-up, and '
            '`event = "COLUMN"`, which tells how it ended'
        )
    if len(set(map(name_key, declared.sources))) < len(declared.sources):
        raise ValueError("`time`, `event` and `entry` must name different columns")
    if declared.transform:
        raise ValueError("a time to an event needs no `transform`: remove it")
    events, competing = (
        {label_key(label, yes_no=True) for label in labels}
        for labels in (declared.event_values, declared.competing_values)
    )
    if competing and not events:
        raise ValueError("`competing_values` needs `event_values` too")
    if events & competing or "" in events | competing:
        raise ValueError(
            "`event_values` and `competing_values` need labels that differ, none blank"
        )


def check_outcomes(variables: "Mapping[str, Declaration]") -> None:
    for name, declared in variables.items():
        own = name_key(name) in map(name_key, declared.sources)
        if declared.sources and not own and (declared.missing_values or declared.merge):
            raise ValueError(
                f"`{name}` is read from several columns, so give `missing_values` and `merge` to "
                f"the one that they are for, as under [variables.{toml_key(declared.sources[0])}]"
            )


def survival_variable(
    name: str, declared: "Declaration", variables: "Mapping[str, Declaration]"
) -> schema_pb2.Variable:
    said = schema_pb2.Survival(**{key: getattr(declared, key) for key in _KEYS})
    for column, own in sorted(variables.items()):
        merged = {label: level for level, labels in own.merge.items() for label in labels}
        read_as = merged | dict.fromkeys(own.missing_values, "")
        if read_as and name_key(column) in map(name_key, declared.sources):
            said.ingredients.add(name=column, labels=read_as, read_as=read_as.values())
    return schema_pb2.Variable(name=name, family="survival", survival=said)


def parts_of_outcomes(study: "Study") -> dict[str, str]:
    """
    By key: the columns that are no variables, since they hold an outcome, and its name.

    So do the ingredients of a time or event that is derived, and what is derived from any of them.
    """
    message, parts = study.cohort_message, dict[str, str]()
    formulas = define(message).derived if message else {}
    uses = {key: {used for used, _ in columns_in(each.root)} for key, each in formulas.items()}

    def with_ingredients(*names: str) -> set[str]:
        keys = set(map(name_key, names))
        for key in reversed(uses):
            keys |= uses[key] if key in keys else set()
        return keys

    for name, declared in study.variables.items():
        if declared.sources:
            known_at_entry = with_ingredients(*declared.sources[2:])
            telling = with_ingredients(*declared.sources[:2]) - known_at_entry
            for key, used in uses.items():
                telling |= {key} if used & telling else set()
            parts |= dict.fromkeys({*telling, *map(name_key, declared.sources)}, name)
    return parts
