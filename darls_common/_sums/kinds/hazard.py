"""Hazard: the loss, gradient and Hessian of one of the models in `survival/hazards.py`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, site_intercepts, wire
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Exposure, Partial, require
from darls_common._sums.kinds.curvature import Derivatives
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline, Regression
from darls_common._sums.survival.follow_up import STATUSES
from darls_common._sums.survival.grid import Grid, GridKind, in_chunks, read_grid
from darls_common._sums.survival.hazards import HazardModel, trials
from darls_common._v1 import sums_pb2


class Leaving(NamedTuple):
    """A problem's `detail`. Its `values` are the baseline's logits."""

    grid: Grid
    status: int


class Hazard(GridKind[Derivatives], Regression[Derivatives]):
    name = "Hazard"
    words = "how the chance of an event or of censoring in each interval depends on other columns"

    def size(self, outline: Outline, coding: Coding) -> int:
        count = outline.width + len(outline.group.values) // 8
        return 1 + count + count**2

    def write(self, problems: Sequence[Problem]) -> sums_pb2.Group:
        group, (grid, status) = super().write(problems), problems[0].detail
        grid.write(group.hazards)
        group.hazards.status, group.values = status, wire.pack_floats(problems[0].values)
        return group

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        grid, problems = read_grid(group, coding), super().read(group, batch, coding)
        require(group.hazards.status in STATUSES, "there is no such status")
        model = HazardModel.read(problems, group.hazards.status, grid, coding)
        return replace(problems, detail=(grid, model))

    def exposure(self, problems: Problems, coding: Coding) -> Exposure:
        arms, node = problems.group.hazards.arms_by, int(problems.nodes[0])
        return Exposure(
            np.array([*self.members(problems, coding), *arms]),
            problems.detail[1].parameters,
            np.abs(problems.coefficients).max(),
            False,
            ((node, *arms),),
        )

    def compute(self, problems: Problems, parts: Parts) -> Floats:
        (grid, model), parts = problems.detail, in_chunks(problems, parts)
        grid = grid.grouped(int(problems.nodes[0]), parts)
        model = model.with_site_intercept(grid, parts)
        loss, gradient, hessian = self.total(replace(problems, detail=(grid, model)), parts)
        if problems.group.site_effects:
            # One more step of the intercept. What was left of its slope would move all baselines.
            pull = site_intercepts.SITE_RIDGE * model.site_intercept
            step = (gradient[0] + pull) / (hessian[0, 0] + site_intercepts.SITE_RIDGE)
            loss = loss + (pull * model.site_intercept - step * (gradient[0] + pull)) / 2
            gradient = gradient - step * hessian[0]
            hessian = site_intercepts.profiled(hessian, 1)
        return np.concatenate([loss, gradient, hessian.ravel()])

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        (grid, model), shares = problems.detail, weigh(problems, None)
        assert shares is not None
        places = grid.places(grid.times(int(problems.nodes[0]), design))
        at_risk, events = (each * shares for each in trials(places, model.status, len(grid)))
        columns, arms = model.columns(design), grid.arms(design)
        hazards = model.hazards(columns, arms)
        loss = -np.vdot(events, np.log(hazards)) - np.vdot(at_risk - events, np.log1p(-hazards))
        expected = at_risk * hazards
        return (
            np.array([loss]),
            model.scores(columns, arms, expected - events).sum(axis=1),
            model.hessian(columns, arms, expected * (1 - hazards)),
        )

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> Derivatives:
        size = problem.coefficients.size + problem.values.size
        hessian = values[1 + size :].reshape(size, size)
        return Derivatives(float(values[0]), values[1 : 1 + size], hessian)


HAZARD = Hazard()
