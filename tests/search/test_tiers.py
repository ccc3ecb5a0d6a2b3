"""Tiers bind paths: no route through variables in no tier may run back in time."""

from itertools import pairwise

import networkx as nx
import pytest

from darls_central import DarlsError
from darls_central._run import confidence
from darls_central._search import kernel
from tests.support.mixed import arcs, learn, linear_gaussian, skeleton, split

TIERS = '[knowledge]\ntiers = [["early"], ["late"]]'
# The collider at `free` makes the data themselves ask for late -> free -> early.
BACKWARDS = {("late", "free"): 0.8, ("other", "free"): 0.8, ("free", "early"): 0.8}


def backwards(binary=False):
    table = linear_gaussian(BACKWARDS, ["late", "other", "free", "early"], 1500)
    return split(table.assign(other=table.other > 0) if binary else table, 2)


def runs_back(edges):
    graph = nx.DiGraph(list(edges))
    return {"late", "early"} <= set(graph) and nx.has_path(graph, "late", "early")


def test_without_tiers_these_data_give_the_path(tmp_path):
    assert runs_back(arcs(learn(backwards(), tmp_path, bootstrap=0)))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("preset", "compiled", "resampling"),
    [
        ("default", True, "quick"),
        ("default", True, "full"),
        ("default", False, "quick"),
        ("paper", True, "full"),
    ],
)
def test_no_graph_or_resample_has_it(preset, compiled, resampling, binary, tmp_path, monkeypatch):

    resamples, tally = [], confidence.confidences

    def kept(graphs, names):
        resamples.extend([(names[a], names[b]) for a, b in graph] for graph in graphs)
        return tally(graphs, names)

    monkeypatch.setattr(confidence, "confidences", kept)
    if not compiled:
        monkeypatch.setattr(kernel, "available", lambda: False)
    options = {"preset": preset, "resampling": resampling, "steps": 15, "bootstrap": 3}
    result = learn(backwards(binary), tmp_path, TIERS, **options)
    assert {"free", "early"} in skeleton(result)
    assert result.order.index("early") < result.order.index("late")
    assert len(resamples) == 3
    assert not any(map(runs_back, [arcs(result), *resamples]))


@pytest.mark.parametrize("seed", range(4))
def test_of_equivalent_chains_none_that_runs_back_is_shown(seed, tmp_path):
    names = ["late", "a", "b", "c", "early", "d", "e"]
    chain = dict.fromkeys(pairwise(names), 0.8)
    table = linear_gaussian(chain, names, 1000, seed)
    assert not runs_back(arcs(learn([table], tmp_path, TIERS, seed=seed, bootstrap=0)))


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_given_order_yields_to_the_tiers(preset, tmp_path):
    order = ["late", "other", "free", "early"]
    result = learn(backwards(), tmp_path, TIERS, preset=preset, order=order, steps=0, bootstrap=0)
    assert not runs_back(arcs(result))


def test_a_required_path_against_the_tiers_is_refused(tmp_path):
    study = f'{TIERS}\nrequired = [["late", "free"], ["free", "early"]]'
    with pytest.raises(DarlsError, match="late -> free -> early runs against the tiers"):
        learn(backwards(), tmp_path, study)
