"""Node problems: one, as a fit asks it, and a group of one shape, as a site reads it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._glm.coding import NO_PARENT
from darls_common._glm.site_intercepts import SiteIntercepts
from darls_common._v1 import sums_pb2

EVERY_ROW = -1  # in place of a node, whose rows would be those in which no experiment set it


class Draw(NamedTuple):
    """Which of each site's rows count."""

    subset: sums_pb2.Subset = sums_pb2.SUBSET_ALL
    number: int = 0


class Problem(NamedTuple):
    """Arrays have one row for the intercept and one for each column of the parents."""

    draw: Draw
    node: int
    parents: Sequence[int] = ()  # as terms of the coding
    site_effects: bool = False
    coefficients: Floats = np.empty((0, 0))
    pooled_gradient: Floats = np.empty((0, 0))
    thresholds: Floats = np.empty(0)
    proximal_weight: float = 0.0
    columns: range = range(0)  # of Moments
    shape: Floats = np.empty(0)  # the family's parameters beside the coefficients
    family: str = ""  # to fit the node in, if not its own
    values: Floats = np.empty(0)  # any other numbers that its kind takes
    detail: Any = None  # or anything else, in a type of the kind's own


def _nothing() -> Any:
    return np.empty(0)


@dataclass(frozen=True)
class Problems:
    """The arrays of a sums_pb2.Group that its kind uses. Each has one entry a problem."""

    group: sums_pb2.Group
    seed: int
    folds: int
    nodes: Ints
    draws: Ints
    parents: Ints = field(default_factory=_nothing)
    columns: Ints = field(default_factory=_nothing)
    coefficients: Floats = field(default_factory=_nothing)
    pooled_gradient: Floats = field(default_factory=_nothing)
    thresholds: Floats = field(default_factory=_nothing)
    proximal_weights: Floats = field(default_factory=_nothing)
    shapes: Floats = field(default_factory=_nothing)
    values: Floats = field(default_factory=_nothing)
    site_intercepts: SiteIntercepts | None = None  # once solved over all parts of the table
    detail: Any = None

    def __len__(self) -> int:
        return len(self.nodes)

    def part(self, start: int, stop: int) -> Self:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        arrays: dict[str, Any] = {
            name: value for name, value in values if isinstance(value, np.ndarray)
        }
        return replace(self, **{name: array[start:stop] for name, array in arrays.items()})


def padded_parents(parents: Sequence[Sequence[int]]) -> Ints:
    slots = max(1, *map(len, parents))
    return np.array([[*some, *[NO_PARENT] * (slots - len(some))] for some in parents])


def padded(arrays: Sequence[Floats]) -> Floats:
    """Stack arrays that differ in their first axis, filling up with zeros."""
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for place, array in enumerate(arrays):
        stacked[place, : len(array)] = array
    return stacked
