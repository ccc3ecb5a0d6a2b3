"""The search's first run on a subsample of a very large study."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_central._graphs.parents import Parents
from darls_central._search.stages import subsample as stage
from darls_common._errors import InputError, RefusedError
from darls_common._sums.problems import Draw
from darls_common._v1 import sums_pb2
from darls_local._guard.answers import sums
from darls_local._guard.answers.subsamples import subsample
from darls_local._guard.disclosure.selections import select_rows
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.security.test_every_kind import request_of
from tests.support.clinics import SCHEMA, write_clinic, write_clinics
from tests.support.serving import ask, site_for, summand


def one_in(count):
    return Draw(sums_pb2.SUBSET_SUBSAMPLE, count)


def test_the_smallest_site_bounds_the_thinning():
    assert stage.thinning([10**6], [10]) == 30
    assert stage.thinning([10**6, 1000], [10, 50]) == 20
    assert stage.thinning([10**6, 70], [10, 1]) == stage.thinning([200_000], [10]) == 0


def test_a_subsample_is_of_whole_people_whom_only_the_site_can_name(tmp_path):
    rows = select_rows(open_table(write_clinics(tmp_path)[0]), "", Policy(), SCHEMA)
    rows = replace(rows, people=np.arange(200) % 100, weights=np.arange(200.0))
    ours, other = (subsample(rows, 8, Policy(), secret).weights for secret in (b"a", b"b"))
    assert len(ours) == 24
    assert (ours[12:] == ours[:12] + 100).all()
    assert (ours != other).any()
    with pytest.raises(RefusedError, match="`min_rows`"):
        subsample(rows, 11, Policy(), b"a")


def test_a_site_sums_over_it_only_for_a_search(tmp_path):
    site = site_for(write_clinics(tmp_path)[0])
    request = request_of("Counts", "Sums", draw=one_in(4))
    request.batch.groups.extend(request_of("Counts", "Sums").batch.groups)
    assert summand(site, "Sums", request).reshape(2, -1).sum(axis=1).tolist() == [50, 200]
    for kind, count in (("Bins", 4), ("Influence", 4), ("Counts", 1), ("Counts", -3)):
        with pytest.raises(InputError, match="subsample"):
            ask(site, "Sums", request_of(kind, "Sums", draw=one_in(count)))


def test_open_edges_turn_to_suit_the_order_and_settled_ones_do_not():
    chain = [Parents(0), Parents(1), Parents(2)]
    for label, expected in (("undetermined", [2, 4, 0]), ("likelihood", [0, 1, 2])):
        graph = SimpleNamespace(parents=chain, directions=dict.fromkeys([(0, 1), (1, 2)], label))
        turned = stage._nearest_equivalent(graph, position=[2, 1, 0])
        assert [each.variables for each in turned] == expected


def test_the_result_is_that_of_all_rows(tmp_path, monkeypatch):
    files = [write_clinic(tmp_path / f"{seed}.csv", seed, rows=6000) for seed in range(2)]
    whole = learn(files, bootstrap=0)
    drawn = []
    monkeypatch.setattr(stage, "SUBSAMPLE_UNITS", 1200)
    monkeypatch.setattr(
        sums, "subsample", lambda *given: drawn.append(given[1]) or subsample(*given)
    )
    found = learn(files, bootstrap=0)
    assert drawn == [10, 10]
    weights = [{(e.source, e.target): e.weight for e in each.edges} for each in (found, whole)]
    assert weights[0] == pytest.approx(weights[1], rel=1e-3)
    learn(files, bootstrap=0, steps=4)
    assert len(drawn) == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_beside_gaps_visits_an_experiment_a_time_to_an_event_and_a_policy(tmp_path, monkeypatch):
    rng, rows, study = np.random.default_rng(0), 6000, ""
    (tmp_path / "policy.toml").write_text("min_cell = 5")
    (tmp_path / "site.toml").write_text('intervention_column = "set"')
    for site in range(3):
        age, trial = rng.normal(size=rows), rng.random(rows) < 0.2
        treated = rng.logistic(size=rows) < np.where(trial, 0, 1.5 * age) + site / 2
        days = rng.exponential(np.exp(treated - age / 2))
        columns = {
            "patient_id": np.arange(rows) // 2,
            "age": np.where(rng.random(rows) < 0.05, np.nan, age),
            "treated": treated.astype(int),
            "days": days.clip(max=3),
            "died": (days < 3).astype(int),
            "set": np.where(trial, "treated", ""),
        }
        pd.DataFrame(columns).to_csv(tmp_path / f"{site}.csv", index=False)
        study += f'[[sites]]\ndata = "{site}.csv"\npolicy = "policy.toml"\nconfig = "site.toml"\n'
    study += '[variables.death]\nfamily = "survival"\ntime = "days"\nevent = "died"\n'
    (tmp_path / "study.toml").write_text(study)
    drawn = []
    monkeypatch.setattr(stage, "SUBSAMPLE_UNITS", 1000)
    monkeypatch.setattr(sums, "subsample", lambda *given: drawn.append(1) or subsample(*given))
    found = learn(tmp_path / "study.toml", bootstrap=0)
    assert len(drawn) == 3
    arcs = {(edge.source, edge.target) for edge in found.edges}
    assert arcs == {("age", "treated"), ("age", "death"), ("treated", "death")}
