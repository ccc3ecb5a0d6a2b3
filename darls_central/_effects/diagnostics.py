"""Whether like was compared with like: balance, overlap, and the test of interaction."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from darls_central._effects.contrasts import Contrast
from darls_central._effects.estimators import Solution
from darls_central._effects.table_one import standardised_difference
from darls_central._effects.working_models import inverse_of, least_variance
from darls_central._fitting.moments import SampleMoments
from darls_central._result.effect_records import Balance, Overlap
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.kinds.balance import BALANCE, ArmSums
from darls_common._sums.kinds.propensities import CUTS, PROPENSITIES
from darls_common._sums.problems import Problem

# In residual standard deviations. The normal density there is a twentieth of its peak.
_FAR = 2.45
_QUARTILE = 0.6745


async def arm_sums(
    sample: SampleMoments, outcome: int, covariates: Sequence[int], comparison: Comparison
) -> ArmSums:
    return await sample.pool.ask(
        BALANCE, Problem(sample.draw, outcome, covariates, detail=comparison)
    )


def balance_of(
    sample: SampleMoments,
    covariates: Sequence[int],
    sums: ArmSums,
    contrast: Contrast,
    subgroup: tuple[int, str | None],
) -> Iterator[Balance]:
    """Both differences have the unweighted variances for their scale."""
    plain, weighted, squares = (each[subgroup[0]] for each in sums[:3])
    if min(plain[:, 0].min(), weighted[:, 0].min()) <= 0:
        return
    means, after = plain / plain[:, :1], weighted / weighted[:, :1]
    variances = (squares / plain[:, :1] - means**2).clip(0)
    rows, column = sums.rows[subgroup[0]], 0
    for variable in (sample.pool.variables[j].variable for j in covariates):
        for level in variable.levels or (None,):
            column += 1
            own = variances[:, column] * (1 if variable.levels else rows / (rows - 1).clip(1))
            before, later = (
                standardised_difference(np.subtract(*each[:, column]), own)
                for each in (means, after)
            )
            if before is not None and later is not None:
                yield Balance(
                    variable=variable.name,
                    level=level,
                    before=before,
                    after=later,
                    contrast=contrast.words,
                    subgroup=subgroup[1],
                )


async def overlap_of_arms(
    sample: SampleMoments, outcome: int, comparison: Comparison, contrast: Contrast
) -> Overlap:
    problem = Problem(sample.draw, outcome, detail=replace(comparison, by=None))
    histograms, rows, without = await sample.pool.ask(PROPENSITIES, problem)
    without = without / rows.clip(1e-9)[:, None]
    # The outer bins are open, and are drawn as wide as the others.
    edges = np.concatenate([2 * CUTS[:1] - CUTS[1], CUTS, 2 * CUTS[-1:] - CUTS[-2]])
    held = np.flatnonzero(histograms.sum(axis=0) > 1e-9)
    first, end = (held[0], held[-1] + 1) if len(held) else (0, 1)
    return Overlap(
        contrast=contrast.words,
        without_a_chance={"all": min(without[0].sum(), 1), "treated": without[1, 1], "overlap": 0},
        propensities=(1 / (1 + np.exp(-edges[first : end + 1]))).tolist(),
        shares=(
            histograms[:, first:end] / histograms.sum(axis=1, keepdims=True).clip(1e-9)
        ).tolist(),
    )


def overlap_of_doses(
    sample: SampleMoments,
    outcome: int,
    treatment: int,
    covariates: Sequence[int],
    by_site: bool,
    contrast: Contrast,
) -> Overlap:
    """The moments tell how well a number is predicted; the predictions are taken as normal."""
    coding, moments = sample.pool.coding, sample.moments[outcome]
    own, covariance = (
        coding.block_starts[treatment],
        moments.within_sites if by_site else moments.covariance,
    )
    left = least_variance(covariance, [own], coding.columns_of(covariates)[1:])
    left = min(max(left / moments.covariance[own, own], 0), 1 - 1e-9)
    reach = max(_FAR * math.sqrt(left) - _QUARTILE, 0) / math.sqrt(1 - left)
    return Overlap(
        contrast=contrast.words, without_a_chance={"all": math.erfc(reach / math.sqrt(2))}
    )


def interaction_p(solution: Solution, subgroups: Sequence[int]) -> float:
    """Wald's test that the difference is the same in all subgroups, at each outcome level."""
    from scipy.special import fdtrc

    # The chances of an outcome's levels add up to 1, so the first says nothing new.
    outputs = [output for output, level in solution.outputs if output or level is None]
    found = [solution.at(subgroup) for subgroup in subgroups]
    gaps, influence = (
        np.concatenate(
            [
                (each[k][0] - each[k][1] - found[0][k][0] + found[0][k][1])[outputs]
                for each in found[1:]
            ]
        )
        for k in (0, 1)
    )
    statistic = gaps @ inverse_of(solution.covariance(influence)) @ gaps / len(gaps)
    freedom = 1 / np.mean([1 / solution.equations.degrees_of_freedom(each) for each in subgroups])
    return float(fdtrc(len(gaps), freedom, max(statistic, 0)))
