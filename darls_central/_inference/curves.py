"""The curve of each curved edge, with its band, in the files' units."""

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.unpenalised import Fit, norms_of, solved_problem
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import members
from darls_central._inference.estimates import estimate
from darls_central._modelling.histogram import Histogram
from darls_central._modelling.model import Session
from darls_central._result.records import Curve
from darls_common._glm import Floats

# From the 2.5th to the 97.5th percentile, with the median in the middle.
_SCORES = np.linspace(-1.96, 1.96, 25)
_BAND = 1.96  # standard errors


async def fit_curves(
    session: Session,
    sample: SampleMoments,
    node: int,
    parents: Parents,
    fit: Fit | None,
    histograms: dict[int, Histogram],
) -> tuple[list[Curve], dict[int, float]]:
    """A node's curves, and their weights. Unless it is Gaussian, in the coding of `fit`."""
    coding = sample.pool.coding
    curved = [j for j in members(parents.curved) if j in histograms]
    if not (curved and fit and (start := solved_problem(sample, node, parents, fit))):
        return [], {}
    scaling, size = coding.scalings[node], start.coefficients.size
    terms = np.kron(np.eye(len(start.coefficients)), scaling.transform.T)
    watched: Floats = np.pad(terms, [(0, 0), (0, len(start.shape))]).astype(np.float64)
    found = await estimate(
        session,
        sample,
        start,
        watched,
        robust=node not in coding.ranked and coding.families[node].quadratic,
    )
    beta, owners = (
        found.problem.coefficients.ravel(),
        coding.owners[coding.columns_of(start.parents)],
    )
    levels = coding.variables[node].levels[1:] if not coding.shape_counts[node] else ()

    def in_units(change: Floats, typical: float) -> Floats:
        """A rising map keeps medians, so a measurement's score gives its median."""
        if not coding.families[node].quadratic:
            return scaling.gain * change
        return coding.value_of(node, typical + change) - coding.value_of(node, np.array(typical))

    curves = []
    for parent in curved:
        values = histograms[parent].value_at(_SCORES)
        values = values.round() if coding.families[parent].whole else values
        median, values = values[len(values) // 2], np.unique(values)
        coded = coding.encode(parent, np.append(median, values)).T
        design = np.zeros((len(coded), len(owners)))
        design[:, 0], design[:, owners == parent] = 1, coded[:, -coding.widths[parent] :]
        for column, level in zip(scaling.transform.T, levels or [None], strict=True):
            rows = np.kron(design, column)
            typical, rows = float(rows[0] @ beta), rows[1:] - rows[0]
            reach = _BAND * np.sqrt(np.vecdot(rows @ found.covariance[:size, :size], rows).clip(0))
            curves.append(
                Curve(
                    parent=coding.variables[parent].name,
                    level=level,
                    reference=median,
                    values=values.tolist(),
                    estimates=in_units(rows @ beta, typical).tolist(),
                    low=in_units(rows @ beta - reach, typical).tolist(),
                    high=in_units(rows @ beta + reach, typical).tolist(),
                )
            )
    norms = norms_of(found.problem, coding)
    return curves, {parent: norms[parent] for parent in curved}
