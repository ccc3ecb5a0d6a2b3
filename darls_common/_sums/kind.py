"""
What every kind of sum must declare.

A problem is written into a group and read at the site. There its sum is computed for each part of
the rows, merged and finished. The coordinator decodes the total over sites into a typed answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from darls_common._errors import InputError
from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import NO_PARENT, Coding
from darls_common._sums.design import Design
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import EVERY_ROW, Problem, Problems, padded_parents
from darls_common._v1 import sums_pb2

Answer = TypeVar("Answer")
Partial = tuple[Floats, ...]

ONE_AT_A_TIME = 2**62  # as a workspace
_MAX_PROBLEMS = 2**16
_MAX_DRAWS = 2**20


@dataclass(frozen=True)
class Exposure:
    """What a group of problems would show. A site's policy judges this, whatever the kind."""

    variables: Ints  # that the answers speak of
    parameters: int  # of the largest model that one answer fits
    coefficient: float  # the largest standardised one at which rows are weighed
    counts_rows: bool  # each value of the answers is a number of rows
    # Each names categorical variables, by whose joint levels an answer is split.
    strata: tuple[tuple[int, ...], ...] = ()


class Kind(ABC, Generic[Answer]):
    name: str  # on the wire, and in the audit log
    words: str  # what it tells, for a steward
    on_every_row = False  # a problem need not name a node
    on_held_out = False

    @abstractmethod
    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        """The length of each problem's answer."""

    @abstractmethod
    def exposure(self, problems: Problems, coding: Coding) -> Exposure: ...

    @abstractmethod
    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        """Sums over one part of the rows."""

    def merge(self, first: Partial, second: Partial) -> Partial:
        return tuple(a + b for a, b in zip(first, second, strict=True))

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        """A site's answers, end to end, from the sums over all its rows."""
        return total[0]

    @abstractmethod
    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Answer:
        """One problem's answer, without the padding that it took on in its group."""

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        return self.finish(self.total(problems, parts), problems, parts)

    def total(self, problems: Problems, parts: Parts) -> Partial:
        return parts.total(lambda design, weigh: self.partial(problems, design, weigh), self.merge)

    def workspace(self, problems: Problems, design: Design) -> int:
        """The values in one problem's largest array, by which a site divides its work."""
        return design.count

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        """Problems of one subset of rows share a group if this is equal."""
        return None

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        first = problems[0]
        group = sums_pb2.Group(
            nodes=wire.pack_ints([problem.node for problem in problems]),
            site_effects=first.site_effects,
            subset=first.draw.subset,
        )
        if first.draw.subset != sums_pb2.SUBSET_ALL:
            group.draws = wire.pack_ints([problem.draw.number for problem in problems])
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        """The inverse of `write`, with every check that needs no row."""
        lowest = EVERY_ROW if self.on_every_row else 0
        nodes = wire.unpack_ints(group.nodes, "nodes", lowest, len(coding.variables))
        require(len(nodes) <= _MAX_PROBLEMS, f"a group holds at most {_MAX_PROBLEMS} problems")
        draws = self._read_draws(group, batch.folds, len(nodes), coding.count)
        return Problems(group, batch.seed, batch.folds, nodes, draws)

    def _read_draws(self, group: sums_pb2.Group, folds: int, count: int, variables: int) -> Ints:
        require(group.subset in sums_pb2.Subset.values(), "the subset of rows is of no known kind")
        if group.subset == sums_pb2.SUBSET_ALL:
            return np.zeros(count, dtype=np.int64)
        if group.subset == sums_pb2.SUBSET_HELD_OUT:
            require(self.on_held_out, "held-out rows can only be scored or counted")
        ends = {sums_pb2.SUBSET_RESAMPLE: _MAX_DRAWS, sums_pb2.SUBSET_EXPERIMENT: variables}
        require(group.subset in ends or 2 <= folds <= 1000, "`folds` must lie from 2 to 1000")
        draws = wire.unpack_ints(group.draws, "draws", 0, ends.get(group.subset, folds))
        require(len(draws) == count, "`draws` needs one entry a problem")
        return draws


class ParentsKind(Kind[Answer]):
    """A sum about a node and its parents."""

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group = super().write(problems)
        group.parents = wire.pack_ints(padded_parents([problem.parents for problem in problems]))
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        parents = wire.unpack_ints(group.parents, "parents", NO_PARENT, len(coding.widths) - 1)
        slots, rest = divmod(len(parents), len(problems))
        most = coding.count + len(coding.products)
        require(not rest and slots <= most, "`parents` needs one row a problem")
        parents = parents.reshape(len(problems), slots)
        members = np.sort(np.column_stack([coding.variable_of[parents], problems.nodes]), axis=1)
        repeated = (members[:, 1:] == members[:, :-1]) & (members[:, 1:] < coding.count)
        require(not repeated.any(), "a problem names a variable twice")
        censored = [j for j, family in enumerate(coding.families) if family.censored]
        causes = not (censored and np.isin(coding.variable_of[parents], censored).any())
        require(causes, "a time to an event is an outcome, and no parent")
        for terms in parents[(parents >= 2 * coding.count).any(axis=1)]:
            factors = [each for term in terms.tolist() for each in coding.factors(term)]
            known = np.isin(coding.variable_of[factors], coding.variable_of[terms]).all()
            require(known, "the factors of a product must be parents too")
        return replace(problems, parents=parents)

    @staticmethod
    def members(problems: Problems, coding: Coding) -> Ints:
        variables = coding.variable_of[problems.parents]
        return np.concatenate([problems.nodes, variables[variables < coding.count]])


def problem_count(group: sums_pb2.Group) -> int:
    return len(group.nodes) // 4


def require(condition: bool | np.bool_, complaint: str) -> None:
    if not condition:
        raise InputError(f"malformed request: {complaint}")
