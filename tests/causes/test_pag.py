"""The PAG of whole runs, on data whose causes are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from darls_central import DarlsError, learn
from darls_central._claims.chi_square import exceeded_by
from darls_central._result.records import PagEdge
from darls_central._result.result import Result
from tests.report.records import record

SIGNS = {"tail": "--", "arrow": "<>", "circle": "oo"}


def simulate(edges, rows=3000, seed=0, fixed=()):
    """Capitals are not measured. Each edge's parent is listed before its child."""
    rng, table = np.random.default_rng(seed), {}
    arcs = edges.split()
    for name in dict.fromkeys([*(a for a, _ in arcs if a not in edges[1::3]), *edges[1::3]]):
        causes = [table[a] for a, b in arcs if b == name and name not in fixed]
        table[name] = rng.normal(0.8 * sum(causes), size=rows)
    return pd.DataFrame({name: values for name, values in table.items() if name.islower()})


def marks(result):
    found = set()
    for pair in result.pag:
        (a, near), (b, far) = sorted(
            [(pair.first, pair.first_mark), (pair.second, pair.second_mark)]
        )
        found.add(f"{a}{SIGNS[near][0]}{SIGNS[far][1]}{b}")
    return found


def run(tmp_path, tables, study="", **options):
    (tmp_path / "study.toml").write_text(study)
    return learn(tables, study=tmp_path / "study.toml", **{"bootstrap": 0} | options)


@pytest.mark.parametrize(
    ("edges", "study", "expected"),
    [
        ("ab bc", "", "aoob booc"),
        ("ac bc cd", "", "ao>c bo>c c->d"),
        ("ab Hb Hc dc", "", "ao>b b<>c c<od"),
        ("Ha Hb", 'tiers = [["a"], ["b"]]', "ao>b"),
        ("ab bc", 'tiers = [["a"], ["b"], ["c"]]', "ao>b b->c"),
        ("ab bc", 'randomised = ["A"]', "a->b b->c"),
        ("ab", 'required = [["a", "b"]]', "a->b"),
    ],
)
def test_no_more_is_claimed_than_follows(tmp_path, edges, study, expected):
    assert marks(run(tmp_path, simulate(edges), f"[knowledge]\n{study}")) == set(expected.split())


def test_categories_and_resamples_keep_a_clear_cause(tmp_path):
    table = simulate("ac bc", 1500)
    table["c"] = np.where(table.c > 0, "high", "low")
    table["d"] = np.random.default_rng(1).poisson(np.where(table.c == "high", 4, 1))
    assert marks(run(tmp_path, table, bootstrap=5)) == {"ao>c", "bo>c", "c->d"}


@pytest.mark.parametrize(("edges", "expected"), [("ab", "a->b"), ("Ha Hb", "a<ob")])
def test_an_experiment_tells_a_cause_from_a_hidden_one(tmp_path, edges, expected):
    simulate(edges).to_csv(tmp_path / "watched.csv", index=False)
    simulate(edges, seed=1, fixed="a").to_csv(tmp_path / "set.csv", index=False)
    study = '[[sites]]\ndata = "watched.csv"\n[[sites]]\ndata = "set.csv"\nintervened = ["a"]'
    assert marks(run(tmp_path, [], study)) == {expected}


def test_an_experiment_that_cuts_nothing_backs_no_claim(tmp_path):
    study = '[[sites]]\ndata = "watched.csv"\n'
    simulate("ab").to_csv(tmp_path / "watched.csv", index=False)
    for seed, name in enumerate("ab", 1):
        simulate("ab", seed=seed, fixed=name).to_csv(tmp_path / f"{name}.csv", index=False)
        study += f'[[sites]]\ndata = "{name}.csv"\nintervened = ["{name}"]\n'
    result = run(tmp_path, [], study)
    assert (marks(result), result.warnings) == ({"a->b"}, [])

    simulate("ab", seed=2).to_csv(tmp_path / "b.csv", index=False)
    with pytest.warns(UserWarning, match="these stay linked"):
        result = run(tmp_path, [], study)
    assert marks(result) == {"aoob"}


