"""The estimators, populations and diagnostics of an effect, against pooled references."""

import os
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit
from statsmodels.stats.meta_analysis import combine_effects

from benchmarks.pooled_effects import pooled_effect
from darls_central import DarlsError, effect
from tests.support.certs import StudyCerts
from tests.support.serving import serving

TIERS = '[knowledge]\ntiers = [["age", "severe", "stage"], ["drug"], ["sbp", "dead", "fall"]]\n'
TERMS = "age + severe + stage"
LINEAR = '[search]\nmodel = "linear"\n'
STRICT = (Path(__file__).parents[2] / "deploy" / "strict-policy.toml").read_text()


def patients(rows=2400, seed=0, sites=3, treated=-1.0):
    """The drug lowers sbp by 10 in the severe, and raises it by 4 in the rest."""
    rng, site = np.random.default_rng(seed), np.arange(rows) % sites
    z, severe, stage = rng.normal(size=rows), rng.integers(2, size=rows), rng.integers(3, size=rows)
    drug = (rng.random(rows) < expit(treated + z / 2 + 1.5 * severe + site / 4)) * 1
    columns = {
        "site": site,
        "age": 60 + 10 * z,
        "severe": severe,
        "stage": np.array(["early", "late", "middle"])[stage],
        "drug": drug,
        "sbp": rng.normal(130 + 3 * z + 8 * severe + site + drug * (4 - 14 * severe), 6),
        "dead": (rng.random(rows) < expit(z / 2 + severe - drug / 2 - 1)) * 1,
        "fall": rng.normal(z),
    }
    return pd.DataFrame(columns)


@pytest.fixture
def ask(tmp_path):
    def ask(table, study=TIERS, of="drug", on="sbp", **options):
        (tmp_path / "study.toml").write_text(study)
        sites = [rows.drop(columns="site") for _, rows in table.groupby("site")]
        return effect(sites, study=tmp_path / "study.toml", of=of, on=on, **options)

    return ask


def assert_same(found, expected, errors=0.02):
    """The reference's standard error has no correction for leverage."""
    assert found.means == pytest.approx(expected.means, rel=1e-3)
    assert found.estimate == pytest.approx(expected.estimate, rel=2e-3)
    assert found.standard_error == pytest.approx(expected.standard_error, rel=errors)


@pytest.mark.parametrize("on", ["sbp", "dead"])
@pytest.mark.parametrize("population", ["all", "treated", "overlap"])
def test_each_estimator_is_its_pooled_self(ask, on, population):
    table = patients()
    found = ask(table, TIERS + LINEAR, on=on, population=population)
    assert [each.estimator for each in found.sensitivity] == ["regression", "weighting", "crude"]
    for each in (*found.estimates, *found.sensitivity[:2]):
        model = f"drug {'+' if each.estimator == 'regression' else '*'} ({TERMS}) + C(site)"
        given = model, f"{TERMS} + C(site)", each.estimator, population
        assert_same(each, pooled_effect(table, "drug", on, *given), errors=0.01)
    arms = [table[on][table.drug == arm] for arm in (1, 0)]
    welch = stats.ttest_ind(*arms, equal_var=False).confidence_interval()
    assert (found.sensitivity[2].low, found.sensitivity[2].high) == pytest.approx(welch, rel=1e-3)


