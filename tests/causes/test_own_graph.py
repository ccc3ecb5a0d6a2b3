"""The analyst's own graph, and Table 1."""

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from darls_central import DarlsError, describe, effect, learn, test_graph
from darls_central._graphs.separation import Dag
from darls_central._graphs.sets import mask_of, members
from darls_central._result.dagitty import read_dagitty
from tests.causes.test_ancestral import random_dag
from tests.support.daemons import run_cli

TRUE = "age -> smoker -> pressure -> stroke; age -> { pressure stroke }"


def patients(rows=3000, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(size=rows)
    smoker = (rng.logistic(size=rows) < age) * 1
    pressure = rng.normal(age + smoker)
    stroke = (rng.logistic(size=rows) < age + pressure) * 1
    ward = rng.choice(["east", "north", "west"], rows)
    columns = {"age": age, "smoker": smoker, "pressure": pressure, "stroke": stroke, "ward": ward}
    return pd.DataFrame(columns)


@pytest.fixture
def drawn(tmp_path):
    def write(text):
        (tmp_path / "graph.txt").write_text(f"dag {{ {text} }}")
        return tmp_path / "graph.txt"

    return write


def test_dagittys_text_is_read():
    text = """dag {
    bb="-3,-0.5,2,1.2"
    "blood pressure" [exposure,pos="-2.2,1.5"]
    U [latent,pos="1,1"]
    D [outcome]
    U -> { "blood pressure" D } ; D <- a.b <- c [pos="0,0"]
    c <-> D
    }"""
    nodes, edges, latent = read_dagitty(text, Path("g"))
    assert nodes == ["blood pressure", "U", "D", "a.b", "c", "c <-> D"]
    assert edges[:4] == [("U", "blood pressure"), ("U", "D"), ("a.b", "D"), ("c", "a.b")]
    assert latent == {"U", "c <-> D"}


@pytest.mark.parametrize("seed", range(10))
def test_the_independences_are_all_that_measured_sets_allow(seed):
    graph = random_dag(seed, 8, 0.3)
    found = {
        frozenset(each[:2]): each[2]
        for each in Dag(8, list(graph.edges), mask_of(range(6))).independences()
    }
    for pair in itertools.combinations(range(6), 2):
        given = nx.find_minimal_d_separator(graph, *pair, restricted=set(range(6)))
        assert (given is not None) == (frozenset(pair) in found)
        assert given is None or nx.is_d_separator(
            graph, *pair, set(members(found[frozenset(pair)]))
        )


def test_a_true_graph_passes_and_a_wrong_one_is_told_where(drawn):
    sites = [patients(seed=0), patients(seed=1)]
    right = test_graph(sites, drawn(f"{TRUE} ward"))
    assert (right.failed, right.unsupported, right.tested) == ([], [], 5)
    wrong = test_graph(
        sites, drawn("age -> { smoker pressure stroke } { pressure ward } -> stroke")
    )
    worst = wrong.failed[0]
    assert ({worst.first, worst.second}, worst.given) == ({"smoker", "pressure"}, ["age"])
    assert [(each.source, each.target) for each in wrong.unsupported] == [("ward", "stroke")]


def test_an_effect_is_adjusted_by_the_back_door_criterion(drawn):
    def adjusted(text, **options):
        return effect(patients(600), graph=drawn(text), of="smoker", on="stroke", **options)

    m_shape = "smoker <-> ward <-> stroke"
    assert adjusted(f"{TRUE} {m_shape}").estimates[0].adjusted_for == ["age"]
    assert adjusted("age -> smoker -> stroke <- frailty -> age").estimates[0].adjusted_for == [
        "age"
    ]
    assert (
        "leaves a back-door path" in adjusted(f"{TRUE} {m_shape}", adjust=["age", "ward"]).notes[0]
    )
    with pytest.raises(DarlsError, match=r"unmeasured \(`agee`"):
        adjusted(TRUE.replace("age", "agee"))


def test_a_studys_question_may_have_its_own_graph(drawn, tmp_path):
    question = f'[[effects]]\nof = "smoker"\non = "stroke"\ngraph = "{drawn(TRUE).name}"'
    (tmp_path / "study.toml").write_text(question)
    result = learn(patients(600), study=tmp_path / "study.toml", bootstrap=0, out=tmp_path / "out")
    assert result.effects[0].method.source == "graph"
    assert (tmp_path / "out" / "effect-1" / "table1.csv").exists()
    result.model_copy(update={"effects": []}).save(tmp_path / "out")
    assert not list((tmp_path / "out").glob("effect-1/*"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("age -- smoker", "open direction"),
        ("age -> smoker -> age", "cycle"),
        ("a -> b", "fewer than two"),
        ("age ->", "not dagitty"),
    ],
)
def test_a_bad_graph_is_refused(drawn, text, complaint):
    with pytest.raises(DarlsError, match=complaint):
        test_graph(patients(100), drawn(text))


def test_table_one_is_that_of_the_pooled_rows(tmp_path):
    rng, table = np.random.default_rng(0), patients()
    table["cost"] = np.where(rng.random(3000) < 0.3, 0, rng.lognormal(5, 1.5, 3000))
    table["visits"] = rng.poisson(3 + 2 * table.smoker)
    table["pressure"] = table.pressure.mask(rng.random(3000) < 0.2)
    found = describe([table[:1000], table[1000:]], by="smoker", out=tmp_path)
    arms, rows = (
        table.groupby("smoker"),
        {(each.name, each.level): each for each in found.variables},
    )
    assert [each.rows for each in found.groups] == arms.size().tolist()
    for name in ("age", "pressure", "cost", "visits"):
        own, values = rows[name, None], arms[name]
        assert own.means == pytest.approx(values.mean().tolist())
        assert own.standard_deviations == pytest.approx(values.std().tolist())
        assert own.blanks == (values.size() - values.count()).tolist()
        assert own.standardised_difference == pytest.approx(
            values.mean().diff()[1] / values.var().mean() ** 0.5
        )
        expected = values.quantile([0.25, 0.5, 0.75]).to_numpy()
        assert np.ravel(own.quartiles) == pytest.approx(expected, rel=0.03, abs=0.015)
    assert rows["ward", "west"].counts == pd.crosstab(table.ward, table.smoker).loc["west"].tolist()
    written = pd.read_csv(tmp_path / "table1.csv")
    assert written[written.variable == "age"]["mean"].tolist() == pytest.approx(
        rows["age", None].means
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_table_one_shows_no_few_blanks_or_values_of_an_arm(tmp_path):
    table = patients(400).sort_values("smoker", ignore_index=True)
    table.loc[[*range(9), 399], "pressure"] = np.nan
    (tmp_path / "policy.toml").write_text("min_cell = 3")
    (tmp_path / "study.toml").write_text('[[sites]]\ndata = "a.csv"\npolicy = "policy.toml"')

    def described():
        table.to_csv(tmp_path / "a.csv", index=False)
        return {
            each.name: each for each in describe(tmp_path / "study.toml", by="smoker").variables
        }

    assert described()["pressure"].blanks == [9, 0]
    table.loc[table.index[table.smoker == 1][1:], "pressure"] = np.nan
    assert "pressure" not in (found := described()) or found["pressure"].means[1] is None


@pytest.mark.slow
def test_the_commands(drawn, tmp_path):
    patients(600).to_csv(file := tmp_path / "a.csv", index=False)
    graph = drawn("age -> { smoker pressure }")
    runs = [
        run_cli("darls_central", *arguments, "--data", file, "--json")
        for arguments in (
            ("describe", "--by", "smoker"),
            ("test-graph", "--graph", graph),
            (
                "effect",
                "--graph",
                graph,
                "--of",
                "smoker",
                "--on",
                "pressure",
                "--out",
                tmp_path / "out",
            ),
        )
    ]
    assert [run.returncode for run in runs] == [0, 0, 0], runs
    table, tests, found = (json.loads(run.stdout) for run in runs)
    assert (table["groups"][0]["level"], len(tests["failed"])) == ("0", 1)
    assert found == json.loads((tmp_path / "out" / "effect.json").read_text())
