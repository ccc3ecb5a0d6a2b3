"""A survival variable, which is read from several columns. Both ends check it alike."""

from collections.abc import Iterable

import numpy as np

from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._sums.survival.follow_up import is_grid
from darls_common._v1.schema_pb2 import Merge, Schema, Variable

# What `Finding.faults` may hold.
NEGATIVE_TIME = "negative_time"
EXIT_BEFORE_ENTRY = "exit_before_entry"
UNKNOWN_STATUS = "unknown_status"
NO_EVENTS = "no_events"

_LARGEST_HAZARD = 8.0  # over one interval, for an eighth of which any event is at risk


def is_survival(variable: Variable) -> bool:
    return variable.HasField("survival")


def sources(variable: Variable) -> list[str]:
    """The names of its columns: the time first, then the event, then any entry."""
    said = variable.survival
    return [said.time, said.event, *filter(None, [said.entry])] if is_survival(variable) else []


def holder(variable: Variable) -> str:
    """The column that holds any variable's values."""
    return variable.survival.time or variable.name


def source_keys(variables: Iterable[Variable]) -> set[str]:
    return {name_key(name) for variable in variables for name in sources(variable)}


def as_plain_columns(schema: Schema) -> list[Variable]:
    """For Describe. Times are numbers, so that none is named, however many rows share it."""
    plain = {name_key(each.name): each for each in schema.variables if not is_survival(each)}
    for variable in filter(is_survival, schema.variables):
        for name in sources(variable):
            family = "" if name == variable.survival.event else "gaussian"
            plain[name_key(name)] = Variable(name=name, family=family, varies=True)
        for each in variable.survival.ingredients:
            pairs = zip(each.labels, each.read_as, strict=True)
            merges = [Merge(level=meaning, labels=[label]) for label, meaning in pairs]
            plain.get(name_key(each.name), Variable()).merges.extend(merges)
    return list(plain.values())


def labels_in(variable: Variable) -> list[str]:
    said = variable.survival
    recoded = (label for each in said.ingredients for label in (*each.labels, *each.read_as))
    return [*sources(variable), *said.event_values, *said.competing_values, *recoded]


def check_survival(variable: Variable) -> None:
    if not (
        is_survival(variable) or variable.family == "survival" or variable.HasField("baseline")
    ):
        return
    names, baseline = sources(variable), variable.baseline
    sound = variable.family == "survival" and len(set(map(name_key, names))) == len(names) > 0
    sound &= not (variable.transform or variable.merges or variable.missing_values)
    sound &= all(len(each.labels) == len(each.read_as) for each in variable.survival.ingredients)
    if variable.HasField("baseline"):
        hazards, ranks = np.array(baseline.hazards), np.array(baseline.ranks)
        sound &= is_grid(np.array(baseline.cuts)) and len(hazards) == len(ranks) == len(
            baseline.cuts
        )
        sound &= bool(((hazards >= 0) & (hazards <= _LARGEST_HAZARD)).all())
        sound &= bool(((ranks >= 0) & (ranks <= 1)).all())
    if not sound:
        raise InputError(f"The schema's time to an event, `{variable.name}`, is malformed.")
