"""
Whether the sites agree: Cochran's Q, I², and τ² by DerSimonian and Laird (1986), from totals.

Under masking, totals over fewer than three sites are never asked for: they would give each site's
estimate away. Without it the sites' replies are in the open anyway, and are read one by one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darls_central._effects.intervals import critical_value
from darls_central._fitting.tasks import gather
from darls_central._modelling.model import Model
from darls_central._result.effect_records import EffectEstimate, Heterogeneity, SiteEstimate
from darls_common._sums.kind import Kind
from darls_common._sums.kinds.heterogeneity import HETEROGENEITY, SiteTotals
from darls_common._sums.kinds.incidence import INCIDENCE_HETEROGENEITY
from darls_common._sums.problems import Problem
from darls_common._v1 import site_pb2, sums_pb2

_LEAST_MASKED_SITES = 3
_Z = 1.959964


async def shares_of_sites(model: Model, problems: Sequence[Problem]) -> list[dict[str, SiteTotals]]:
    """For each problem: by site, or under masking one total without a name, or none."""
    censored = model.pool.coding.families[problems[0].node].censored
    kind: Kind[SiteTotals] = INCIDENCE_HETEROGENEITY if censored else HETEROGENEITY
    if not model.session.sites.masked:
        return _each_sites_totals(kind, model, problems)

    async def total(problem: Problem) -> dict[str, SiteTotals]:
        counting = replace(problem.detail, weighted=False, propensity=None, population="all")
        able = (await model.pool.ask(kind, problem._replace(detail=counting))).sites
        if not able.any() or able[able > 0].min() < _LEAST_MASKED_SITES:
            return {}
        return {"": await model.pool.ask(kind, problem)}

    return await gather(map(total, problems))


def _each_sites_totals(
    kind: Kind[SiteTotals], model: Model, problems: Sequence[Problem]
) -> list[dict[str, SiteTotals]]:
    """In one round."""
    sites, request = model.session.sites, site_pb2.Request()
    groups = [kind.write([problem]) for problem in problems]
    for group in groups:
        group.kind = kind.name
    request.CopyFrom(model.request)
    request.batch.CopyFrom(sums_pb2.Batch(groups=groups))
    shares = [
        np.frombuffer(reply.summand).reshape(len(groups), -1)
        for reply in sites.ask_each("Sums", request)
    ]
    return [
        {
            name: kind.decode(share[place], problem, group, model.pool.coding)
            for name, share in zip(sites.names, shares, strict=True)
        }
        for place, (problem, group) in enumerate(zip(problems, groups, strict=True))
    ]


def heterogeneity_of(
    shares: dict[str, SiteTotals], output: int, unit: float, overall: EffectEstimate
) -> Heterogeneity | None:
    from scipy.special import chdtrc

    if not shares:
        return None
    count, precision, first, second, squared = np.sum(list(shares.values()), axis=0)[:, output]
    if count < 2:
        return None
    q = max(second - first**2 / precision, 0.0)
    between = unit**2 * max(q - count + 1, 0) / (precision - squared / precision)
    # The overall estimate takes these sites as given. Another hospital is a new draw beside theirs.
    variance = (overall.standard_error or 0) ** 2 + between * (1 + squared / precision**2)
    margin = critical_value(count - 1) * math.sqrt(variance)
    estimates = []
    for site, own in shares.items():
        if site and own.sites[output]:
            centre = unit * own.estimates[output] / own.precisions[output]
            reach = _Z * unit / math.sqrt(own.precisions[output])
            estimates.append(
                SiteEstimate(site=site, estimate=centre, low=centre - reach, high=centre + reach)
            )
    most = math.inf if overall.level is None else 1.0
    return Heterogeneity(
        sites=int(count),
        q=q,
        p=chdtrc(count - 1, q),
        i2=max(1 - (count - 1) / q, 0) if q else 0,
        tau=math.sqrt(between),
        prediction_low=max(overall.estimate - margin, -most),
        prediction_high=min(overall.estimate + margin, most),
        estimates=estimates,
    )
