"""Single node problems, packed into the batches of sums.proto and unpacked from their sums."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from darls_central._fitting.tasks import Future, Queue
from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import NO_PARENT, Coding
from darls_common._v1 import sums_pb2

# Takes a method, a batch, the length of the answer and the operations for each row.
Summer = Callable[[str, sums_pb2.Batch, int, float], Floats]

_LOCAL_ITERATIONS = 10
_GROUP_PROBLEMS = 2**12
_BATCH_GROUPS = 2**12
_METHODS = ("Moments", "Counts", "Score", "Gradient", "Curvature", "LocalSolve")


class Draw(NamedTuple):
    """Which of each site's rows count."""

    subset: sums_pb2.Subset = sums_pb2.SUBSET_ALL
    number: int = 0


class Problem(NamedTuple):
    """Arrays have one row for the intercept and one for each column of the parents."""

    draw: Draw
    node: int
    parents: Sequence[int] = ()
    site_effects: bool = False
    coefficients: Floats = np.empty((0, 0))
    pooled_gradient: Floats = np.empty((0, 0))
    thresholds: Floats = np.empty(0)
    proximal_weight: float = 0.0
    columns: range = range(0)  # of Moments


class Exchange:
    def __init__(self, summer: Summer, coding: Coding, seed: int, folds: int) -> None:
        self._summer = summer
        self._coding = coding
        self._seed, self._folds = seed, folds
        self._levels: list[int] = coding.level_counts.tolist()
        self.queues: dict[str, Queue[Problem, Floats]] = {
            method: Queue(partial(self._serve, method), remote=True) for method in _METHODS
        }

    def ask(self, method: str, problem: Problem) -> Future[Floats]:
        """The flat sum over sites, laid out as sums.proto says for this problem on its own."""
        return self.queues[method].submit(problem)

    async def _serve(self, method: str, problems: list[Problem]) -> list[Floats]:
        answers = [np.empty(0)] * len(problems)
        for batch in self._batches(method, problems):
            groups = [[problems[place] for place in places] for places in batch]
            sizes = [self._sizes(method, group) for group in groups]
            message = sums_pb2.Batch(
                groups=[_pack(method, group) for group in groups],
                seed=self._seed,
                folds=self._folds,
            )
            size = sum(map(sum, sizes))
            work = size + 50 * _LOCAL_ITERATIONS * sum(map(len, groups))
            total, start = self._summer(method, message, size, work), 0
            for places, group, lengths in zip(batch, groups, sizes, strict=True):
                padded = max(problem.coefficients.size for problem in group)
                for place, problem, length in zip(places, group, lengths, strict=True):
                    answer = total[start : start + length]
                    answers[place] = _unpad(method, answer, problem.coefficients.size, padded)
                    start += length
        return answers

    def _batches(self, method: str, problems: list[Problem]) -> Iterator[list[list[int]]]:
        """The problems' places, by batch and group, within the limits on a message."""
        alike: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, problem in enumerate(problems):
            alike[self._shape(method, problem)].append(place)
        batch: list[list[int]] = []
        room = wire.MAX_REPLY_VALUES
        for places in alike.values():
            group = [problems[place] for place in places]
            # A request, too, must fit in a message, and a site's workspace in its memory.
            width = max(len(problem.coefficients) for problem in group)
            sent = 3 * max(problem.coefficients.size for problem in group)
            each = max(*self._sizes(method, group), sent, width**2 // 8 + 1)
            step = max(1, min(_GROUP_PROBLEMS, wire.MAX_REPLY_VALUES // each))
            for start in range(0, len(places), step):
                part = places[start : start + step]
                if batch and (each * len(part) > room or len(batch) == _BATCH_GROUPS):
                    yield batch
                    batch, room = [], wire.MAX_REPLY_VALUES
                batch.append(part)
                room -= each * len(part)
        yield batch

    def _shape(self, method: str, problem: Problem) -> Hashable:
        """Problems share a group unless padding would cost a site more than another group."""
        common = (problem.draw.subset, problem.site_effects)
        if method == "Moments":
            return *common, problem.columns
        if method == "Counts":
            return *common, len(problem.parents) // 3
        common += (self._coding.variables[problem.node].family, problem.coefficients.shape[1])  # type: ignore[assignment]
        if method == "Gradient":
            return common
        if 0 < (cells := self._cells(problem)) <= 2**11:
            return *common, "cells", max(1, (cells - 1).bit_length() // 3)
        return *common, "rows", max(2, (len(problem.coefficients) - 1).bit_length())

    def _cells(self, problem: Problem) -> int:
        return math.prod([self._levels[parent] for parent in problem.parents])

    def _sizes(self, method: str, group: list[Problem]) -> list[int]:
        if method == "Counts":
            return [self._cells(problem) * self._levels[problem.node] for problem in group]
        first, coding = group[0], self._coding
        parameters = max(problem.coefficients.size for problem in group)
        moments = (1 + first.site_effects) * len(first.columns) * coding.size
        size = {
            "Moments": moments + len(coding.variables) + 1,
            "Score": 2,
            "Gradient": 1 + coding.size * first.coefficients.shape[1],
            "Curvature": 1 + parameters + parameters**2,
            "LocalSolve": parameters,
        }[method]
        return [size] * len(group)


def padded_parents(parents: Sequence[Sequence[int]]) -> Ints:
    slots = max(1, *map(len, parents))
    return np.array([[*some, *[NO_PARENT] * (slots - len(some))] for some in parents])


def padded(arrays: Sequence[Floats]) -> Floats:
    """Stack arrays that differ in their first axis, filling up with zeros."""
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for place, array in enumerate(arrays):
        stacked[place, : len(array)] = array
    return stacked


def _pack(method: str, problems: list[Problem]) -> sums_pb2.Group:
    first = problems[0]
    group = sums_pb2.Group(
        nodes=wire.pack_ints([problem.node for problem in problems]),
        site_effects=first.site_effects,
        subset=first.draw.subset,
    )
    if first.draw.subset != sums_pb2.SUBSET_ALL:
        group.draws = wire.pack_ints([problem.draw.number for problem in problems])
    if method == "Moments":
        group.first_column, group.column_count = first.columns.start, len(first.columns)
        return group
    group.parents = wire.pack_ints(padded_parents([problem.parents for problem in problems]))
    if method != "Counts":
        group.coefficients = wire.pack_floats(padded([each.coefficients for each in problems]))
    if method == "LocalSolve":
        group.pooled_gradient = wire.pack_floats(padded([p.pooled_gradient for p in problems]))
        group.thresholds = wire.pack_floats(padded([each.thresholds for each in problems]))
        group.proximal_weights = wire.pack_floats([each.proximal_weight for each in problems])
        group.max_iterations = _LOCAL_ITERATIONS
    return group


def _unpad(method: str, answer: Floats, parameters: int, padded: int) -> Floats:
    if method == "LocalSolve":
        return answer[:parameters]
    if method != "Curvature" or parameters == padded:
        return answer
    hessian = answer[1 + padded :].reshape(padded, padded)[:parameters, :parameters]
    return np.concatenate([answer[: 1 + parameters], hessian.ravel()])