def test_subgroups_have_their_own_effects_and_balance_at_no_cost_in_rounds(ask):
    table = patients()
    found = ask(table, by="severe")
    assert [each.subgroup for each in found.estimates] == [None, "0", "1"]
    for each, truth in zip(found.estimates, (-3, 4, -10), strict=True):
        assert each.estimate == pytest.approx(truth, abs=3 * each.standard_error)
    models = f"drug * ({TERMS}) + C(site)", f"{TERMS} + C(site)"
    assert_same(
        found.estimates[2], pooled_effect(table, "drug", "sbp", *models, among=table.severe)
    )
    assert found.interaction_p < 1e-20 < 0.01 < ask(table, by="stage").interaction_p
    assert found.rounds == ask(table).rounds <= 15

    chance = smf.logit(f"drug ~ {models[1]}", table).fit(disp=0).predict()
    table["weight"] = 1 / np.where(table.drug, chance, 1 - chance)
    for subgroup, rows in ((None, table), ("1", table[table.severe == 1])):
        arms = [rows[rows.drug == arm] for arm in (1, 0)]
        scale = np.sqrt(np.mean([arm.age.var() for arm in arms]))
        before = np.subtract(*(arm.age.mean() for arm in arms)) / scale
        after = np.subtract(*(np.average(arm.age, weights=arm.weight) for arm in arms)) / scale
        (row,) = (row for row in found.balance if (row.variable, row.subgroup) == ("age", subgroup))
        assert (row.before, row.after) == pytest.approx((before, after), abs=2e-3)


def test_both_models_curve_where_they_must(ask):
    rng, table = np.random.default_rng(1), patients()
    bend = ((table.age - 60) / 10) ** 2
    table["drug"] = (rng.random(len(table)) < expit(bend / 2 - 1)) * 1
    table["sbp"] = rng.normal(3 * bend)
    found = ask(table)
    assert found.method.outcome_model.splines == found.method.propensity_model.splines == ["age"]
    assert (
        abs(found.estimates[0].estimate) < 0.15 < 1.5 < ask(table, TIERS + LINEAR).estimates[0].low
    )


def test_a_small_arm_falls_back_on_regression_unless_weights_are_asked_for(ask):
    table = patients(treated=-5.5)
    found = ask(table, on="fall")
    assert (found.estimates[0].estimator, found.sensitivity[0].estimator) == (
        "regression",
        "doubly_robust",
    )
    assert any("falls back on regression" in note for note in found.notes)
    assert (
        ask(table, on="fall", estimator="doubly_robust").estimates[0].estimator == "doubly_robust"
    )


def test_poor_overlap_names_the_populations_that_can_be_answered(ask):
    table = patients()
    table["drug"] *= table.age > 60
    everyone, treated = (ask(table, population=each) for each in ("all", "treated"))
    assert (everyone.estimates[0].poor_overlap, treated.estimates[0].poor_overlap) == (True, False)
    assert any('population = "treated"' in note for note in everyone.notes)


def test_many_candidates_are_selected_by_either_model(ask):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 60))).add_prefix("x")
    study = f'knowledge.tiers = [{list(table)}, ["drug"], ["sbp"]]'
    table["drug"] = (rng.logistic(size=400) < table.x0 + table.x1) * 1
    table = table.assign(sbp=rng.normal(table.x1 + table.x2), site=0)
    (found,) = ask(table, study).estimates
    assert {"x0", "x1", "x2"} <= set(found.adjusted_for)
    assert len(found.adjusted_for) < 30
    assert "cannot carry all 60" in found.why


def test_a_variable_with_no_place_in_time_is_named(ask):
    found = ask(patients(600), TIERS.replace(', "stage"', ""))
    assert found.estimates[0].adjusted_for == ["age", "severe"]
    assert any("does not adjust for `stage`" in note for note in found.notes)


def test_sites_that_disagree_are_a_warning(ask):
    table = patients(sites=4).assign(fall=lambda t: t.fall + t.drug * np.where(t.site == 3, -1, 1))
    with pytest.warns(UserWarning, match="sites disagree"):
        found = ask(table, on="fall").heterogeneity
    own = np.array([[each.estimate, (each.high - each.low) / 3.919928] for each in found.estimates])
    assert own[:, 0] == pytest.approx([1, 1, 1, -1], abs=0.3)
    expected = combine_effects(own[:, 0], own[:, 1] ** 2, method_re="dl")
    assert (found.q, found.i2, found.tau**2) == pytest.approx(
        (expected.q, expected.i2, expected.tau2)
    )
    assert found.prediction_low < -1 < 1 < found.prediction_high