@pytest.mark.parametrize("spread", [0.0, 1.0])
@pytest.mark.parametrize("arms_are_sites", [False, True])
def test_arms_at_other_levels_do_not_pass_for_an_uncut_link(tmp_path, spread, arms_are_sites):
    rng, arm = np.random.default_rng(0), np.resize(["", "a", "b"], 3000)
    a = np.where(arm == "a", rng.normal(4, spread, 3000), rng.normal(size=3000))
    b = np.where(arm == "b", rng.normal(-3, spread, 3000), rng.normal(a))
    table, study = pd.DataFrame({"a": a, "b": b, "set": arm}), ""
    (tmp_path / "site.toml").write_text('intervention_column = "set"')
    for site, rows in table.groupby(table.index % (3 if arms_are_sites else 2)):
        rows.to_csv(tmp_path / f"{site}.csv", index=False)
        study += f'[[sites]]\ndata = "{site}.csv"\nconfig = "site.toml"\n'
    result = run(tmp_path, [], study)
    assert marks(result) == {"a->b"}
    assert not any("stay linked" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_a_balanced_drug_with_a_hidden_cause_is_not_claimed_as_a_cause(tmp_path, seed):
    rng, site = np.random.default_rng(seed), np.arange(1500) % 3
    table = pd.DataFrame({"x0": rng.normal(site)})
    for number in range(1, 11):
        table[f"x{number}"] = rng.normal(table.x0 + rng.normal(size=3)[site])
    hidden = rng.normal(size=len(site))
    table["drug"], table["pain"] = rng.normal(hidden), rng.normal(hidden + table.x0 + site)
    assert "drugo>pain" in marks(run(tmp_path, [table[site == number] for number in range(3)]))


def test_a_required_edge_is_shown_as_an_assumption(tmp_path):
    table = simulate("ab", 500).assign(coin=np.random.default_rng(1).normal(size=500))
    result = run(tmp_path, table, 'knowledge.required = [["Coin", "b"]]', bootstrap=3, out=tmp_path)
    assert {pair.first: pair.assumed for pair in result.pag if "coin" in pair.first} == {"coin": 1}
    assert sum(pair.assumed for pair in result.pag) == 1
    unmarked = [pair.model_copy(update={"assumed": False}) for pair in result.pag]
    for text in (str(result), str(result.model_copy(update={"pag": unmarked}))):
        assert "coin is assumed to cause b" in text
        assert "coin causes" not in text
        assert not any("coin" in line and "100%" in line for line in text.splitlines())
    found, assumed = (tmp_path / "report.html").read_text().split("What the study assumes")
    assert "coin" not in found.split("What the data support")[1]
    assert "<strong>coin</strong> is assumed to cause b" in assumed


def test_no_chain_of_claims_runs_against_the_tiers(tmp_path):
    result = run(tmp_path, simulate("ac bc cd de"), 'knowledge.tiers = [["e"], ["c"]]')
    assert not {"c->d", "d->e"} <= marks(result)


def test_a_randomised_variable_gets_no_parent(tmp_path):
    knowledge = '[knowledge]\nrandomised = ["c"]\n'
    result = run(tmp_path, simulate("ac bc", 500), knowledge)
    assert {e.target for e in result.edges if e.source == "c"} == {"a", "b"}
    with pytest.raises(DarlsError, match="a -> c gives a cause to a randomised variable"):
        run(tmp_path, simulate("ac bc", 500), knowledge + 'required = [["a", "c"]]')


def test_the_hint_about_tiers_comes_once_and_only_without_them(tmp_path, caplog):
    caplog.set_level("INFO", "darls")
    run(tmp_path, simulate("ab", 200))
    run(tmp_path, simulate("ab", 200), '[knowledge]\ntiers = [["a"], ["b"]]')
    assert caplog.text.count("order in time") == 1


def test_the_pag_is_exported_with_its_marks():
    links = ["a circle b circle", "c arrow b circle", "c tail d arrow", "d arrow e arrow"]
    pag = [PagEdge(**dict(zip(PagEdge.model_fields, x.split(), strict=False))) for x in links]
    result = Result(**dict(record(list("abcde"), [], pag=pag)))
    assert result.export("tetrad", pag=True).splitlines()[-4:] == [
        "1. a o-o b",
        "2. b o-> c",
        "3. c --> d",
        "4. d <-> e",
    ]
    written = " ".join(result.export("dagitty", pag=True).replace('"', "").split())
    assert written == "pag { a b c d e a @-@ b b @-> c c -> d d <-> e }"
    with pytest.raises(DarlsError, match="dagitty or tetrad"):
        result.export("dot", pag=True)
    with pytest.raises(DarlsError, match="has no PAG"):
        result.model_copy(update={"pag": None}).export("tetrad", pag=True)


@pytest.mark.parametrize("freedom", [1, 2, 3, 8, 39, 1600])
@pytest.mark.parametrize("share", [0.5, 0.01, 1e-6])
def test_chi_square_quantiles_are_scipys(freedom, share):
    assert exceeded_by(share, freedom) == pytest.approx(stats.chi2.isf(share, freedom), rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_drug_for_the_sicker_patients_is_not_taken_for_two_hidden_causes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    severity = rng.normal(size=900)
    drug = (rng.logistic(size=900) < severity).astype(int)
    table = pd.DataFrame({"severity": severity, "drug": drug})
    table["pain"] = rng.normal(0.5 * severity - 0.4 * drug, 0.7)
    assert abs(table.drug.corr(table.pain)) < 0.08
    (tmp_path / "study.toml").write_text('knowledge.tiers = [["severity"], ["drug"], ["pain"]]')
    pag = learn([table], study=tmp_path / "study.toml", bootstrap=0).pag
    assert len(pag) == 3
    assert not any(pair.first_mark == pair.second_mark == "arrow" for pair in pag)
