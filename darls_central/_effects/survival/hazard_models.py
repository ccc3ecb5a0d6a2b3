"""The working models of a time to an event: of censoring, the event and any competing one."""

import math
from collections.abc import Awaitable, Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from darls_central._effects.setting import EVENTS_PER_PARAMETER, Setting
from darls_central._effects.survival.timeline import Timeline, hazards_in
from darls_central._effects.working_models import MOST_PARAMETERS, inverse_of
from darls_central._fitting.tasks import Future, gather, spawn
from darls_common._glm import Floats, Ints
from darls_common._sums.kinds.hazard import HAZARD, Leaving
from darls_common._sums.problems import Problem
from darls_common._sums.survival.follow_up import CENSORED, COMPETING, EVENT
from darls_common._sums.survival.hazards import LARGEST_LOGIT

Form = Literal["flexible", "additive", "bare", "crude"]

# Of a weak prior about the life table, which ends the fit of an interval without events.
PRECISION = 0.01
_LEAST_HAZARD = 1e-5
_MOST_STEPS = 30
_NEAR = 1.0  # in nats. The estimating equations take one more step.
_LONGEST_STEP = 2.0  # in any standardised coefficient
_NO_SHAPE = np.zeros(2)


class Hazards(NamedTuple):
    """The `detail` of the outcome's problem."""

    timeline: Timeline
    models: Sequence[Problem]  # by status


class HazardModels:
    """A model has the terms that its events can carry (Harrell, 2015), and is fitted once."""

    def __init__(self, setting: Setting, node: int, covariates: Sequence[int], timeline: Timeline):
        self._setting, self._node, self._timeline = setting, node, timeline
        self._covariates, self._pool = covariates, setting.sample.pool
        self._fits: dict[tuple[int, tuple[int, ...], bool], Future[Problem]] = {}

    async def outcome(self, form: Form) -> Problem:
        """Censoring is always modelled in full, except for a crude estimate."""
        events = self._timeline.tables.events
        statuses = [CENSORED, EVENT, *[COMPETING] * bool(events[COMPETING].sum() > 1e-9)]
        forms = (form if status or form == "crude" else "flexible" for status in statuses)
        models = await gather(map(self._model, statuses, forms))
        return models[EVENT]._replace(detail=Hazards(self._timeline, models))

    async def _model(self, status: int, form: Form) -> Problem:
        count = self._timeline.tables.events[status].sum() * self._setting.people_per_row
        plain = form in ("bare", "crude") or count < 1
        terms = self._terms(count, plain, form == "flexible", status)
        key = status, tuple(terms), self._setting.by_site and not plain
        if key not in self._fits:
            self._fits[key] = spawn(self._fit(*key))
        return await self._fits[key]

    def _terms(self, events: float, plain: bool, flexible: bool, status: int) -> list[int]:
        setting, coding = self._setting, self._pool.coding
        dose = [] if setting.has_arms else [setting.treatment]
        terms = [
            coding.term(j, curved=False) for j in (*dose, *(() if plain else self._covariates))
        ]
        if status == CENSORED and events < len(coding.columns_of(terms)):
            return terms[: len(dose)]
        if plain:
            return terms
        wanted = [] if setting.by is None else setting.products(setting.treatment, [setting.by])
        optional = setting.products(setting.treatment, self._covariates) if flexible else []
        splines = [j for j in (*dose, *self._covariates) if j in coding.margins]
        room = min(self._pool.max_parameters, MOST_PARAMETERS)
        room -= self._timeline.tables.events[status].size
        by_arm = self._timeline.tables.events[status].sum(axis=1) * setting.people_per_row
        for more in (wanted, splines, optional):
            # A spline takes the place of its straight line, and a product needs its factors.
            larger = [term for term in terms if term - coding.count not in more]
            arms = [setting.treatment] * (setting.has_arms and bool(more) and more is not splines)
            larger = list(dict.fromkeys([*larger, *arms, *more]))
            # With all its products, each arm has a model of its own.
            own = len(by_arm) * by_arm.min() if more is optional else events
            carried = math.inf if more is wanted else own / EVENTS_PER_PARAMETER
            if len(coding.columns_of(larger)) <= min(carried, room):
                terms = larger
        return terms

    async def _fit(self, status: int, terms: Sequence[int], by_site: bool) -> Problem:
        sample, width = self._setting.sample, len(self._pool.coding.columns_of(terms))
        hazards = hazards_in(self._timeline.tables)[status].clip(_LEAST_HAZARD, 1 - _LEAST_HAZARD)
        centre = np.append(np.zeros(width), np.log(hazards / (1 - hazards)))
        limits = np.repeat([self._pool.max_coefficient, LARGEST_LOGIT], [width, hazards.size])

        def at(parameters: Floats) -> Problem:
            parameters = parameters.clip(-limits, limits)
            return Problem(
                sample.draw,
                self._node,
                terms,
                by_site,
                parameters[:width, None],
                shape=_NO_SHAPE,
                values=parameters[width:],
                detail=Leaving(self._timeline.grid, status),
            )

        async def derivatives(parameters: Floats) -> tuple[float, Floats, Floats]:
            loss, gradient, hessian = await self._pool.ask(HAZARD, at(parameters))
            pull = PRECISION * (parameters - centre)
            penalty = float(pull @ (parameters - centre)) / 2
            return loss + penalty, gradient + pull, hessian + PRECISION * np.eye(len(pull))

        if not (terms or by_site):
            return at(centre)
        # A step leaves about the square of what it promised, over the number of events.
        tolerance = max(_NEAR, math.sqrt(self._timeline.tables.events[status].sum()) / 10)
        arm, coding = [self._setting.treatment] * self._setting.has_arms, self._pool.coding
        # The baselines can stand in for the intercept and the arm, whose steps may be long.
        slopes = np.isin(coding.columns_of(terms), coding.columns_of(arm), invert=True)
        found = await newton(derivatives, centre, tolerance, np.flatnonzero(slopes))
        if not found.converged:
            self._pool.unconverged.add(self._node)
        return at(found.parameters)


class Minimum(NamedTuple):
    parameters: Floats
    converged: bool


async def newton(
    derivatives: Callable[[Floats], Awaitable[tuple[float, Floats, Floats]]],
    start: Floats,
    tolerance: float,
    slopes: Ints,
) -> Minimum:
    """A step that promises less than `tolerance` is the last. The `slopes` move in bounds."""
    point, best = start, (math.inf, start)
    for _ in range(_MOST_STEPS):
        loss, gradient, hessian = await derivatives(point)
        if loss > best[0] + 1e-9 * abs(best[0]):
            point = (point + 3 * best[1]) / 4 if loss > 2 * abs(best[0]) else (point + best[1]) / 2
            continue
        best, step = (loss, point), -inverse_of(hessian) @ gradient
        point = point + step / max(np.abs(step[slopes]).max(initial=0) / _LONGEST_STEP, 1)
        if -gradient @ step / 2 < tolerance:
            return Minimum(point, True)
    return Minimum(best[1], False)
