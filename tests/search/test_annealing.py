"""Algorithm 1 as the one loop over orders, and the work that it does by default."""

import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from darls_central._fitting import dane, tasks
from darls_central._graphs.parents import NO_PARENTS
from darls_central._result.comparison import cpdag_arcs
from darls_central._search import kernel
from darls_central._search.orders.annealing import anneal
from darls_central._search.orders.moves import random_flip
from darls_central._search.orders.ordering import Choice, Ordering
from darls_central._simulation.models import random_dag, simulate_graph
from tests.support.mixed import arcs, learn


class SecondIsBetterFirst:
    resolution, constraints = 0.01, SimpleNamespace(earlier=(0, 0), tiers=(0, 0))

    async def choose(self, node, before, previous):
        parents = NO_PARENTS._replace(variables=before)
        return Choice(float(node == 1 and before > 0), parents, 1 << 1 - node)


def test_orders_are_visited_as_often_as_their_boltzmann_weights():
    start = tasks.run(Ordering.of(SecondIsBetterFirst(), [0, 1], [NO_PARENTS] * 2))
    scores = []
    best = tasks.run(
        anneal(start, random_flip, [2.0] * 4000, Random(0), lambda at: scores.append(at.score))
    )
    assert best.order == [1, 0]
    assert np.mean(scores) == pytest.approx(1 / (1 + math.exp(1 / 2)), abs=0.02)


def simulated(model, variables, rows, seed):
    rng = np.random.default_rng(seed)
    sample = simulate_graph(*random_dag(variables, 3 * variables // 2, rng), model, rows, 2, rng)
    return sample, [pd.DataFrame(site) for site in sample.sites]


@pytest.mark.slow
def test_true_fits_mend_orders_that_the_covariance_gets_wrong(tmp_path, monkeypatch):
    solves, solve = [], dane._average_local_solutions
    monkeypatch.setattr(
        dane, "_average_local_solutions", lambda *given: solves.append(1) or solve(*given)
    )
    errors = {0: 0, None: 0}
    for seed in range(3):
        sample, frames = simulated("mixed", 8, 3000, seed)
        results = {
            steps: learn(frames, tmp_path, families=sample.families, steps=steps, bootstrap=0)
            for steps in errors
        }
        assert results[None].score <= results[0].score + 1e-4
        for steps, result in results.items():
            errors[steps] += len(cpdag_arcs(arcs(result)) ^ cpdag_arcs(sample.edges))
    assert errors[None] < errors[0]
    assert solves


@pytest.mark.parametrize("model", ["linear", "curved"])
def test_without_the_kernel_the_search_finds_the_same(model, tmp_path, monkeypatch):
    frames = simulated(model, 10, 2000, 0)[1]
    compiled = learn(frames, tmp_path, bootstrap=0)
    monkeypatch.setattr(kernel, "available", lambda: False)
    plain = learn(frames, tmp_path, bootstrap=0)
    assert cpdag_arcs(arcs(plain)) == cpdag_arcs(arcs(compiled))
    assert plain.score == pytest.approx(compiled.score, abs=2e-3)
