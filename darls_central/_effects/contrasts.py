"""The pairs of a treatment's values that are compared."""

import math
from typing import NamedTuple

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._fitting.moments import SampleMoments
from darls_central._modelling.histogram import Histogram
from darls_common._glm import Floats

# As normal scores: the quartiles, and what stands in for them where they are one value.
_REACHES = (0.6745, 1.2816, 1.96, 3.0)
_NO_VARIANCE = 1e-6  # as a share of the pooled one


class Contrast(NamedTuple):
    words: str
    settings: tuple[float, float]  # as the site reads them: level numbers, or after any transform


def level_contrasts(agreed: AgreedVariable) -> list[Contrast]:
    reference, *others = agreed.variable.levels
    return [
        Contrast(f"{level} against {reference}", (number, 0))
        for number, level in enumerate(others, 1)
    ]


def number_contrast(agreed: AgreedVariable, histogram: Histogram, whole: bool) -> Contrast:
    ends = np.array([agreed.mean + agreed.spread, agreed.mean])
    for reach in _REACHES:
        values = histogram.value_at(np.array([reach, -reach]))
        values = values.round() if whole else values
        # Both in one bin is one value that most rows share.
        if np.ptp(np.searchsorted(histogram.cuts, values)):
            ends = values
            break
    return _rounded(agreed, ends)


def contrasts_within(sample: SampleMoments, node: int) -> list[Contrast]:
    """For a number, about the quartiles of these rows. Empty if it does not vary in them."""
    coding, agreed, moments = sample.pool.coding, sample.pool.variables[node], sample.everything
    if agreed.level_counts:
        return level_contrasts(agreed)
    # Its score, where there is one, stands beside the value and is the nearer to normal.
    column = coding.block_starts[node] + (node in coding.margins)
    if (variance := moments.covariance[column, column]) < _NO_VARIANCE:
        return []
    ends = moments.means[column] + _REACHES[0] * math.sqrt(variance) * np.array([1, -1])
    if node in coding.margins:
        ends = coding.margins[node].value_at(ends)
    else:
        ends = coding.centres[node] + ends / coding.whiteners[node].item()
    whole = ends.round()
    ends = whole if agreed.may_be_count and whole[0] > whole[1] else ends
    return [_rounded(agreed, ends)] if ends[0] > ends[1] else []


def _rounded(agreed: AgreedVariable, ends: Floats) -> Contrast:
    """So that the words say exactly what was compared."""
    shown = np.exp(ends) if agreed.transform else ends
    scale = min(shown[0] - shown[1], shown[1]) if agreed.transform else shown[0] - shown[1]
    shown = shown.round(2 - math.floor(math.log10(scale))) + 0.0
    high, low = (np.log(shown) if agreed.transform else shown).tolist()
    return Contrast(f"{shown[0]:.12g} against {shown[1]:.12g}", (high, low))
