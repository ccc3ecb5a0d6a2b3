"""One regression at its optimum, with the covariance of its parameters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.newton import at, parameters_of
from darls_central._modelling.model import Session
from darls_common._glm import Floats
from darls_common._sums.kinds.curvature import CURVATURE
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.kinds.score_covariance import SCORE_COVARIANCE
from darls_common._sums.problems import Problem

# Without the prior, a coefficient that has no finite optimum moves on by about 1 in the linear
# predictor at each step, however far it has come. Any other moves by far less.
_DIVERGING_STEP = 0.02
_DIVERGING_STEP_FROM_PRIOR = 0.7
# A standard error changes by about half the last step. Imputations blur it by far more anyway.
_SETTLED_STEP, _SETTLED_STEP_WITH_GAPS = 1e-5, 0.03
_MOST_STEPS = 6
_UNIDENTIFIED = 1e4  # as a standard error
_MOST_MISSING_INFORMATION = 0.95


class Estimate(NamedTuple):
    """Parameters are the problem's flat coefficients, then its shape."""

    problem: Problem
    covariance: Floats
    dispersion: float  # of the standardised response; 1 in a family that has none
    separated: bool  # the parents rule out some outcome, and only the prior holds the fit
    unknown: NDArray[np.bool_]  # which of the watched terms have no standard error
    bread: Floats  # the inverse information: how far a gradient moves the parameters


async def estimate(
    session: Session, sample: SampleMoments, start: Problem, watched: Floats, robust: bool = False
) -> Estimate:
    """
    From a fit near its optimum. `watched` maps the parameters to terms of the linear predictor.

    The covariance allows for imputed gaps and for people with several rows. If `robust`, or with
    such people or weights, it is a sandwich, which does not rely on the family's variance.
    """
    pool, node, problem = sample.pool, start.node, start
    family, size = pool.coding.families[node], parameters_of(start).size
    threshold = _DIVERGING_STEP_FROM_PRIOR if pool.prior else _DIVERGING_STEP
    least_step = _SETTLED_STEP if session.together is None else _SETTLED_STEP_WITH_GAPS
    hessians = []
    for _ in range(_MOST_STEPS if pool.prior else 1):
        _, gradient, hessian = await pool.ask(CURVATURE, problem)
        hessians.append(hessian)
        inverse = _inverse(hessian)
        step = -inverse @ gradient
        # Either the data cannot tell a term from others, or it has no finite optimum.
        unidentified = np.vecdot(watched @ inverse, watched) > _UNIDENTIFIED**2
        diverging = (np.abs(watched @ step) > threshold) & (not family.dispersed)
        # Where each site has its own intercepts, the common ones are loose and mean nothing.
        diverging &= ~(start.site_effects & watched[:, : start.coefficients.shape[1]].any(axis=1))
        moved = at(problem, parameters_of(problem) + step.reshape(parameters_of(problem).shape))
        stuck = bool((diverging | unidentified).any()) or not pool.permits(node, moved.coefficients)
        if stuck:
            problem, hessian = start, hessians[0]
            break
        problem = moved
        if np.abs(step).max() < least_step or family.quadratic:
            break
    unknown = diverging | unidentified
    if stuck and pool.prior and not family.dispersed:
        hessian = hessian + pool.prior.precision(problem)
        unknown = np.vecdot(watched @ _inverse(hessian), watched) > _UNIDENTIFIED**2

    robust = robust or session.has_people or session.agreement.weighted
    spread = pool.ask(SCORE_COVARIANCE, problem) if robust or session.together is not None else None
    scale = await _dispersion(sample, problem) if family.dispersed else 1.0
    bread = _inverse(hessian)
    covariance = scale * bread
    if spread:
        between_people, between_imputations = await spread
        bread = inverse_with_gaps(hessian, between_imputations / scale)
        sandwich = bread @ between_people @ bread * few_people(session, size)
        covariance = sandwich if robust else scale * bread
    return Estimate(
        problem,
        covariance,
        scale / pool.coding.precisions[node],
        bool(diverging.any()),
        unknown,
        bread,
    )


async def _dispersion(sample: SampleMoments, problem: Problem) -> float:
    pearson = (await sample.pool.ask(SCORE, problem)).pearson
    moments = sample.moments[problem.node]
    freedom = moments.rows - problem.coefficients.size - problem.site_effects * (moments.sites - 1)
    return max(float(pearson), 1e-300) / max(freedom, 1)


def _inverse(hessian: Floats) -> Floats:
    values, vectors = np.linalg.eigh(hessian)
    return vectors / np.maximum(values, max(1e-14 * values[-1], 1e-12)) @ vectors.T


def inverse_with_gaps(hessian: Floats, between_imputations: Floats) -> Floats:
    """After Louis (1982), but node by node: the imputed rows' information, less what is made up."""
    values, vectors = np.linalg.eigh(hessian)
    root = vectors / np.sqrt(np.maximum(values, max(1e-14 * values[-1], 1e-12)))
    missing, directions = np.linalg.eigh(root.T @ between_imputations @ root)
    missing = missing.clip(0, _MOST_MISSING_INFORMATION)
    # The imputations are few, and were drawn from a model that itself rests on imputations.
    widening = 1 / (1 - missing) + missing / 2
    return (root @ directions) * widening @ (root @ directions).T


def few_people(session: Session, parameters: int) -> float:
    """A sandwich is too narrow by about this much."""
    return session.clusters / max(session.clusters - parameters, session.clusters / 2)