def test_a_negative_control_shows_a_hidden_cause(ask):
    table = patients()
    fair, blind = (ask(table, adjust=names, negative_controls=["fall"]) for names in (["age"], []))
    assert fair.negative_controls[0].estimates[0].p_value > 0.05
    assert any("negative control `fall`" in note for note in blind.notes)


def test_a_dose_has_a_curve_whose_band_holds_the_truth(ask):
    rng, table = np.random.default_rng(1), patients()
    table["drug"] = rng.normal(table.age / 10)
    table["sbp"] = rng.normal(3 * np.tanh(table.drug - 6) + table.age / 5, 3)
    found = ask(table)
    (curve,) = found.dose_response
    truth = 3 * np.tanh(np.array(curve.values) - 6) + table.age.mean() / 5
    assert curve.means == pytest.approx(truth.tolist(), abs=0.4)
    assert np.mean((curve.low < truth) & (truth < curve.high)) > 0.75
    assert found.heterogeneity.p > 0.01


def test_a_skewed_outcome_is_noted_and_a_logarithm_is_doubly_robust(ask):
    rng, table = np.random.default_rng(1), patients(6000)
    untreated = np.exp(rng.normal(table.severe + table.age / 20 - 3, 0.6))
    table["sbp"] = untreated * (1 + table.drug)
    assert any('transform = "log"' in note for note in ask(table).notes)
    (found,) = ask(table, TIERS + '[variables.sbp]\ntransform = "log"').estimates
    assert found.estimate == pytest.approx(untreated.mean(), abs=3 * found.standard_error)
    assert found.ratio_low < 2 < found.ratio_high


def test_blank_outcomes_do_not_flatten_an_interaction(ask):
    rng, table = np.random.default_rng(1), patients()
    lost = rng.random(len(table)) < 0.6 * (table.drug > table.severe)
    whole, gappy = (
        ask(each).estimates[0] for each in (table, table.assign(sbp=table.sbp.mask(lost)))
    )
    assert gappy.estimate == pytest.approx(whole.estimate, abs=1.5 * whole.standard_error)
    assert gappy.standard_error > 1.1 * whole.standard_error


@pytest.mark.parametrize("blank", ["age", "fall"])
def test_counts_keep_their_family_beside_gaps(ask, blank):
    rng, table = np.random.default_rng(1), patients(600)
    table["sbp"] = rng.negative_binomial(1, 1 / (3 + 2 * table.drug))
    table["stage"] = rng.negative_binomial(1, 0.2, 600)
    table[blank] = table[blank].mask(table.index % 7 == 0)
    (found,) = ask(table).estimates
    assert found.ratio_low < 2 < found.ratio_high


@pytest.mark.parametrize(
    ("labels", "study", "contrast"),
    [
        (["placebo", "aspirin"], "", "aspirin against placebo"),
        (["Usual care", "Exercise"], "", "Exercise against Usual care"),
        (["zinc", "iron"], "", "zinc against iron"),
        (
            ["placebo", "aspirin"],
            '[variables.drug]\nlevels = ["aspirin", "placebo"]',
            "placebo against aspirin",
        ),
    ],
)
def test_the_reference_is_the_control_arm(ask, labels, study, contrast):
    table = patients(300).assign(drug=lambda t: np.array(labels)[t.drug])
    assert ask(table, TIERS + study).estimates[0].contrast == contrast


