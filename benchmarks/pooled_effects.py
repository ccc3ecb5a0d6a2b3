"""The estimators of an effect, written anew with statsmodels for pooled rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime


class Pooled(NamedTuple):
    means: tuple[float, float]
    estimate: float
    standard_error: float


def pooled_effect(
    table: pd.DataFrame,
    treatment: str,
    outcome: str,
    outcome_terms: str,
    propensity_terms: str,
    estimator: str = "doubly_robust",
    population: str = "all",
    weights: str | None = None,
    among: pd.Series | None = None,
) -> Pooled:
    """The treatment is 0 or 1. The standard error is the plain sandwich of all the equations."""
    a, y = (table[name].to_numpy(float) for name in (treatment, outcome))
    sampling = np.ones(len(a)) if weights is None else table[weights].to_numpy(float)
    chosen = sampling * (1 if among is None else among.to_numpy())
    family = sm.families.Binomial() if set(y) <= {0, 1} else sm.families.Gaussian()
    x, z = (patsy.dmatrix(terms, table) for terms in (outcome_terms, propensity_terms))
    arms = [patsy.dmatrix(x.design_info, table.assign(**{treatment: each})) for each in (1, 0)]
    scales = [np.abs(matrix).max(axis=0) for matrix in (np.asarray(x), np.asarray(z))]
    x, *arms = (np.asarray(matrix) / scales[0] for matrix in (x, *arms))
    z = np.asarray(z) / scales[1]
    beta = sm.GLM(y, x, family, var_weights=sampling).fit().params
    gamma = sm.GLM(a, z, sm.families.Binomial(), var_weights=sampling).fit().params

    def equations(parameters: np.ndarray) -> np.ndarray:
        predicted, corrections, beta, gamma = np.split(parameters, [2, 4, 4 + x.shape[1]])
        e = 1 / (1 + np.exp(-z @ gamma))
        tilt = {"all": 1 + 0 * e, "treated": e, "overlap": e * (1 - e)}[population]
        target = a if population == "treated" else tilt
        terms = []
        for m, w, mean, correction in zip(
            (family.link.inverse(arm @ beta) * (estimator != "weighting") for arm in arms),
            (a * tilt / e, (1 - a) * tilt / (1 - e)),
            predicted,
            corrections,
            strict=True,
        ):
            terms.append(
                [target * (m - mean), w * ((y - m) * (estimator != "regression") - correction)]
            )
        own = np.swapaxes(terms, 0, 1).reshape(4, -1) * chosen
        scores = np.vstack([x.T * (y - family.link.inverse(x @ beta)), z.T * (a - e)]) * sampling
        return np.vstack([own, scores])

    parameters = np.concatenate([np.zeros(4), beta, gamma])
    for _ in range(2):  # the four means are linear, so one step solves for them
        slopes = approx_fprime(
            parameters, lambda at: equations(at).sum(axis=1), 1e-5, centered=True
        )
        influence = np.linalg.lstsq(slopes, -equations(parameters), 1e-13)[0]
        parameters[:4] += influence[:4].sum(axis=1)
    first, second = parameters[:2] + parameters[2:4]
    return Pooled((first, second), first - second, np.linalg.norm([1, -1, 1, -1] @ influence[:4]))
