"""From a private study's releases to its result."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import chain, permutations

import numpy as np

from darls_central._graphs.parents import Arc, causal_order, edges_of
from darls_central._inference.quick_resampling import DEFAULT_RESAMPLES
from darls_central._inference.resampling import confidences
from darls_central._privacy.claims import private_claims
from darls_central._privacy.declarations import private_reading
from darls_central._privacy.graph import Found, NoisySearch
from darls_central._privacy.study import Released
from darls_central._result.records import Direction, Edge, SiteRecord, VariableRecord
from darls_central._result.result import Result
from darls_central._run.stages import Stages
from darls_central._run.ties import with_implications
from darls_central._study.definitions import implications
from darls_central._study.file import Study
from darls_central._study.knowledge import (
    Constraints,
    refuse_left_out,
    resolve_knowledge,
    resolve_order,
    without_left_out,
)
from darls_central._study.settings import Settings
from darls_common._labels import name_key
from darls_common._spec.cohort import define
from darls_common._spec.privacy import column_types


def constraints_of(
    study: Study,
    names: Sequence[str],
    left_out: dict[str, str],
    not_testable: Sequence[tuple[str, str]],
) -> Constraints:
    refuse_left_out(chain(*study.knowledge.required), left_out, "`knowledge.required`")
    constraints = resolve_knowledge(without_left_out(study.knowledge, left_out), names)
    permitted = list(constraints.permitted)
    for pair in not_testable:
        for parent, child in permutations(map(names.index, pair)):
            permitted[child] &= ~(1 << parent) | constraints.required[child]
    schema = private_reading(study)
    definition = define(schema.cohort)
    types = column_types(definition, {name_key(each.name): each for each in schema.variables})
    dates = [key for key, kind in types.items() if kind == "date"]
    # Which columns stay the same over a person's visits cannot be had, so lags forbid no edge.
    implied = replace(implications(definition, names, (), dates), too_late=[])
    return with_implications(replace(constraints, permitted=tuple(permitted)), implied, names)


def learned(released: Released, settings: Settings, stages: Stages) -> Result:
    study, names, releases = released.study, released.names, released.releases
    constraints = constraints_of(study, names, released.left_out, released.not_testable)
    moments = releases.units if settings.model == "linear" else releases.scores
    search = NoisySearch(moments, constraints, released.site_effects, len(releases.attrition))
    stages.begin("start")
    given = settings.order and [name for name in settings.order if name not in released.left_out]
    start = resolve_order(given, names, constraints) if given else None
    found = search.search(settings.seed, start, stages.seconds_left())
    wanted = DEFAULT_RESAMPLES if settings.bootstrap is None else settings.bootstrap
    rng = np.random.default_rng(settings.seed)
    resamples: list[dict[Arc, Direction]] = []
    if wanted:
        stages.begin("bootstrap", wanted)
    while len(resamples) < wanted and not stages.out_of_time():
        resamples.append(search.resample(found, rng).directions(constraints))
        stages.step()
    pairs = confidences(resamples, names)
    listed = sorted(range(len(names)), key=lambda j: list(study.variables).index(names[j]))
    tiered = sorted(causal_order(listed, found.parents), key=constraints.tiers.__getitem__)
    order = causal_order(tiered, found.parents)
    adjacent = {frozenset((pair.first, pair.second)): pair.adjacent for pair in pairs}
    directions, weights = found.directions(constraints), search.weights(found)
    edges = [
        Edge(
            source=names[a],
            target=names[b],
            weight=weights[a, b],
            direction=directions[a, b],
            confidence=adjacent.get(frozenset((names[a], names[b])), 0.0 if resamples else None),
            rows=round(releases.people * moments.together[a, b]),
        )
        for a, b in sorted(edges_of(found.parents), key=lambda edge: [*map(order.index, edge)])
    ]
    federation = released.sites.federation
    return Result(
        darls_version=version("darls"),
        variables=[_variable(released, j, found) for j in listed],
        sites=[SiteRecord(name=name, rows=rows) for name, rows in released.people_by_site.items()],
        order=[names[j] for j in order],
        edges=edges,
        not_testable=released.not_testable,
        score=found.score,
        converged=True,
        timed_out=stages.timed_out or not found.finished,
        communication=federation.communication,
        secure_aggregation=federation.masked,
        seed=settings.seed,
        settings=settings.model_dump(mode="json", by_alias=True)
        | {
            "bootstrap": len(resamples),
            "model": settings.model or "flexible",
            "site_effects": released.site_effects,
            "knowledge": study.knowledge.model_dump(mode="json"),
        },
        left_out=released.left_out,
        cohort=released.flow,
        derived=study.derived,
        pairs=pairs,
        pag=private_claims(search, found, constraints, pairs, names, order),
        privacy=released.guarantee,
    )


def _variable(released: Released, node: int, found: Found) -> VariableRecord:
    variable = released.variables[node]
    declared = released.study.variables[variable.name].family
    usual = {0: "gaussian", 2: "bernoulli"}.get(len(variable.levels), "multinomial")
    return VariableRecord.model_validate(
        {
            "name": variable.name,
            "family": declared
            if declared == "ordinal" or (declared and variable.bounds)
            else usual,
            "levels": list(variable.levels),
            "transform": variable.transform or None,
            "differs_by_site": found.parents[node].by_site,
            "gaps": round(released.releases.people * released.releases.histograms[node].gap_share),
        }
    )
