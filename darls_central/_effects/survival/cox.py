"""Cox's model with a baseline for each site: hazard ratios, and the test that they are constant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from darls_central._effects.survival.hazard_models import newton
from darls_central._effects.working_models import PENALTY, Flags, inverse_of
from darls_central._fitting.moments import SampleMoments
from darls_central._inference.estimates import few_people, inverse_with_gaps
from darls_central._modelling.model import Session
from darls_common._glm import Floats, Ints
from darls_common._sums.kinds.cox import COX, PartialLikelihood
from darls_common._sums.problems import Problem

_TOLERANCE = 2e-4  # in nats. The Hessian of the last round must give four digits of an error.
_RIDGE = 1e-6  # keeps a term that no site can estimate at 0
_UNBOUNDED = 10.0  # as the standard error of a log hazard ratio
_NEAR = 3.0  # in nats from the optimum, where a score test is sound
_MOST = 200  # parameters, among which splines are chosen
_Z = 1.959964


@dataclass(frozen=True, eq=False)
class CoxFit:
    columns: Ints
    owners: Ints
    slopes: Floats
    covariance: Floats
    trends: Floats  # the efficient scores of each column's change with time
    trend_covariance: Floats
    splines: Sequence[int]

    def ratio(self, change: Floats) -> dict[str, float]:
        """For a change in the coded columns. Empty if the data do not bound it."""
        slopes = change[self.columns]
        centre = float(slopes @ self.slopes)
        error = math.sqrt(max(float(slopes @ self.covariance @ slopes), 0))
        if not 0 < error < _UNBOUNDED or abs(centre) > _UNBOUNDED:
            return {}
        return {
            "hazard_ratio": math.exp(centre),
            "hazard_ratio_low": math.exp(centre - _Z * error),
            "hazard_ratio_high": math.exp(centre + _Z * error),
            "log_hazard_ratio_error": error,
            "hazard_ratio_p": math.erfc(abs(centre) / error / math.sqrt(2)),
        }

    def proportional_p(self, variable: int) -> float | None:
        from scipy.special import chdtrc

        own = self.owners == variable
        variance = self.trend_covariance[np.ix_(own, own)]
        if not (freedom := np.linalg.matrix_rank(variance, 1e-6)):
            return None
        return float(chdtrc(freedom, self.trends[own] @ inverse_of(variance) @ self.trends[own]))


async def fit_cox(
    session: Session, sample: SampleMoments, node: int, terms: Sequence[int]
) -> CoxFit:
    """
    `terms` are straight. Each round asks about the model with all their splines, and near the
    optimum a score test keeps those that are needed, which costs no round.
    """
    pool, coding, terms = sample.pool, sample.pool.coding, list(terms)
    for place, j in enumerate(coding.variable_of[terms].tolist()):
        larger = [*terms[:place], j, *terms[place + 1 :]]
        if j in coding.margins and pool.parameters(node, larger) <= min(pool.max_parameters, _MOST):
            terms = larger
    columns, covariance = np.array(coding.columns_of(terms)[1:]), sample.moments[node].within_sites
    size, limit = len(columns), pool.max_coefficient / coding.scalings[node].transform.item()
    curves = {j: np.isin(columns, coding.columns_of([j])[2:]) for j in terms if j in coding.margins}
    active, untested = ~np.any([np.zeros(size, bool), *curves.values()], axis=0), dict(curves)
    last: list[PartialLikelihood] = []

    def at(slopes: Floats) -> Problem:
        beta = np.append(0, slopes.clip(-limit, limit))[:, None]
        return Problem(sample.draw, node, terms, False, beta, shape=np.zeros(2))

    async def derivatives(slopes: Floats) -> tuple[float, Floats, Floats]:
        last[:] = [answer := await pool.ask(COX, at(slopes))]
        gradient = answer.gradient[:size] + _RIDGE * slopes
        hessian = answer.hessian[:size, :size] + _RIDGE * np.eye(size)
        if untested and _gain(gradient, hessian, active) < _NEAR:
            _select(gradient, hessian, active, untested)
        return answer.loss, gradient * active, hessian * np.outer(active, active)

    # The regression of the martingale residual is about Newton's first step, and costs no round.
    start, straight = np.zeros(size), columns[active]
    cross = covariance[straight, coding.block_starts[node]]
    start[active] = (inverse_of(covariance[np.ix_(straight, straight)]) @ cross).clip(-1, 1)
    found = await newton(derivatives, start, _TOLERANCE, np.arange(size))
    if not found.converged:
        pool.unconverged.add(node)
    kept, count = np.flatnonzero(np.tile(active, 2)), int(active.sum())
    hessian, between_people, between_imputations = (
        each[np.ix_(kept, kept)] for each in last[0][2:]
    )
    own, robust = np.s_[:count, :count], session.has_people or session.agreement.weighted
    information = hessian[own] + _RIDGE * np.eye(count)
    bread = inverse_with_gaps(information, between_imputations[own])
    sandwich = bread @ between_people[own] @ bread * few_people(session, count)
    efficient = np.hstack([-hessian[count:, :count] @ inverse_of(information), np.eye(count)])
    unit = coding.scalings[node].transform.item()
    return CoxFit(
        columns[active],
        coding.owners[columns[active]],
        unit * found.parameters[active],
        unit**2 * (sandwich if robust else bread),
        efficient @ last[0].gradient[kept],
        efficient @ (between_people if robust else hessian) @ efficient.T,
        [j for j, curve in curves.items() if active[curve].any()],
    )


def _gain(gradient: Floats, hessian: Floats, flags: Flags) -> float:
    return float(gradient[flags] @ inverse_of(hessian[np.ix_(flags, flags)]) @ gradient[flags] / 2)


def _select(gradient: Floats, hessian: Floats, active: Flags, untested: dict[int, Flags]) -> None:
    """At the penalty of the other working models. It changes both of the last two."""
    while untested:
        reached = _gain(gradient, hessian, active)
        worth, best = max(
            (_gain(gradient, hessian, active | own) - reached - PENALTY * (own.sum() + 1), j)
            for j, own in untested.items()
        )
        if worth > 0:
            active |= untested.pop(best)
        else:
            untested.clear()
