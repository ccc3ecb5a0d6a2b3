"""Pooled ranks, and the curves that are built on them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import darls_central
from darls_central._agreement import agree
from darls_central._federation import Connection, open_federation
from darls_central._fitting import tasks
from darls_central._modelling.histogram import take_histograms
from darls_central._modelling.model import Model, Session
from darls_central._modelling.specification import with_margins
from darls_central._study.file import SiteEntry, gather_study
from darls_common._progress import Progress
from darls_common._sums.kinds.bins import Bins
from tests.support.mixed import arcs, linear_gaussian, skeleton, split
from tests.support.models import model_of, run, term_of, tiers

EDGES = {("a", "c"): 0.8, ("b", "c"): -0.7, ("c", "d"): 0.6, ("c", "e"): 0.7, ("d", "f"): 0.5}
COLUMNS = {
    "normal": lambda rng, n: rng.normal(1e6, 3, n),
    "skewed": lambda rng, n: np.exp(2 * rng.normal(size=n)),
    "negative": lambda rng, n: -np.exp(rng.normal(size=n)),
    "heavy": lambda rng, n: rng.standard_t(3, n),
    "rounded": lambda rng, n: 2.5 * np.rint(rng.normal(50, 3, n)),
    "zeros": lambda rng, n: rng.gamma(2, size=n) * (rng.random(n) < 0.6),
    "two humps": lambda rng, n: rng.normal(size=n) + 30 * (rng.random(n) < 0.3),
}


def margins_of(table, sites=3, policy=None):
    entries = [SiteEntry(data=part, policy=policy) for part in split(table, sites)]
    study, progress = gather_study(None, entries), Progress()
    with open_federation(study.sites, Connection(), progress) as federation:
        agreement = agree(federation, study, progress, "drop")
        session = Session(federation, agreement, 0, 0, True, True, True, lambda: None)
        model = Model.as_agreed(session)
        model = with_margins(model, tasks.run(take_histograms(model.pool)), {})
    return {model.variables[j].variable.name: margin for j, margin in model.margins.items()}


@pytest.mark.parametrize("seed", range(2))
def test_scores_are_those_of_the_pooled_ranks_however_the_rows_are_split(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({name: draw(rng, 3000) for name, draw in COLUMNS.items()})
    margins, alone = margins_of(table), margins_of(table, 1)
    for name, values in table.items():
        coded = margins[name].encode(values.to_numpy())
        reference = stats.norm.ppf(stats.rankdata(values) / 3001)
        assert np.corrcoef(coded[0], reference)[0, 1] > 0.995, name
        assert np.cov(coded) == pytest.approx(np.eye(4), abs=0.2), name
        assert np.array_equal(coded, alone[name].encode(values.to_numpy())), name


def test_no_count_is_below_the_policys_least_cell(tmp_path, monkeypatch):
    (policy := tmp_path / "policy.toml").write_text("min_cell = 5")
    answers, compute = [], Bins.compute
    monkeypatch.setattr(
        Bins, "compute", lambda *given: answers.append(compute(*given)) or answers[-1]
    )
    table = pd.DataFrame({"x": np.exp(np.random.default_rng(0).normal(size=900))})
    scores = margins_of(table, policy=policy)["x"].encode(table.x.to_numpy())[0]
    counts = np.concatenate([answer.ravel() for answer in answers])
    assert counts[counts > 0].min() >= 5
    assert np.corrcoef(scores, np.log(table.x))[0, 1] > 0.99


def test_the_graph_does_not_depend_on_the_scale_or_on_slips(tmp_path):
    table = linear_gaussian(EDGES, "abcdef", 2000)
    positive = np.exp(table)
    slipped = (50 + 5 * table) * np.where(
        np.random.default_rng(1).random(table.shape) < 0.003, 10, 1
    )
    results = [run(each, tmp_path) for each in (table, positive, np.sqrt(positive), slipped)]
    assert all(arcs(result) == set(EDGES) for result in results)
    assert [len(result.warnings) for result in results] == [0, 0, 0, 1]
    wild = {variable.name: variable.wild_cells for variable in results[-1].variables}
    assert wild == (slipped > 150).sum().to_dict()
    assert f"{wild['a']} of `a`" in results[-1].warnings[0]


def test_coefficients_stay_in_the_files_units(tmp_path):
    table = np.exp(linear_gaussian({("x", "y"): 0.6}, "xy", 900) / 2) * [100, 3]
    line, term = (
        stats.linregress(table.x, table.y),
        term_of(run(table, tmp_path, tiers("x", "y")), "y", "x"),
    )
    assert (term.estimate, term.standard_error) == pytest.approx((line.slope, line.stderr))


@pytest.mark.parametrize("skewed", [False, True])
def test_a_declared_count_keeps_the_files_units_unless_a_measurement_is_skewed(tmp_path, skewed):
    rng = np.random.default_rng(0)
    visits = rng.poisson(1.2, 6000)
    cost = visits + rng.normal(0, 0.5, 6000)
    table = pd.DataFrame({"visits": visits, "cost": cost, "lab": rng.normal(size=6000)})
    table["lab"] = np.exp(table.lab) if skewed else table.lab
    study = '[variables.visits]\nfamily = "poisson"\n' + tiers("visits", "cost")
    unexplained = model_of(run(table, tmp_path, study), "cost").fit.unexplained
    in_units = 1 - np.corrcoef(visits, cost)[0, 1] ** 2
    assert (unexplained == pytest.approx(in_units, rel=0.03)) is not skewed


def test_a_u_shape_is_one_edge_with_a_curve_in_the_files_units(tmp_path):
    rng = np.random.default_rng(0)
    bmi = rng.normal(27, 4, 3000)
    bowl = ((bmi - 27) / 4) ** 2
    table = pd.DataFrame(
        {
            "bmi": bmi,
            "marker": 20 + 2 * bowl + rng.normal(0, 4, 3000),
            "died": (rng.logistic(0.6 * bowl - 1.5) > 0).astype(int),
            "waist": 3 * bmi + rng.normal(0, 8, 3000),
        }
    )
    result = run(table, tmp_path)
    assert skeleton(result) == {frozenset(("bmi", other)) for other in ("marker", "died", "waist")}
    assert {edge.target for edge in result.edges if edge.curved} == {"marker", "died"}
    for child, size in (("marker", 2), ("died", 0.6)):
        (curve,) = model_of(result, child).curves
        truth = size * ((np.array(curve.values) - 27) / 4) ** 2
        assert curve.reference == pytest.approx(27, abs=0.4)
        assert np.abs(curve.estimates - truth).max() < 0.25 * truth.max()
        assert (np.array(curve.low) <= curve.estimates).all()
        assert 0 < curve.high[0] - curve.low[0] < 0.5 * truth.max()
    assert len(skeleton(run(table, tmp_path, model="linear")) & skeleton(result)) < 3


def test_a_gap_between_groups_does_not_stretch_a_curve(tmp_path):
    rng = np.random.default_rng(0)
    age, male = rng.normal(size=4000), rng.integers(2, size=4000)
    hormone = 12 * male + np.sin(1.5 * age) + rng.normal(size=4000)
    table = pd.DataFrame({"age": age, "male": male, "hormone": hormone})
    result = run(table, tmp_path, tiers(["age", "male"], ["hormone"]))
    (curve,) = model_of(result, "hormone").curves
    truth = np.sin(1.5 * np.array(curve.values)) - np.sin(1.5 * curve.reference)
    assert np.abs(curve.estimates - truth).max() < 0.25


@pytest.mark.parametrize("written", [np.positive, np.exp])
@pytest.mark.parametrize("blank", [0, 0.1])
def test_a_strong_experiment_does_not_turn_an_edge_round(tmp_path, written, blank):
    rng, study = np.random.default_rng(0), ""
    for arm, a in {"watched": rng.normal(size=1000), "set": rng.normal(4, 0.3, 1000)}.items():
        table = written(pd.DataFrame({"a": a, "b": rng.normal(a)}) / 2)
        table.mask(rng.random(table.shape) < blank).to_csv(tmp_path / f"{arm}.csv", index=False)
        study += f'[[sites]]\ndata = "{arm}.csv"\n'
    (tmp_path / "study.toml").write_text(study + 'intervened = ["a"]')
    (edge,) = darls_central.learn(tmp_path / "study.toml", bootstrap=0).edges
    assert (edge.source, edge.direction, edge.curved) == ("a", "intervention", False)


def test_a_column_and_its_logarithm_are_called_duplicates(tmp_path):
    table = linear_gaussian({("x", "y"): 0.8}, "xy", 900)
    result = run(table.assign(z=np.exp(table.x)), tmp_path)
    assert "`z` is a duplicate of `x`" in result.warnings[0]
    assert skeleton(result) == {frozenset("xy"), frozenset("xz")}
