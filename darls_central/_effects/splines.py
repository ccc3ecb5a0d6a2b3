"""Restricted cubic splines (Harrell, 2015), as the margins of a coding."""

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._effects.table_one import quantiles
from darls_central._modelling.histogram import Histogram
from darls_common._glm.margin import Margin

KNOT_QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
_STEPS = 50  # in the table, between two knots
_REACH = 1e4  # in standard deviations, which no value passes among fewer than 10⁸ rows


def spline_of(agreed: AgreedVariable, histogram: Histogram) -> Margin | None:
    """Its first column is the standardised value. None if the values are too few for a curve."""
    cuts, counts = histogram.cuts, histogram.counts
    knots = quantiles(cuts, counts, KNOT_QUANTILES)
    values = quantiles(cuts, counts, np.linspace(0, 1, 402)[1:-1])
    if agreed.whole:
        knots, values = knots.round(), values.round()
    knots, values = ((each - agreed.mean) / agreed.spread for each in (knots, values))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-4]
    if len(knots) < 3:
        return None
    inner = np.interp(np.arange(0, len(knots) - 1, 1 / _STEPS), range(len(knots)), knots)
    grid = np.concatenate([[-_REACH], inner, knots[-1:], [_REACH]])
    points = np.append(values, grid)
    cubes = np.maximum(np.minimum(points, knots[-1]) - knots[:, None], 0)
    beyond = np.maximum(points - knots[-1], 0)
    cubes = cubes**3 + 3 * cubes**2 * beyond  # straight past the last knot
    parts = cubes[:-1] / (knots[-1] - knots[:-1, None])
    columns = np.vstack([np.ones(len(points)), points, parts[:-1] - parts[-1]]).T
    # Orthonormal over the pooled rows, so that one prior and one limit suit every coefficient.
    triangle = np.linalg.qr(columns[: len(values)] / np.sqrt(len(values))).R
    if np.abs(triangle.diagonal()).min() < 1e-9:
        return None
    curves = np.linalg.solve(triangle.T, columns[len(values) :].T)[2:]
    return Margin(agreed.mean + agreed.spread * grid, np.vstack([grid, curves]))
