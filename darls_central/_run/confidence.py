"""How far to trust the graph: resamples and folds, as asked for or by default."""

from dataclasses import replace
from random import Random

from darls_central._fitting import tasks
from darls_central._fitting.moments import take_sample
from darls_central._inference import quick_resampling
from darls_central._inference.resampling import confidences, rerun_on_resamples
from darls_central._inference.validation import cross_validate
from darls_central._run.assembly import Findings
from darls_central._run.checks import rival_graphs
from darls_central._run.stages import Stages
from darls_central._search.plan import Graph, Plan, Watcher
from darls_common._errors import RefusedError
from darls_common._sums.problems import Draw


def with_confidence(findings: Findings, stages: Stages) -> Findings:
    settings, plan, graph = findings.settings, findings.plan, findings.graph
    sample = findings.settled.sample
    names = [variable.name for variable in sample.pool.coding.variables]

    async def learn_again(draw: Draw, plan: Plan, watcher: Watcher) -> Graph:
        rng = Random(f"{settings.seed} {draw.subset} {draw.number}")
        drawn = await take_sample(sample.pool, draw, plan.site_effects != "none")
        return await findings.preset.search(
            replace(drawn, inflation=sample.inflation, latent=sample.latent), plan, rng, watcher
        )

    if settings.folds and not stages.out_of_time():
        rivals = rival_graphs(settings.graphs, names)
        scores = tasks.run(
            cross_validate(learn_again, sample, plan, settings.folds, rivals, stages)
        )
        findings = replace(findings, validation=scores)

    # The quick way repeats the choice by BIC, and none that an option put in its place.
    by_bic = graph.fits and plan.strength is None and plan.edges is None and not plan.alpha
    quick = by_bic and settings.resampling == "quick"
    lean = quick_resampling.lean_model(findings.settled.model, graph)
    resamples = settings.bootstrap
    if resamples is None:
        affordable = quick and quick_resampling.is_affordable(lean, graph)
        resamples = quick_resampling.DEFAULT_RESAMPLES if affordable else 0
        if quick and not affordable:
            stages.progress.note("Resamples would take long here. --bootstrap 50 asks for them.")
    if not resamples or stages.out_of_time():
        return findings
    stages.begin("bootstrap", resamples)
    try:
        graphs = tasks.run(
            quick_resampling.resample_moments(lean, graph, plan, resamples, stages)
            if quick
            else rerun_on_resamples(learn_again, graph, plan, resamples, stages)
        )
    except RefusedError as error:
        if settings.bootstrap:
            raise
        stages.progress.warn(
            f"The edges have no confidence, since the resamples were refused. {error}"
        )
        return findings
    return replace(findings, pairs=confidences(graphs, names), resamples=len(graphs))
