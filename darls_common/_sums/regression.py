"""The kinds of sum that evaluate a node's regression at coefficients that the request gives."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints, site_intercepts, wire
from darls_common._glm.coding import Coding
from darls_common._glm.site_intercepts import SiteIntercepts
from darls_common._glm.stack import Stack
from darls_common._sums.design import Design
from darls_common._sums.kind import Answer, Exposure, ParentsKind, problem_count, require
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems, padded
from darls_common._v1 import sums_pb2

_PART_CELLS, _ALL_CELLS = 2**9, 2**15


class Outline(NamedTuple):
    """What a group's problems have in common."""

    width: int  # w
    levels: int  # q
    shapes: int  # s
    group: sums_pb2.Group

    @property
    def parameters(self) -> int:
        return self.width * self.levels + self.shapes


class Regression(ParentsKind[Answer]):
    by_rows = True  # else it works on `Design.smallest_stack`

    @abstractmethod
    def size(self, outline: Outline, coding: Coding) -> int:
        """Of each problem's answer."""

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        count, node = problem_count(group), int(np.frombuffer(group.nodes, "<i4", 1)[0])
        levels = coding.in_family(node, group.family)[1]
        width = len(group.coefficients) // (8 * count * levels)
        return np.full(
            count,
            self.size(Outline(width, levels, len(group.shapes) // (8 * count), group), coding),
        )

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        transforms = coding.transforms(problems.nodes, problems.group.family)
        largest = np.abs(problems.coefficients @ transforms).max()
        parameters = problems.coefficients[0].size + problems.shapes.shape[1]
        return Exposure(self.members(problems, coding), parameters, largest, False)

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        return super().compute(with_site_intercepts(problems, parts), parts)

    def workspace(self, problems: Problems, design: Design) -> int:
        _, width, levels = problems.coefficients.shape
        if not self.by_rows and design.needs_only_gram(problems):
            return (width + levels) ** 2
        return max(design.count, (design.cells(problems) or design.count) * (width + levels))

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        """Problems share a group unless padding would cost a site more than another group."""
        response = self.response_of(problem, coding)
        cells = math.prod([coding.levels_of[parent] for parent in problem.parents])
        if 0 < cells <= 2**11:
            return response, "cells", max(1, (cells - 1).bit_length() // 3)
        return response, "rows", max(2, (len(problem.coefficients) - 1).bit_length())

    @staticmethod
    def response_of(problem: Problem, coding: Coding) -> Hashable:
        family = coding.variables[problem.node].family
        return family, problem.family, problem.coefficients.shape[1], len(problem.shape)

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        group.coefficients = wire.pack_floats(padded([each.coefficients for each in problems]))
        group.shapes = wire.pack_floats([each.shape for each in problems])
        group.family = problems[0].family
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        nodes, count = problems.nodes, len(problems)
        require(all(coding.suits(node, group.family) for node in set(nodes)), "no such family")
        responses = {coding.in_family(node, group.family) for node in set(nodes.tolist())}
        require(len(responses) == 1, "a group's nodes must share their family and width")
        _, levels, shape_count = responses.pop()
        shapes = wire.unpack_floats(group.shapes, "shapes", count, shape_count)
        width = 1 + int(coding.widths[problems.parents].sum(axis=1).max())
        shape = (count, width, levels)
        coefficients = wire.unpack_floats(group.coefficients, "coefficients", *shape)
        require(count * width**2 <= 2**24, "the group is too large; split it")
        columns = coding.padded_columns(problems.parents, width)[0]
        return replace(problems, coefficients=coefficients, columns=columns, shapes=shapes)


def with_site_intercepts(problems: Problems, parts: Parts) -> Problems:
    """A table in one part needs no passes for this: its stack solves for them on the way."""
    if not problems.group.site_effects or parts.whole:
        return problems
    held_out = problems.group.subset == sums_pb2.SUBSET_HELD_OUT
    subset = sums_pb2.SUBSET_TRAINING if held_out else None

    def stack_of(design: Design, weigh: Weigher) -> Stack:
        return design.smallest_stack(problems, weigh(problems, subset))

    def each(work: Callable[[Stack, Floats], Any]) -> list[Any]:
        def on_stack(stack: Stack) -> Any:
            return work(stack, stack.shared_predictor(problems.coefficients))

        if cells is not None:
            return [on_stack(cells)]
        return parts.map(lambda *part: on_stack(stack_of(*part)))

    # A few cells from each part are all that it takes, so one pass serves every step.
    most = parts.coding.level_counts[problems.parents].astype(float).prod(axis=1)
    few = most.min() > 0 and most.max() <= min(_PART_CELLS, _ALL_CELLS / len(parts))
    cells = _side_by_side(parts.map(stack_of)) if few else None
    solved = SiteIntercepts(site_intercepts.solve(each), 1 / len(parts))
    return replace(problems, site_intercepts=solved)


def _side_by_side(stacks: Sequence[Stack]) -> Stack:
    design, response, weights = (
        np.concatenate([getattr(stack, name) for stack in stacks], axis=-1)
        for name in ("design", "response", "weights")
    )
    return replace(stacks[0], design=design, response=response, weights=weights)
