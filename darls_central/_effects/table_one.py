"""The variables as they were recorded, by arm: Table 1, and the histograms that later steps use."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._fitting.pool import Pool
from darls_central._fitting.tasks import gather
from darls_central._modelling.histogram import LEAST_ROWS, Histogram
from darls_central._result.effect_records import Description, Group, VariableSummary
from darls_common._glm import Floats
from darls_common._sums.kinds.bins import MAX_CUTS
from darls_common._sums.kinds.summary import SUMMARY, GroupSums
from darls_common._sums.problems import Draw, Problem

_QUARTILES = np.array([0.25, 0.5, 0.75])
_STATUSES = ("censored", "event", "competing event")
_MOST_PARTS = 24  # into which a bin is split


class Distribution(NamedTuple):
    sums: GroupSums
    cuts: Floats  # empty for a category

    @property
    def histogram(self) -> Histogram:
        """Of all groups together."""
        return Histogram(self.cuts, self.sums.counts.sum(axis=0))


async def distributions_of(
    pool: Pool, nodes: Iterable[int], by: int | None, draw: Draw
) -> dict[int, Distribution]:
    """In two rounds. The pool must not impute."""
    nodes = list(nodes)
    found = await gather(_distribution(pool, node, by, draw) for node in nodes)
    return dict(zip(nodes, found, strict=True))


async def _distribution(pool: Pool, node: int, by: int | None, draw: Draw) -> Distribution:
    agreed, problem = pool.variables[node], Problem(draw, node, () if by is None else (by,))
    if agreed.level_counts or agreed.life_table:
        return Distribution(await pool.ask(SUMMARY, problem), np.empty(0))

    def placed(cuts: Floats) -> Floats:
        return np.unique(np.floor(cuts) + 0.5 if agreed.whole else cuts)

    cuts = placed(_first_cuts(agreed))
    counts = (await pool.ask(SUMMARY, problem._replace(values=cuts))).counts
    cuts = placed(_finer_cuts(cuts, counts))
    return Distribution(await pool.ask(SUMMARY, problem._replace(values=cuts)), cuts)


def _first_cuts(agreed: AgreedVariable) -> Floats:
    # Rounded, so that the last bits of a sum, which depend on the split into sites, move no cut.
    spread = float(f"{agreed.spread:.3g}")
    centre = round(agreed.mean / spread, 2) * spread
    steps = np.append(np.linspace(-3, 3, 49), [-30, -10, -6, -4, 4, 6, 10, 30]) + 1e-3 / math.pi
    # Skewed values crowd towards 0, and many may be 0 itself.
    near_zero = np.append(0.7 ** np.arange(1, 24), [1e-9, -1e-9]) * (abs(centre) < 2 * spread)
    return np.append(centre + spread * steps, (centre or spread) * near_zero[near_zero != 0])


def _finer_cuts(cuts: Floats, counts: Floats) -> Floats:
    """Split each bin that holds a group's quartile, or a pooled ventile, but never finely."""
    pooled = counts.sum(axis=0)
    wanted = [(each, _QUARTILES) for each in counts] + [(pooled, np.linspace(0.05, 0.95, 19))]
    held = {int(b) for each, at in wanted for b in np.searchsorted(each.cumsum(), at * each.sum())}
    places = [place for place in sorted(held) if 0 < place < len(cuts)]
    most = min(_MOST_PARTS, (MAX_CUTS - len(cuts)) // max(len(places), 1))
    finer = [
        np.linspace(cuts[b - 1], cuts[b], int(min(pooled[b] // LEAST_ROWS, most)) + 1)[1:-1]
        for b in places
    ]
    return np.concatenate([cuts, *finer])


def quantiles(cuts: Floats, counts: Floats, shares: Floats) -> Floats:
    """Straight within each bin; as far as the cuts reach."""
    below = np.append(0, counts.cumsum())
    bins = np.searchsorted(below[1:], shares * below[-1] * (1 - 1e-12))
    edges = np.concatenate([cuts[:1], cuts, cuts[-1:]])
    within = (shares * below[-1] - below[bins]) / np.maximum(counts[bins], 1e-300)
    found = edges[bins] + within * (edges[bins + 1] - edges[bins])
    return np.where(np.abs(found) < 1e-8 * np.ptp(cuts), 0.0, found)


def described(
    pool: Pool, distributions: Mapping[int, Distribution], by: int | None, weighted: bool
) -> Description:
    levels = (None,) if by is None else pool.variables[by].variable.levels
    rows = next((each.sums.rows for each in distributions.values()), np.zeros(len(levels)))
    return Description(
        by=None if by is None else pool.variables[by].variable.name,
        groups=[Group(level=level, rows=int(n)) for level, n in zip(levels, rows, strict=True)],
        variables=[row for j, each in distributions.items() for row in _summaries(pool, j, each)],
        weighted=weighted,
    )


def _summaries(pool: Pool, node: int, distribution: Distribution) -> list[VariableSummary]:
    agreed, sums = pool.variables[node], distribution.sums
    name, blanks = agreed.variable.name, (sums.rows - sums.present).astype(int).tolist()
    held = sums.present > 0
    totals = np.where(held, sums.weights, 1)

    def listed(values: Floats) -> list[float | None]:
        return [
            value if known else None for value, known in zip(values.tolist(), held, strict=True)
        ]

    levels = agreed.variable.levels
    if agreed.life_table:
        levels = _STATUSES[: 2 + bool(agreed.life_table.competing.any())]
    if levels:
        return [
            VariableSummary(
                name=name,
                level=level,
                means=listed(shares),
                counts=(shares * sums.present).round().astype(int).tolist(),
                blanks=blanks,
                standardised_difference=_largest_difference(
                    shares[held], (shares - shares**2)[held]
                ),
            )
            for level, shares in zip(levels, sums.counts.T / totals, strict=False)
        ]
    means = sums.sums / totals
    variances = (
        (sums.squares / totals - means**2).clip(0) * sums.present / (sums.present - 1).clip(1)
    )
    found = [quantiles(distribution.cuts, each, _QUARTILES) for each in sums.counts[held]]
    quartiles = iter(np.round(found) + 0.0 if agreed.whole else found)
    summary = VariableSummary(
        name=name,
        transform=agreed.transform,
        means=listed(agreed.mean + agreed.spread * means),
        standard_deviations=listed(agreed.spread * np.sqrt(variances)),
        quartiles=[tuple(next(quartiles)) if known else None for known in held],
        blanks=blanks,
        standardised_difference=_largest_difference(means[held], variances[held]),
    )
    return [summary]


def standardised_difference(difference: float, variances: Floats) -> float | None:
    """Austin's (2009). None if neither group varies, and yet they differ."""
    if variances.mean() < 1e-12:
        return 0.0 if abs(difference) < 1e-6 else None
    return float(difference / math.sqrt(variances.mean()))


def _largest_difference(means: Floats, variances: Floats) -> float | None:
    pairs = combinations(range(len(means)), 2)
    found = (standardised_difference(means[b] - means[a], variances[[a, b]]) for a, b in pairs)
    return max((each for each in found if each is not None), key=abs, default=None)
