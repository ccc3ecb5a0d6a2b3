"""Skipped refits and shared rounds must not change any score."""

from dataclasses import replace
from random import Random

import pytest

from darls_central._agreement import agree
from darls_central._federation import Connection, open_federation
from darls_central._fitting.tasks import run
from darls_central._run.prepare import check_study, choose_model
from darls_central._run.presets import PRESETS
from darls_central._run.stages import Stages
from darls_central._search.orders.annealing import anneal
from darls_central._search.orders.moves import every_tuck, random_flip
from darls_central._search.scores.penalised import PenalisedScorer, Penalty
from darls_central._search.stages import strength
from darls_central._study.file import gather_study
from darls_common._progress import Progress
from tests.support.mixed import mixed_table, split


@pytest.mark.parametrize("seed", range(3))
def test_each_visited_order_scores_as_if_fitted_afresh(seed):
    table = mixed_table(400, seed).join(mixed_table(400, seed + 10).add_suffix("_later"))
    study, progress = gather_study(None, split(table, 2)), Progress()
    with open_federation(study.sites, Connection(), progress) as sites:
        agreement = agree(sites, study, progress, "drop")
        preset = PRESETS[study.search.preset]
        stages = Stages(sites, progress)
        checked = run(check_study(sites, agreement, study, study.search, preset, stages))
        plan, settled = run(choose_model(checked, stages))
        sample = settled.sample
        scorer = PenalisedScorer(sample, plan.constraints, Penalty("lasso", False), 0.1, 0, 1e-7)
        scorer = run(strength.with_null_points(scorer))
        start = run(strength.fit_order(scorer, range(10))).ordering
        visited = {}

        def watch(ordering):
            visited[tuple(ordering.order)] = ordering.score

        async def propose(ordering, rng):
            return [
                *rng.sample(await every_tuck(ordering, rng), 2),
                *await random_flip(ordering, rng),
            ]

        run(anneal(start, propose, [1.0] * 10, Random(seed), watch))
        assert len(visited) > 5
        for order in list(visited)[::2]:
            fresh = run(strength.fit_order(replace(scorer), order))
            assert visited[order] == pytest.approx(fresh.ordering.score, abs=1e-9)
