"""Which values of a treatment are compared, among whom, and with what model of the treatment."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar, get_args

import numpy as np

from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import ONE_AT_A_TIME, Answer, Exposure, ParentsKind, require
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Draw, Problem, Problems
from darls_common._sums.regression import with_site_intercepts
from darls_common._v1 import sums_pb2

T = TypeVar("T")
Population = Literal["all", "treated", "overlap"]

_MOST_SETTINGS = 16
_LARGEST_SETTING = 100  # coded


@dataclass(frozen=True, eq=False)
class Comparison:
    """A problem's `detail`. The first setting is the one that counts as treated."""

    treatment: int
    settings: Sequence[float]  # level numbers, or values after any transform
    population: Population = "all"
    by: int | None = None  # each of its levels is a subgroup
    propensity: Problem | None = None  # the treatment's regression
    weighted: bool = False  # residuals are weighted by the inverse propensity, and added
    smearing: float = 0.0  # if the outcome is a logarithm: about the mean of exp(residual)
    # The inverse cross-products of the outcome model's columns, from which leverages follow.
    inverse_gram: Floats = field(default_factory=lambda: np.empty((0, 0)))
    model: Problems | None = None  # `propensity`, as a site has read it

    def subgroups(self, coding: Coding) -> int:
        return 1 if self.by is None else coding.levels_of[self.by]

    def subgroup_of(self, design: Design) -> Ints:
        if self.by is None:
            return np.zeros(design.count, np.int64)
        return design.tally.levels[self.by].astype(np.int64)

    def coded(self, coding: Coding) -> Floats:
        """The treatment's block at each setting."""
        kind = int if coding.levels_of[self.treatment] else float
        return coding.encode(self.treatment, np.array(self.settings, kind))


class ComparisonKind(ParentsKind[Answer]):
    """A sum over the rows that speak of an outcome, which is its node. A group has one problem."""

    def likeness(self, problem: Problem, coding: Coding) -> Hashable:
        return id(problem)

    def workspace(self, problems: Problems, design: Design) -> int:
        return ONE_AT_A_TIME

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group, comparison = super().write(problems), problems[0].detail
        message = group.comparison
        message.treatment, message.population = comparison.treatment, comparison.population
        message.settings = wire.pack_floats(comparison.settings)
        message.subgroups_by.extend([] if comparison.by is None else [comparison.by])
        message.weighted, message.smearing = comparison.weighted, comparison.smearing
        message.inverse_gram = wire.pack_floats(comparison.inverse_gram)
        if comparison.propensity:
            message.propensity.CopyFrom(SCORE.write([comparison.propensity._replace(draw=Draw())]))
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        require(len(problems) == 1, "a comparison has a group to itself")
        comparison = read_comparison(group, coding)
        roles = [int(problems.nodes[0]), comparison.treatment, *group.comparison.subgroups_by]
        require(len(set(roles)) == len(roles), "a comparison names a variable twice")
        return replace(problems, detail=comparison)

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        """The answer is split by the arm, the subgroup and each of `crossed`, one at a time."""
        comparison = problems.detail
        named = [comparison.treatment, *problems.group.comparison.subgroups_by]
        variables = np.append(self.members(problems, coding), named)
        tables = ((*named, j) for j in self.crossed(problems))
        strata = tuple(tuple(j for j in table if coding.levels_of[j]) for table in tables)
        if not comparison.model:
            return Exposure(variables, 1, 0.0, False, strata)
        model = SCORE.exposure(comparison.model, coding)
        return replace(model, variables=np.append(variables, model.variables), strata=strata)

    def crossed(self, problems: Problems) -> list[int]:
        return []

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        if model := problems.detail.model:
            model = with_site_intercepts(model, _OnRowsOf(problems, parts))
            problems = replace(problems, detail=replace(problems.detail, model=model))
        return super().compute(problems, parts)


def read_comparison(group: sums_pb2.Group, coding: Coding) -> Comparison:
    message, count = group.comparison, len(group.comparison.settings) // 8
    by = list(message.subgroups_by)
    require(max([message.treatment, *by]) < coding.count, "there is no such variable")
    require(len(by) < 2 and all(coding.levels_of[j] for j in by), "subgroups need one category")
    require(message.population in get_args(Population), "there is no such population")
    require(2 <= count <= _MOST_SETTINGS, f"a comparison has from 2 to {_MOST_SETTINGS} settings")
    settings = wire.unpack_floats(message.settings, "settings", count)
    if levels := coding.levels_of[message.treatment]:
        require(np.isin(settings, range(levels)).all(), "there is no such level")
        require(count == 2 and settings[0] != settings[1], "two levels are compared at a time")
    else:
        require(message.population == "all", "only levels have another population than all")
        require(count == 2 or not message.weighted, "weights serve two settings")
    require(not message.smearing or 1 <= message.smearing < 1e9, "the smearing is out of range")
    model = None
    if message.HasField("propensity"):
        model = SCORE.read(message.propensity, sums_pb2.Batch(), coding)
        sound = model.nodes.tolist() == [message.treatment] and not model.shapes.size
        require(sound and not model.group.subset, "the propensity model is not the treatment's")
    needed = message.weighted or message.population == "overlap"
    require(model is not None or not needed, "these weights need a propensity model")
    width = int((len(message.inverse_gram) // 8) ** 0.5)
    comparison = Comparison(
        message.treatment,
        settings.tolist(),
        message.population,  # type: ignore[arg-type]
        by[0] if by else None,
        weighted=message.weighted,
        smearing=message.smearing,
        inverse_gram=wire.unpack_floats(message.inverse_gram, "inverse_gram", width, width),
        model=model,
    )
    near = np.abs(comparison.coded(coding)[0]).max() <= _LARGEST_SETTING
    require(near, "a setting lies far outside the data")
    return comparison


def shares_of(problems: Problems, design: Design, weigh: Weigher) -> Floats:
    """How much each row counts."""
    weights = weigh(problems, None)
    return np.ones(design.count) if weights is None else weights[0]


class _OnRowsOf(Parts):
    """The same parts, in which any problem has the rows of one problem."""

    def __init__(self, problems: Problems, parts: Parts) -> None:
        self._problems, self._all = problems, parts
        self.coding, self.least_cell = parts.coding, parts.least_cell

    def __len__(self) -> int:
        return len(self._all)

    @property
    def whole(self) -> bool:
        return self._all.whole

    def map(self, work: Callable[[Design, Weigher], T]) -> list[T]:
        problems = self._problems

        def on_part(design: Design, weigh: Weigher) -> T:
            return work(design, lambda _, subset: weigh(problems, subset))

        return self._all.map(on_part)
