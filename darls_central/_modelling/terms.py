"""The last choices before the search: which variables are latent, and which products it may use."""

from collections.abc import Mapping
from dataclasses import replace
from random import Random

from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet
from darls_central._modelling.latent_choice import choose_latent, pilot_penalties
from darls_central._modelling.product_choice import choose_products
from darls_central._modelling.specification import Specified
from darls_central._search.plan import Plan, Watcher
from darls_central._search.stages.start import covariance_scorer, search_covariance
from darls_common._spec.features import PRODUCTS
from darls_common._sums.problems import Draw


async def with_terms(
    specified: Specified, plan: Plan, latent: Mapping[int, bool], flexible: bool, watcher: Watcher
) -> tuple[Specified, VariableSet]:
    """Also the variables for which it is open, and matters, whether they are latent."""
    sample, model = specified.sample, specified.model
    # A λ, a number of edges and one variance for all each speak of the columns as they are coded.
    free = flexible and plan.strength is None and plan.edges is None and not plan.equal_variance
    if not (free or any(latent.values())):
        return specified, 0
    if not free:
        latent = dict.fromkeys(range(len(model.variables)), False) | dict(latent)
    pilot = await _pilot(sample, plan, watcher, None)
    decision = await choose_latent(sample, plan, latent, pilot, watcher)
    if free and not model.session.sites.lacking(PRODUCTS):
        beneath = replace(sample, latent=decision.latent)
        if products := await choose_products(model, beneath, decision.pilot[1]):
            model = replace(model, products=products)
            wider = await take_sample(model.pool, Draw(), plan.site_effects != "none")
            sample = replace(wider, inflation=sample.inflation)
            pilot = await _pilot(sample, plan, watcher, pilot)
            decision = await choose_latent(sample, plan, latent, pilot, watcher)
    imputed = specified.imputed and specified.imputed._replace(model=model)
    sample = replace(sample, latent=decision.latent)
    return replace(specified, model=model, sample=sample, imputed=imputed), decision.open


async def _pilot(
    sample: SampleMoments,
    plan: Plan,
    watcher: Watcher,
    near: tuple[list[int], list[Parents]] | None,
) -> tuple[list[int], list[Parents]]:
    scorer = covariance_scorer(sample, plan.constraints, plan.site_effects, pilot_penalties(sample))
    return await search_covariance(scorer, Random(0), watcher, 0, near)
