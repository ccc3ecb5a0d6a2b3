"""Cut measurements, causes that act together, uneven noise, dials and the log link."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from darls_central import DarlsError
from darls_central._fitting.latent import Thresholds
from darls_central._run import prepare
from darls_central._search import kernel
from tests.support.mixed import arcs, directions, learn, skeleton, split

STAR = {frozenset(("high", name)) for name in ("age", "stroke", "kidney")}
COLLIDER = {("a", "y"), ("b", "y"), ("y", "later")}


def star(acting, rows=4000, cuts=(0.4,)):
    """`high` records a pressure. Its effects come from that, or from the record itself."""
    rng = np.random.default_rng(0)
    age = rng.normal(size=rows)
    pressure = 0.7 * age + rng.normal(0, 0.7, rows)
    high = np.searchsorted(cuts, pressure)
    cause = pressure if acting == "beneath" else 1.5 * high
    table = {"age": age, "high": high, "kidney": rng.normal(cause)}
    return pd.DataFrame(table | {"stroke": rng.normal(-0.8 * cause)})


def latent(result):
    return {variable.name for variable in result.variables if variable.latent}


def test_a_cut_measurement_is_found_and_joins_nothing_else(tmp_path):
    result = learn(split(star("beneath"), 3), tmp_path, bootstrap=10, out=tmp_path / "out")
    assert latent(result) == {"high"}
    assert skeleton(result) == STAR
    assert min(edge.confidence for edge in result.edges) > 0.8
    assert "a measurement that was cut: high" in (tmp_path / "out" / "report.html").read_text()


def test_a_prescription_acts_as_itself(tmp_path):
    result = learn(split(star("itself"), 3), tmp_path, bootstrap=0)
    assert (latent(result), skeleton(result)) == (set(), STAR)


@pytest.mark.parametrize(("acting", "said"), [("beneath", "false"), ("itself", "true")])
def test_the_study_overrules_the_data(acting, said, tmp_path):
    result = learn([star(acting)], tmp_path, f"[variables.high]\nlatent = {said}", bootstrap=0)
    assert latent(result) == ({"high"} if said == "true" else set())
    assert (skeleton(result) > STAR) == (said == "false")


def test_grades_gaps_and_full_resamples_go_with_it(tmp_path):
    table = star("beneath", cuts=(-0.2, 0.9))
    table.loc[::9, "kidney"] = None
    study = '[variables.high]\nfamily = "ordinal"\nlatent = true'
    result = learn(split(table, 2), tmp_path, study, bootstrap=2, resampling="full")
    assert skeleton(result) == STAR


def test_weights_give_the_populations_thresholds(tmp_path):
    table = star("beneath", 12_000)
    kept = table[(table.high == 1) | (table.index % 4 == 0)]
    study = 'weights = "w"\n[variables.high]\nlatent = true'
    result = learn([kept.assign(w=4.0 - 3 * kept.high)], tmp_path, study, bootstrap=0)
    assert skeleton(result) == STAR


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [("age", {}, "two levels or with ordered"), ("high", {"preset": "paper"}, "cannot go with")],
)
def test_a_latent_variable_that_cannot_be_is_refused(name, options, complaint, tmp_path):
    with pytest.raises(DarlsError, match=complaint):
        learn([star("itself", 200)], tmp_path, f"[variables.{name}]\nlatent = true", **options)


def test_the_tetrachoric_correlation_is_scipys(tmp_path, monkeypatch):
    rho, cuts, rows = 0.8, np.array([-0.3, 0.9]), 20_000
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(cuts)
    first, second = stats.norm.cdf(cuts)
    shares = np.array([both, first - both, second - both, 1 - first - second + both])
    cells = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], (rows * shares).round().astype(int), axis=0)
    samples = []
    monkeypatch.setattr(prepare, "tell_of_latent", lambda sample, *_: samples.append(sample))
    learn([pd.DataFrame(cells, columns=["a", "b"])], tmp_path, bootstrap=0)
    covariance = samples[0].everything.covariance
    found = Thresholds(samples[0].pool, samples[0].everything, [0, 1]).latent(0b11)
    assert (covariance / found.attenuation)[1, 2] == pytest.approx(rho, abs=0.003)


def joint(form, rng, binary=False, shift=0.0):
    a, b = rng.normal(size=(2, 1500))
    b = 1.0 * (b > 0) if binary else b
    y = rng.normal(0.6 * a + 0.6 * b + form(a, b) + shift)
    return pd.DataFrame({"a": a, "b": b, "y": y, "later": rng.normal(0.7 * y)})


@pytest.mark.parametrize(
    ("form", "binary", "sign", "compiled"),
    [
        (np.multiply, False, 1, True),
        (np.multiply, False, 1, False),
        (lambda a, b: 1.2 * a * b, True, 1, True),
        (lambda a, b: 1.5 * np.maximum(a, b), False, -1, True),
    ],
)
def test_causes_that_act_together(form, binary, sign, compiled, tmp_path, monkeypatch):
    if not compiled:
        monkeypatch.setattr(kernel, "available", lambda: False)
    rng = np.random.default_rng(1)
    frames = [joint(form, rng, binary, shift) for shift in (-0.5, 0, 0.5)]
    result = learn(frames, tmp_path, bootstrap=3, out=tmp_path / "out")
    assert arcs(result) == COLLIDER
    assert [variable.name for variable in result.variables if variable.differs_by_site] == ["y"]
    found = {(m.variable, i.first, i.second, i.sign) for m in result.models for i in m.interactions}
    assert found == {("y", "a", "b", sign)}
    assert "a and b" in (tmp_path / "out" / "report.html").read_text()


def test_a_binary_outcome_with_gaps_folds_and_an_effect_takes_a_product(tmp_path):
    table = joint(np.multiply, np.random.default_rng(2)).drop(columns="later")
    table = table.assign(y=table.y > 0, a=table.a.mask(table.index % 10 == 0))
    study = '[knowledge]\ntiers = [["a", "b"], ["y"]]\n[[effects]]\nof = "b"\non = "y"'
    result = learn(split(table, 2), tmp_path, study, folds=2, bootstrap=3)
    assert [m.variable for m in result.models if m.interactions] == ["y"]
    assert result.effects[0].estimates[0].low > 0
    assert result.converged


@pytest.mark.parametrize("seed", range(3))
def test_uneven_noise_turns_no_edge_and_adds_none(seed, tmp_path):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 4000))
    y = rng.normal(0.8 * a + 0.6 * b, np.exp(0.75 * np.tanh(a)))
    later = rng.normal(0.7 * y, np.exp(-0.75 * np.tanh(y)))
    result = learn([pd.DataFrame({"a": a, "b": b, "y": y, "later": later})], tmp_path, bootstrap=0)
    assert directions(result) == dict.fromkeys(COLLIDER, "structure")


@pytest.mark.parametrize("top", [20, 85])
def test_a_dial_is_no_count(top, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"dial": rng.integers(top + 1, size=1000)})
    table["visits"] = rng.negative_binomial(2, 0.3, 1000)
    families = {each.name: each.family for each in learn([table], tmp_path, bootstrap=0).variables}
    assert families == {"dial": "gaussian", "visits": "negative_binomial"}


def test_the_log_link_agrees_with_statsmodels(tmp_path):
    rng = np.random.default_rng(0)
    age = rng.normal(60, 10, 1500)
    cost = rng.gamma(3, np.exp(2 + 0.1 * age) / 3)
    frames = split(pd.DataFrame({"age": age, "cost": cost}), 3)
    study = '[knowledge]\ntiers = [["age"], ["cost"]]'
    result = learn(frames, tmp_path, study, {"cost": "gamma_log"}, bootstrap=0)
    model = next(model for model in result.models if model.variable == "cost")
    family = sm.families.Gamma(sm.families.links.Log())
    expected = sm.GLM(cost, sm.add_constant(age), family).fit()
    assert result.converged
    assert [each.estimate for each in model.coefficients] == pytest.approx(expected.params, 1e-5)
    errors = [each.standard_error for each in model.coefficients]
    assert errors == pytest.approx(expected.bse, rel=0.06)
    assert model.coefficients[1].effect == pytest.approx(np.exp(expected.params[1]))
