"""
Incidence: as Influence, for the risk of a censored outcome by each cut of a grid.

IncidenceHeterogeneity: as Heterogeneity, for the risk by the last cut.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darls_common._glm import Floats, Ints, wire
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import ComparisonKind, read_comparison, shares_of
from darls_common._sums.effects.equations import Equations, sum_equations, without_site_intercepts
from darls_common._sums.kind import Answer, Exposure, Partial, require
from darls_common._sums.kinds.heterogeneity import (
    HETEROGENEITY,
    LEAST_EVENTS,
    LEAST_IN_ARM,
    SiteTotals,
    site_totals,
)
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Draw, Problem, Problems
from darls_common._sums.survival.follow_up import EVENT, UNKNOWN
from darls_common._sums.survival.grid import in_chunks, read_grid
from darls_common._sums.survival.hazards import HazardModel
from darls_common._sums.survival.incidence import (
    CensoredComparison,
    IncidenceLayout,
    incidence_outcome,
)
from darls_common._v1 import sums_pb2


class IncidenceKind(ComparisonKind[Answer]):
    outputs: slice

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group, comparison = super().write(problems), problems[0].detail
        comparison.grid.write(group.hazards)
        group.hazards.entered = wire.pack_floats(comparison.entered)
        for model in comparison.hazards:
            group.hazards.models.append(SCORE.write([model._replace(draw=Draw())]))
            group.hazards.models[-1].values = wire.pack_floats(model.values)
            group.site_effects |= model.site_effects
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        grid, problems = read_grid(group, coding), super().read(group, batch, coding)
        comparison, models = problems.detail, []
        require(len(group.hazards.models) in (2, 3), "an incidence needs two or three models")
        for status, message in enumerate(group.hazards.models):
            sound = message.nodes == group.nodes and not message.subset
            require(sound and message.site_effects <= group.site_effects, "a model is another's")
            model = SCORE.read(message, sums_pb2.Batch(), coding)
            models.append(HazardModel.read(model, status, grid, coding))
        arms_by = comparison.treatment if coding.levels_of[comparison.treatment] else None
        require(grid.arms_by == arms_by, "the arms are not the treatment's")
        width = models[EVENT].regression.columns.shape[1]
        require(len(comparison.inverse_gram) == width, "`inverse_gram` does not suit the model")
        entered = wire.unpack_floats(group.hazards.entered, "entered", *models[0].baseline.shape)
        detail = CensoredComparison(**vars(comparison), grid=grid, hazards=models, entered=entered)
        return replace(problems, detail=detail)

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        shared, models = super().exposure(problems, coding), problems.detail.hazards
        group = problems.group
        return Exposure(
            np.concatenate(
                [shared.variables, *(self.members(m.regression, coding) for m in models)]
            ),
            max(shared.parameters, *(model.parameters for model in models)),
            max(shared.coefficient, *(np.abs(m.regression.coefficients).max() for m in models)),
            False,
            ((int(problems.nodes[0]), *group.hazards.arms_by, *group.comparison.subgroups_by),),
        )

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        comparison, parts = problems.detail, in_chunks(problems, parts)
        grid = comparison.grid.grouped(int(problems.nodes[0]), parts, comparison.by)
        models = [model.with_site_intercept(grid, parts) for model in comparison.hazards]

        def column_sums(design: Design, weigh: Weigher) -> Floats:
            return np.asarray(models[EVENT].columns(design) @ shares_of(problems, design, weigh))

        centre = np.sum(parts.map(column_sums), axis=0)[None]
        comparison = replace(comparison, grid=grid, hazards=models)
        return super().compute(replace(problems, detail=comparison, values=centre), parts)

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        comparison, shares = problems.detail, shares_of(problems, design, weigh)
        outcome = incidence_outcome(comparison, design, shares, self.outputs)
        by_site = comparison.hazards[EVENT].regression.group.site_effects
        centre = problems.values[0] if by_site else None
        return sum_equations(comparison, outcome, design, shares, centre)

    @staticmethod
    def profiled(total: Sequence[Floats], comparison: CensoredComparison) -> Equations:
        intercepts, start = [], 0
        for model in comparison.hazards[EVENT:]:
            intercepts += [range(start, start + 1)] * model.regression.group.site_effects
            start += model.parameters
        if comparison.model and comparison.model.group.site_effects:
            intercepts.append(range(start, start + comparison.model.coefficients.shape[2]))
        return without_site_intercepts(Equations(*total), intercepts)


class Incidence(IncidenceKind[Equations]):
    name = "Incidence"
    words = (
        "the risk of an event by the end of each interval under each treatment, predicted and "
        "weighted, for each subgroup, and how much that varies between people"
    )
    outputs = slice(None)

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        return np.array([sum(map(math.prod, _shapes(group, coding)))])

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        return np.concatenate([each.ravel() for each in self.profiled(total, problems.detail)])

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Equations:
        shapes = _shapes(group, coding)
        pieces = np.split(values, np.cumsum(list(map(math.prod, shapes)))[:-1])
        return Equations(*map(np.reshape, pieces, shapes))


class IncidenceHeterogeneity(IncidenceKind[SiteTotals]):
    name = "IncidenceHeterogeneity"
    words = "this site's own estimate of a difference in risk by a horizon, and its precision"
    outputs = slice(-1, None)

    def sizes(self, group: sums_pb2.Group, coding: Coding) -> Ints:
        return np.array([len(SiteTotals._fields)])

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        plain = problems.detail.by is None and len(problems.detail.settings) == 2
        require(plain, "a site's estimate is of one contrast, among all its patients")
        return problems

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        """A site takes part if it has followed some of each arm to the horizon."""
        comparison, rows, grid = problems.detail, design.rows, problems.detail.grid
        _, exit_, status = grid.times(int(problems.nodes[0]), design)
        counted = (shares_of(problems, design, weigh) > 0) & (status != UNKNOWN)
        arms = np.array([counted, counted]) & ~rows.imputed.get(comparison.treatment, np.False_)
        if grid.arms_by is not None:
            arms &= grid.arms(design) == np.c_[comparison.settings]
        events = (status == EVENT) & (exit_ <= grid.cuts[-1]) & arms.any(axis=0)
        clusters = np.arange(design.count) if rows.persons is None else rows.persons
        sets = *arms, events, *(arms & (exit_ >= grid.cuts[-1]))
        heads = np.array([len(np.unique(clusters[each])) for each in sets], float)
        return heads, *super().partial(problems, design, weigh)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        least = np.maximum([LEAST_IN_ARM] * 2 + [LEAST_EVENTS, 2, 2], parts.least_cell)
        able, layout = (
            np.array([(total[0] >= least).all()]),
            IncidenceLayout.on(problems.detail, 1),
        )
        return site_totals(able, layout, lambda: self.profiled(total[1:], problems.detail))

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> SiteTotals:
        return HETEROGENEITY.decode(values, problem, group, coding)


def _shapes(group: sums_pb2.Group, coding: Coding) -> list[tuple[int, ...]]:
    comparison = read_comparison(group, coding)
    models = *group.hazards.models[EVENT:], group.comparison.propensity
    parameters = sum(len(model.coefficients) for model in models)
    parameters += sum(len(model.values) for model in models[:-1])
    terms = IncidenceLayout.on(comparison, len(group.hazards.cuts) // 8).terms
    return Equations.shapes(comparison.subgroups(coding), terms, parameters // 8)


INCIDENCE = Incidence()
INCIDENCE_HETEROGENEITY = IncidenceHeterogeneity()
