"""Double selection (Belloni, Chernozhukov and Hansen, 2014), by forward steps on the moments."""

from collections.abc import Sequence

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_common._glm import Floats


def select_confounders(
    sample: SampleMoments,
    treatment: int | None,
    outcome: int,
    candidates: Sequence[int],
    by_site: bool,
    most_columns: int,
) -> tuple[list[int], bool]:
    """
    Those that lower the AIC of the outcome or of the treatment, and whether all of them had room.
    Nothing confounds a treatment that was randomised: give None for it.
    """
    coding, moments = sample.pool.coding, sample.moments[outcome]
    covariance = moments.within_sites if by_site else moments.covariance
    left = {node: covariance.copy() for node in (outcome, treatment) if node is not None}
    unused = {node: list(candidates) for node in left}
    chosen: set[int] = set()

    def gain(node: int, j: int) -> float:
        own, other, matrix = coding.own(node), coding.own(j), left[node]
        explained = matrix[own, other] @ _inverse(matrix[other, other]) @ matrix[other, own]
        share = np.vdot(_inverse(matrix[own, own]), explained)
        return float(moments.rows * share / 2 - coding.own_widths[node] * coding.own_widths[j])

    while steps := [(gain(node, j), node, j) for node in left for j in unused[node]]:
        best, node, j = max(steps)
        if best <= 0:
            break
        if coding.own_widths[[*chosen | {j}]].sum() > most_columns:
            return sorted(chosen), False
        chosen.add(j)
        unused[node].remove(j)
        matrix, block = left[node], coding.own(j)
        matrix -= matrix[:, block] @ _inverse(matrix[block, block]) @ matrix[block]
    return sorted(chosen), True


def _inverse(block: Floats) -> Floats:
    """The ridge lets a column that others explain wholly gain nothing."""
    if len(block) == 1:
        return 1 / (block + 1e-8)
    return np.linalg.inv(block + 1e-8 * np.eye(len(block))).astype(np.float64, copy=False)
