"""Table 1 from the noisy moments. They hold each group's means, but only one spread for all."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from darls_central._effects.table_one import standardised_difference
from darls_central._privacy.features import is_gap
from darls_central._privacy.study import Released
from darls_central._result.effect_records import Description, Group, VariableSummary
from darls_common._glm import Floats

_CLEAR = 3  # standard deviations of noise in a group's size, below which it gets no figures
_QUARTILES = np.array([0.25, 0.5, 0.75])


def table_one(released: Released, by: int | None, variables: Sequence[int]) -> Description:
    moments, people = released.releases.units, released.releases.people
    # Each group's indicator, as a weighted sum of the columns.
    groups = np.zeros((1 if by is None else len(released.variables[by].levels), len(moments.means)))
    present = _presence(released, by)
    if by is None:
        groups[0] = present
    else:
        offsets, slopes = moments.readout(by, categorical=True)
        groups += np.outer(offsets, present)
        groups[:, moments.columns[by]] = slopes.T
    totals = groups @ moments.products / moments.people
    noise = moments.noise() * np.linalg.norm(groups, axis=1)
    sizes = totals[:, 0].clip(min=0)
    summaries = [
        row for j in variables for row in _summaries(released, j, totals, noise, by is None)
    ]
    levels = [None] if by is None else list(released.variables[by].levels)
    margins = [
        f"±{2 * error / size:.2f}" if size > _CLEAR * error else "too much for any figure"
        for size, error in zip(sizes, noise, strict=True)
    ]
    notes = [
        "Every figure has noise in it. In a mean, its 95% margin in standard deviations is about "
        f"{', '.join(margins)}{', by group' * (by is not None)}. The rows farthest from the centre "
        "count for less, which lowers the mean and spread of a long tail.",
        *["A standard deviation is that within the groups, taken together."] * (by is not None),
    ]
    return Description(
        by=None if by is None else released.names[by],
        groups=[Group(level=a, rows=round(people * n)) for a, n in zip(levels, sizes, strict=True)],
        variables=summaries,
        notes=notes,
    )


def _presence(released: Released, variable: int | None) -> Floats:
    """1 where the variable has a value, as a weighted sum of the columns."""
    features = released.releases.units.features
    gaps = [-1 / each.gap if each.variable == variable and is_gap(each) else 0 for each in features]
    return np.array([1.0, *gaps])


def _summaries(
    released: Released, node: int, totals: Floats, noise: Floats, ungrouped: bool
) -> list[VariableSummary]:
    """`totals` has each group's sum of each column, as a share of all people."""
    moments, variable = released.releases.units, released.variables[node]
    people, own = released.releases.people, moments.columns[node]
    holding = totals @ _presence(released, node)
    known = holding > _CLEAR * noise
    blanks = (people * (totals[:, 0] - holding).clip(min=0)).round().astype(int).tolist()
    offsets, slopes = moments.readout(node, bool(variable.levels))
    means = offsets + totals[:, own] / np.where(known, holding, 1)[:, None] @ slopes

    def listed(values: Floats) -> list[float | None]:
        return [x if shown else None for x, shown in zip(values.tolist(), known, strict=True)]

    if variable.levels:
        shares = means.clip(1e-9, 1)
        shares /= shares.sum(axis=1, keepdims=True)
        return [
            VariableSummary(
                name=variable.name,
                level=level,
                means=listed(share),
                counts=(people * holding.clip(min=0) * share).round().astype(int).tolist(),
                blanks=blanks,
                standardised_difference=_largest(share[known], (share - share**2)[known]),
            )
            for level, share in zip(variable.levels, shares.T, strict=True)
        ]
    histogram, means = released.releases.histograms[node], means[:, 0]
    weights = np.where(known, holding, 0) / max(holding[known].sum(), 1e-9)
    variance = slopes.item() ** 2 * moments.covariance()[own[0], own[0]]
    variance -= weights @ (means - weights @ means) ** 2
    variances = np.full(len(means), max(variance, slopes.item() ** 2 * moments.noise()))
    quartiles = tuple(histogram.quantiles(_QUARTILES).tolist())
    summary = VariableSummary(
        name=variable.name,
        transform=variable.transform or None,
        means=listed(means.clip(*histogram.edges[[0, -1]])),
        standard_deviations=listed(np.sqrt(variances)),
        quartiles=[quartiles] if ungrouped else [],
        blanks=blanks,
        standardised_difference=_largest(means[known], variances[known]),
    )
    return [summary]


def _largest(means: Floats, variances: Floats) -> float | None:
    pairs = combinations(range(len(means)), 2)
    found = (standardised_difference(means[b] - means[a], variances[[a, b]]) for a, b in pairs)
    return max((each for each in found if each is not None), key=abs, default=None)
