"""The mean outcome at each dose of a numeric treatment, with a pointwise band."""

import numpy as np

from darls_central._effects.estimators import Estimator
from darls_central._effects.intervals import critical_value
from darls_central._effects.setting import Setting
from darls_central._effects.table_one import quantiles
from darls_central._result.effect_records import DoseResponse
from darls_common._sums.effects.comparison import Comparison

_DOSES = np.linspace(0.05, 0.95, 13)  # as quantiles


async def dose_response(setting: Setting, estimator: Estimator) -> list[DoseResponse]:
    agreed, histogram = (
        setting.model.variables[setting.treatment],
        setting.histograms[setting.treatment],
    )
    doses = quantiles(histogram.cuts, histogram.counts, _DOSES)
    doses = np.unique(doses.round() if agreed.whole else doses)
    if len(doses) < 2:
        return []
    estimand = Comparison(setting.treatment, doses.tolist())
    solution = await estimator.solve(setting.sample, estimand, setting.imputations)
    (means, influence), curves = solution.at(), []
    critical = critical_value(solution.equations.degrees_of_freedom())
    values = (np.exp(doses) if agreed.transform else doses).tolist()
    for output, level in solution.outputs:
        errors = np.sqrt(solution.covariance(influence[:, output]).diagonal().clip(0))
        band = means[:, output] + np.outer([-1, 0, 1], critical * errors)
        low, middle, high = (band if level is None else band.clip(0, 1)).tolist()
        curves.append(DoseResponse(level=level, values=values, means=middle, low=low, high=high))
    return curves