@pytest.mark.parametrize(
    ("study", "options", "complaint"),
    [
        ("", {}, "Nothing says what confounds"),
        (TIERS, {"by": "age"}, "is a number"),
        (TIERS, {"by": "dead"}, "tiers put `dead` after"),
        (TIERS, {"by": "drug"}, "twice"),
        (TIERS, {"of": "age", "population": "treated"}, "need a treatment with levels"),
        (TIERS, {"estimator": "magic"}, "`estimator` cannot be 'magic'"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(ask, study, options, complaint):
    with pytest.raises(DarlsError, match=complaint):
        ask(patients(150), study, **options)


def masked(table, folder, rules, **options):
    certs = StudyCerts(folder / "certs")
    (folder / "study.toml").write_text(TIERS)
    with ExitStack() as stack:
        sites = []
        for site, rows in table.groupby("site"):
            rows.drop(columns="site").to_csv(file := folder / f"s{site}.csv", index=False)
            sites.append(stack.enter_context(serving(file, certs.site(file.stem), **rules)))
        return effect(
            sites, study=folder / "study.toml", certs=certs.coordinator, of="drug", **options
        )


@pytest.mark.parametrize("sites", [2, 3])
def test_masking_hides_each_sites_estimate_and_with_two_their_totals(ask, tmp_path, sites):
    table = patients(900, sites=sites)
    found, plain = masked(table, tmp_path, {}, on="sbp"), ask(table)
    assert found.estimates[0].estimate == pytest.approx(plain.estimates[0].estimate)
    if sites == 2:
        assert found.heterogeneity is None
    else:
        assert (found.heterogeneity.q, found.heterogeneity.estimates) == (
            pytest.approx(plain.heterogeneity.q),
            [],
        )


@pytest.mark.parametrize("small", [False, True])
def test_the_strict_policy_costs_at_most_the_subgroups(tmp_path, small):
    table = patients(1500)
    corner = (table.site == 0) & (table.drug == 1) & (table.severe == 0) & (table.dead == 1)
    table = table[~corner | (corner.cumsum() == 1)] if small else table
    found = masked(table, tmp_path, tomllib.loads(STRICT), on="dead", by="severe")
    assert found.estimates[0].estimator == "doubly_robust"
    assert len(found.estimates) == (1 if small else 3)
    assert any("no subgroups" in note and "`min_cell`" in note for note in found.notes) == small


@pytest.fixture
def cohort():
    if not (folder := os.environ.get("DARLS_DATA")):
        pytest.skip("DARLS_DATA is not set")
    return lambda name: pd.read_csv(Path(folder) / "cohorts" / f"{name}.csv")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "of", "on", "numbers", "categories", "population"),
    [
        (
            "nhefs",
            "qsmk",
            "wt82_71",
            "age smokeintensity smokeyrs wt71",
            "sex race education exercise active",
            "all",
        ),
        ("lalonde", "treat", "re78", "age educ re74 re75", "race married nodegree", "treated"),
        ("nwtco", "histol", "rel", "age", "stage", "all"),
    ],
)
def test_real_cohorts_agree_with_the_pooled_estimator(
    ask, cohort, name, of, on, numbers, categories, population
):
    table, adjust = cohort(name).dropna(subset=on), [*numbers.split(), *categories.split()]
    study, weights = "", None
    if name == "nwtco":  # the subcohort and all relapses, weighted to the whole
        sampled = table["in.subcohort"].astype(bool)
        table["w"] = np.where(table.rel, 1, 1 / sampled[table.rel == 0].mean())
        table, weights = (
            table[sampled | (table.rel == 1)].assign(histol=lambda t: t.histol - 1),
            "w",
        )
        study = 'weights = "w"\n'
    table = table[[of, on, *adjust, *filter(None, [weights])]].assign(
        site=np.arange(len(table)) % 3
    )
    found = ask(table, study + LINEAR, of, on, adjust=adjust, population=population)
    terms = " + ".join([*numbers.split(), *(f"C({each})" for each in categories.split())])
    products = "".join(
        f" + {of}:{f'C({b})' if b in categories else b}"
        for _, b in found.method.outcome_model.products
    )
    models = f"{of} + {terms}{products} + C(site)", f"{terms} + C(site)"
    expected = pooled_effect(table, of, on, *models, "doubly_robust", population, weights)
    assert found.estimates[0].estimator == "doubly_robust"
    assert_same(found.estimates[0], expected, errors=0.04)
