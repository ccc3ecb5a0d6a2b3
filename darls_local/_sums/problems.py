"""A group of node problems from the wire, checked before any row is touched."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from darls_common._errors import InputError
from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import NO_PARENT, Coding
from darls_common._glm.proximal import MAX_ITERATIONS
from darls_common._v1 import sums_pb2

EVERY_ROW = -1
_MAX_PROBLEMS = 2**16
_MAX_DRAWS = 2**20


@dataclass(frozen=True)
class Problems:
    """The arrays of a sums_pb2.Group that its method uses. Each has one entry a problem."""

    group: sums_pb2.Group
    seed: int
    folds: int
    nodes: Ints
    draws: Ints
    parents: Ints
    columns: Ints
    coefficients: Floats
    pooled_gradient: Floats
    thresholds: Floats
    proximal_weights: Floats

    def __len__(self) -> int:
        return len(self.nodes)

    def part(self, start: int, stop: int) -> Self:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        arrays: dict[str, Any] = {
            name: value for name, value in values if isinstance(value, np.ndarray)
        }
        return replace(self, **{name: array[start:stop] for name, array in arrays.items()})


def parse(method: str, batch: sums_pb2.Batch, coding: Coding) -> list[Problems]:
    _require(0 < len(batch.groups) <= 2**12, "a batch needs from 1 to 4096 groups")
    parsed = []
    values = 0.0
    for group in batch.groups:
        parsed.append(_parse_group(method, group, batch, coding))
        values += _reply_size(method, parsed[-1], coding)
        _require(values <= wire.MAX_REPLY_VALUES, "the reply would be too large; split the batch")
    return parsed


def _parse_group(
    method: str, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding
) -> Problems:
    lowest = EVERY_ROW if method == "Moments" else 0
    nodes = wire.unpack_ints(group.nodes, "nodes", lowest, len(coding.variables))
    count = len(nodes)
    _require(count <= _MAX_PROBLEMS, f"a group holds at most {_MAX_PROBLEMS} problems")
    draws = _parse_draws(method, group, batch.folds, count)
    parents = columns = np.empty((count, 0), dtype=np.int64)
    coefficients = gradient = thresholds = proximal = np.empty(0)
    if method == "Moments":
        end = group.first_column + group.column_count
        _require(group.first_column < end <= coding.size, "the columns asked for do not exist")
    else:
        parents = _parse_parents(group, nodes, coding)
    if method == "Counts":
        levels = coding.level_counts[np.column_stack([parents, nodes])]
        _require(levels.min() > 0, "a table needs categorical variables")
        too_large = np.log(levels).sum(axis=1).max() > np.log(wire.MAX_TABLE_CELLS + 0.5)
        _require(not too_large, f"a table has at most {wire.MAX_TABLE_CELLS} cells")
    elif method != "Moments":
        shapes = {(coding.variables[node].family, coding.widths[node]) for node in set(nodes)}
        _require(len(shapes) == 1, "a group's nodes must share their family and width")
        width = 1 + int(coding.widths[parents].sum(axis=1).max())
        shape = (count, width, int(coding.widths[nodes[0]]))
        coefficients = wire.unpack_floats(group.coefficients, "coefficients", *shape)
        _require(count * width**2 <= 2**24, "the group is too large; split it")
        columns = coding.padded_columns(parents, width)[0]
    if method == "LocalSolve":
        gradient = wire.unpack_floats(group.pooled_gradient, "pooled_gradient", *coefficients.shape)
        thresholds = wire.unpack_floats(group.thresholds, "thresholds", *columns.shape)
        proximal = wire.unpack_floats(group.proximal_weights, "proximal_weights", count)
        _require(min(thresholds.min(), proximal.min()) >= 0, "a penalty cannot be negative")
        _require(
            0 < group.max_iterations <= MAX_ITERATIONS,
            f"`max_iterations` must lie from 1 to {MAX_ITERATIONS}",
        )
    arrays = (nodes, draws, parents, columns, coefficients, gradient, thresholds, proximal)
    return Problems(group, batch.seed, batch.folds, *arrays)


def _parse_draws(method: str, group: sums_pb2.Group, folds: int, count: int) -> Ints:
    _require(group.subset in sums_pb2.Subset.values(), "the subset of rows is of no known kind")
    if group.subset == sums_pb2.SUBSET_ALL:
        return np.zeros(count, dtype=np.int64)
    if group.subset == sums_pb2.SUBSET_HELD_OUT:
        _require(method in ("Score", "Counts"), "held-out rows can only be scored or counted")
    resampled = group.subset == sums_pb2.SUBSET_RESAMPLE
    _require(resampled or 2 <= folds <= 1000, "`folds` must lie from 2 to 1000")
    draws = wire.unpack_ints(group.draws, "draws", 0, _MAX_DRAWS if resampled else folds)
    _require(len(draws) == count, "`draws` needs one entry a problem")
    return draws


def _parse_parents(group: sums_pb2.Group, nodes: Ints, coding: Coding) -> Ints:
    parents = wire.unpack_ints(group.parents, "parents", NO_PARENT, len(coding.variables))
    slots, rest = divmod(len(parents), len(nodes))
    _require(not rest and slots <= len(coding.variables), "`parents` needs one row a problem")
    parents = parents.reshape(len(nodes), slots)
    members = np.sort(np.column_stack([parents, nodes]), axis=1)
    repeated = (members[:, 1:] == members[:, :-1]) & (members[:, 1:] != NO_PARENT)
    _require(not repeated.any(), "a problem names a variable twice")
    return parents


def _reply_size(method: str, problems: Problems, coding: Coding) -> float:
    if method == "Moments":
        matrices = 2 if problems.group.site_effects else 1
        each = matrices * problems.group.column_count * coding.size + len(coding.variables) + 1
        return len(problems) * each
    if method == "Counts":
        parent_cells = coding.level_counts[problems.parents].prod(axis=1)
        return float(parent_cells @ coding.level_counts[problems.nodes])
    _, width, levels = problems.coefficients.shape
    parameters = width * levels
    sizes = {
        "Score": 2,
        "Gradient": 1 + coding.size * levels,
        "Curvature": 1 + parameters + parameters**2,
        "LocalSolve": parameters,
    }
    return len(problems) * sizes[method]


def _require(condition: bool | np.bool_, complaint: str) -> None:
    if not condition:
        raise InputError(f"malformed request: {complaint}")
