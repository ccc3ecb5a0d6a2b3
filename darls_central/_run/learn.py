"""A run from end to end: open the sites, agree a schema, search, and save."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random

from threadpoolctl import threadpool_limits

from darls_central._agreement import agree
from darls_central._agreement.agreed import Agreement
from darls_central._federation import Checkpoint, Connection, Federation, open_federation
from darls_central._fitting import tasks
from darls_central._modelling.model import Session
from darls_central._result.result import Result, check_writable
from darls_central._run.assembly import Findings, assemble_result
from darls_central._run.confidence import with_confidence
from darls_central._run.effects import with_effects
from darls_central._run.final_models import describe_graph
from darls_central._run.prepare import Checked, check_study, choose_model
from darls_central._run.presets import PRESETS, Preset
from darls_central._run.private import learn_privately
from darls_central._run.stages import Stages
from darls_central._run.ties import preferring_ingredients
from darls_central._search.stages.subsample import thinning
from darls_central._study.file import Study
from darls_central._study.fingerprint import fingerprint
from darls_central._study.settings import Settings
from darls_common._progress import Progress
from darls_common._spec.features import SUBSAMPLES

_DEFAULT_FOLDS = 5


def run_study(
    study: Study,
    settings: Settings,
    connection: Connection,
    progress: Progress,
    out: Path | None = None,
    resume: bool = False,
    fresh: bool = False,
) -> Result:
    if settings.graphs and not settings.folds:
        settings = settings.updated({"folds": _DEFAULT_FOLDS})
    deadline = None if settings.max_time is None else time.monotonic() + settings.max_time
    if study.privacy:
        return learn_privately(study, settings, connection, progress, out, deadline)
    preset, checkpoint = PRESETS[settings.preset], None
    if out is not None:
        check_writable(out)
        checkpoint = Checkpoint(out, fingerprint(study, settings), resume, fresh)
    # The matrices are small, and with one thread the rounding is the same in every run.
    with (
        threadpool_limits(1),
        open_federation(study.sites, connection, progress, checkpoint) as sites,
    ):
        stages = Stages(sites, progress, deadline)
        agreement = agree(
            sites, study, progress, preset.incomplete, partial(rehearse, sites, study, settings)
        )
        checked = tasks.run(check_study(sites, agreement, study, settings, preset, stages))
        findings = tasks.run(_find(checked, study, settings, preset, stages))
        findings = with_confidence(findings, stages)
        result = assemble_result(findings, agreement, sites, stages)
        if study.effects:
            result = with_effects(result, study, settings, findings.settled, stages)
        if out is not None and checkpoint:
            result.save(out)
            if not result.timed_out:  # else a run with more time can go on from here
                checkpoint.discard()
    return result


def rehearse(
    sites: Federation, study: Study, settings: Settings, agreement: Agreement, progress: Progress
) -> None:
    """Go as far as the first fit, for the sake of the checks on the way."""
    preset = PRESETS[settings.preset]
    tasks.run(check_study(sites, agreement, study, settings, preset, Stages(sites, progress)))


async def _find(
    checked: Checked, study: Study, settings: Settings, preset: Preset, stages: Stages
) -> Findings:
    plan, settled = await choose_model(checked, stages)
    plan = replace(plan, thinning=_thinning(settled.model.session))
    graph = await preset.search(settled.sample, plan, Random(settings.seed), stages)
    agreement, names = (
        settled.model.session.agreement,
        [v.name for v in graph.sample.pool.coding.variables],
    )
    narrowed = preferring_ingredients(plan.constraints, agreement.implied, names, graph.parents)
    if narrowed != plan.constraints:
        plan = replace(plan, constraints=narrowed)
        graph = await preset.search(settled.sample, plan, Random(settings.seed), stages)
    stages.begin("effects")
    described = await describe_graph(checked, settled, graph)
    return Findings(
        settings, preset, study.knowledge, plan, settled, graph, described, checked.flexible
    )


def _thinning(session: Session) -> int:
    sites = session.agreement.sites
    if not session.extended or session.sites.lacking(SUBSAMPLES):
        return 0
    units = [site.clusters or site.people or site.rows for site in sites]
    return thinning(units, [site.limits.min_rows for site in sites])
