"""
The functions of each variable whose products are released.

The noise is in proportion to a row's squared norm, so each is centred and of about unit variance.
"""

import math
from collections.abc import Sequence

import numpy as np

from darls_central._privacy.histograms import Histogram
from darls_common._glm import Floats
from darls_common._v1.privacy_pb2 import Feature
from darls_common._v1.schema_pb2 import Variable

# A rare level is scaled up only as far as one of this variance, or its rows would be clipped most.
_LEAST_VARIANCE = 0.05


def in_units(number: int, variable: Variable, histogram: Histogram) -> list[Feature]:
    """A number as it is, or a category's indicators. Effects and Table 1 come from these."""
    if variable.levels:
        return _indicators(number, histogram) + _gap(number, histogram)
    centre, spread = histogram.centre_and_spread()
    knots = histogram.edges[[0, -1]]
    return [_feature(number, knots, (knots - centre) / spread), *_gap(number, histogram)]


def as_scores(
    number: int, variable: Variable, histogram: Histogram, ordinal: bool
) -> list[Feature]:
    """Normal scores, as of the pooled ranks. The graph comes from these."""
    if variable.levels and not ordinal:
        return in_units(number, variable, histogram)
    return [_feature(number, *histogram.normal_scores()), *_gap(number, histogram)]


def is_gap(feature: Feature) -> bool:
    return bool(feature.gap)


def columns_by_variable(features: Sequence[Feature], variables: int) -> list[list[int]]:
    """In the matrix of products, whose column 0 is the constant. Those of gaps are left out."""
    columns: list[list[int]] = [[] for _ in range(variables)]
    for column, feature in enumerate(features, 1):
        if not is_gap(feature):
            columns[feature.variable].append(column)
    return columns


def _indicators(number: int, histogram: Histogram) -> list[Feature]:
    shares = histogram.counts.clip(min=histogram.sd / 4)
    shares /= shares.sum()
    variances, axes = np.linalg.eigh(np.diag(shares) - np.outer(shares, shares))
    # Of two levels, the one axis has twice the indicator's variance.
    whitened = axes[:, 1:] / np.sqrt(variances[1:].clip(min=2 * _LEAST_VARIANCE))
    centred = whitened - shares @ whitened
    return [_feature(number, np.arange(len(shares), dtype=float), each) for each in centred.T]


def _gap(number: int, histogram: Histogram) -> list[Feature]:
    if not histogram.gap_share:
        return []
    size = min(0.5 / math.sqrt(histogram.gap_share), 2.0)
    return [Feature(variable=number, knots=[0], values=[0], gap=size)]


def _feature(number: int, knots: Floats, values: Floats) -> Feature:
    return Feature(variable=number, knots=knots.tolist(), values=values.tolist())
