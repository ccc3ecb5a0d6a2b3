"""Whether patients who are alike got both of the treatments that are compared."""

import math
from collections.abc import Sequence

import numpy as np

from darls_central._effects.contrasts import Contrast
from darls_central._effects.standardisation import fit_with_curves
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.unpenalised import least_squares
from darls_common._sums.kinds.overlap import OVERLAP

# In residual spreads. The normal density there is a twentieth of its peak, as for `Overlap`.
_FAR = 2.45
_QUARTILE = 0.6745


async def shares_without_a_chance(
    sample: SampleMoments,
    treatment: int,
    others: list[int],
    by_site: bool,
    contrasts: Sequence[Contrast],
) -> list[float]:
    """For each contrast, the share of rows that could hardly have had one of its two values."""
    pool, moments = sample.pool, sample.moments[treatment]
    terms = [pool.coding.term(j, curved=False) for j in others]
    too_large = pool.parameters(treatment, terms) > pool.max_parameters
    if not (others or by_site) or not moments.rows or too_large:
        return [0.0] * len(contrasts)
    if pool.level_counts[treatment]:
        problem = await fit_with_curves(sample, treatment, others, by_site)
        shares = await pool.ask(OVERLAP, problem) / sample.rows
        return [min(float(shares[list(map(int, each.settings))].sum()), 1) for each in contrasts]
    # The moments tell how well a number is predicted; the predictions are taken as normal.
    own = pool.coding.block_starts[treatment]
    loss = least_squares(sample, treatment, others, by_site)[0]
    left = np.clip(2 * loss / moments.rows / moments.covariance[own, own], 0, 1 - 1e-9)
    reach = max(_FAR * np.sqrt(left) - _QUARTILE, 0) / np.sqrt(1 - left)
    return [math.erfc(reach / math.sqrt(2))]
