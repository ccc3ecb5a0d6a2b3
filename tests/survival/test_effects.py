"""Effects on a time to an event, against statsmodels and against the truth."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from benchmarks import survival
from benchmarks.tasks import Task
from darls_common._errors import InputError
from darls_common._sums.survival import grid
from tests.survival.support import DEATH, asked, by_site, cohort

LINEAR = '[search]\nmodel = "linear"\n'
POOLED = 'site_effects = "none"\n'


def cox(table, columns=("drug", "age", "frail"), **options):
    events, strata = (table.status == 1).to_numpy(), table.site.to_numpy()
    design = table[list(columns)].to_numpy(float)
    return PHReg(table.years.to_numpy(), design, events, strata=strata, ties="efron", **options)


def near(found, risk, mean):
    errors = found.standard_error, (found.restricted_mean_high - found.restricted_mean_low) / 3.92
    gaps = found.estimate - risk, found.restricted_mean_difference - mean
    return (np.abs(gaps) < 3 * np.array(errors)).all()


@pytest.mark.parametrize("design", survival.DESIGNS)
def test_risk_and_restricted_mean_find_the_truth_and_cox_is_exact(tmp_path, design):
    table = cohort(design, 6000)
    effect = asked(by_site(table), tmp_path, LINEAR + survival.declaration(design))
    found, crude = effect.estimates[0], effect.sensitivity[-1]
    assert near(found, *survival.truth(design, 300_000))
    assert not near(crude, *survival.truth(design, 300_000))
    pooled = cox(table, entry=table.get("start")).fit()
    assert np.log(found.hazard_ratio) == pytest.approx(pooled.params[0], abs=1e-4)
    assert found.log_hazard_ratio_error == pytest.approx(pooled.bse[0], rel=1e-3)
    warned = any("not proportional" in note for note in effect.notes)
    assert warned == (design == "crossing-hazards")
    assert effect.rounds <= 20


@pytest.mark.parametrize("name", ["rotterdam", "bladder", "bladder-competing"])
@pytest.mark.slow
def test_real_cohorts_match_pooled_rows(shared_data, name):
    found = survival.against_pooled_rows(Task("", "", "", name, 0))
    assert max(found["ratio_apart"], found["error_apart"]) < 0.002
    assert found["curves_apart"] < 0.01


@pytest.mark.slow
def test_rotterdam_needs_its_curves(shared_data, tmp_path):
    table, _, covariates = survival.real_cohort("rotterdam")
    table = table.rename(columns={"time": "years"})
    effect = asked(by_site(table), tmp_path, of="hormon", adjust=covariates, horizon=3652)
    found = effect.estimates[0]
    assert "nodes" in effect.follow_up.cox_splines
    assert 0.7 < found.hazard_ratio < 0.8
    assert 0 < found.restricted_mean_low < 161 < found.restricted_mean_high


def test_heavy_ties_and_zero_times_give_kaplan_meier_with_greenwoods_error(tmp_path):
    table = cohort().assign(years=lambda rows: np.floor(rows.years))
    found = asked(by_site(table), tmp_path, POOLED + DEATH, adjust=[], horizon=4).estimates[0]
    curves = [SurvfuncRight(own.years, own.status) for _, own in table.groupby("drug")][::-1]
    assert found.means == pytest.approx([1 - each.surv_prob[4] for each in curves], abs=1e-4)
    areas = [each.surv_prob[:4].sum() for each in curves]
    assert found.restricted_means == pytest.approx(areas, abs=1e-3)
    greenwood = np.hypot(*(each.surv_prob_se[4] for each in curves))
    assert found.standard_error == pytest.approx(greenwood, rel=0.02)
    assert np.log(found.hazard_ratio) == pytest.approx(cox(table, ["drug"]).fit().params[0], 1e-4)


@pytest.mark.slow
def test_a_wrong_model_of_the_hazard_is_mended_by_the_weights(tmp_path):
    """The weighting estimator's hazards know no covariate, and its censoring depends on them."""
    design = "shorter-follow-up"
    found = asked(by_site(cohort(design, 20_000)), tmp_path, estimator="weighting").estimates[0]
    assert near(found, *survival.truth(design, 300_000))


def test_chunks_of_rows_change_nothing(tmp_path, monkeypatch):
    table = cohort("late-entry", 900).assign(patient_id=lambda rows: 1000 + rows.index % 400)
    text = survival.declaration("late-entry")
    whole = asked(by_site(table), tmp_path, text).estimates[0]
    monkeypatch.setattr(grid, "_CHUNK_ROWS", 100)
    chunked = asked(by_site(table), tmp_path, text).estimates[0]
    for field in ("estimate", "standard_error", "restricted_mean_low"):
        assert getattr(chunked, field) == pytest.approx(getattr(whole, field), rel=1e-4)


@pytest.mark.slow
def test_copies_of_a_person_tell_no_more_and_weights_undo_a_sample(tmp_path):
    table = cohort(rows=3000).assign(patient_id=lambda rows: 1000 + rows.index)
    once, twice = (asked(by_site(pd.concat([table] * n)), tmp_path).estimates[0] for n in (1, 2))
    for field in ("standard_error", "log_hazard_ratio_error"):
        assert getattr(twice, field) == pytest.approx(getattr(once, field), rel=0.1)
    sample = table[(table.status == 1) | (table.index % 3 == 0)].assign(w=3 - 2 * table.status)
    weighted = asked(by_site(sample), tmp_path, 'weights = "w"\n' + DEATH).estimates[0]
    unweighted = asked(by_site(sample.drop(columns="w")), tmp_path).estimates[0]
    assert weighted.means == pytest.approx(once.means, abs=0.04)
    assert unweighted.means[0] > once.means[0] + 0.1
    assert weighted.log_hazard_ratio_error > once.log_hazard_ratio_error


@pytest.mark.slow
def test_gaps_in_a_cause_and_in_the_outcome(tmp_path):
    table, rng = cohort(rows=3000), np.random.default_rng(1)
    full = asked(by_site(table), tmp_path).estimates[0]
    table.loc[rng.random(3000) < 0.15 + 0.3 * table.status, "age"] = np.nan
    table.loc[rng.random(3000) < 0.1, "years"] = np.nan
    effect = asked(by_site(table), tmp_path)
    found = effect.estimates[0]
    assert effect.rows == 3000
    assert found.estimate == pytest.approx(full.estimate, abs=1.5 * full.standard_error)
    assert found.means == pytest.approx(full.means, abs=0.03)
    assert found.hazard_ratio == pytest.approx(full.hazard_ratio, rel=0.08)
    assert found.log_hazard_ratio_error > full.log_hazard_ratio_error


def test_gaps_in_the_outcome_alone_cost_no_round_and_other_variables_may_have_gaps(tmp_path):
    table = cohort(rows=900).assign(
        other=lambda rows: (rows.age + rows.index % 3).mask(rows.index % 5 == 0)
    )
    table.loc[::50, "status"] = np.nan
    effect = asked(by_site(table), tmp_path)
    assert effect.rounds <= 20
    assert not effect.method.imputed
    table.loc[::7, "age"] = np.nan
    imputed = asked(by_site(table), tmp_path).estimates[0]
    assert imputed.estimate == pytest.approx(effect.estimates[0].estimate, abs=0.02)


def test_subgroups_populations_sites_and_balance(tmp_path):
    table = cohort(rows=4000)
    helped = (table.drug == 1) & (table.frail == 1) & (table.status == 1)
    table.loc[helped & (table.index % 2 == 0), "status"] = 0
    effect = asked(by_site(table), tmp_path, LINEAR + DEATH, by="frail", population="treated")
    everyone, robust, frail = effect.estimates
    assert frail.estimate < everyone.estimate < robust.estimate
    assert effect.interaction_p < 0.01
    assert frail.restricted_mean_difference > robust.restricted_mean_difference
    both = table.assign(both=table.drug * table.frail)
    slopes = cox(both, ["drug", "both", "age", "frail"]).fit().params
    assert np.log([robust.hazard_ratio, frail.hazard_ratio]) == pytest.approx(
        slopes[:2].cumsum(), 1e-3
    )
    assert effect.heterogeneity.sites == 3
    assert max(abs(row.after) for row in effect.balance if not row.subgroup) < 0.1
    assert [row.counts for row in effect.outcomes.variables] == pd.crosstab(
        table.status, table.drug
    ).to_numpy().tolist()


@pytest.mark.slow
def test_a_dose_three_arms_and_negative_controls(tmp_path):
    table = cohort().assign(arm=lambda rows: np.array(["a", "b", "c"])[rows.index % 3])
    dose = asked(by_site(table), tmp_path, LINEAR + DEATH, of="age", adjust=["frail", "drug"])
    high, low = map(float, dose.estimates[0].contrast.split(" against "))
    slope = cox(table, ["age", "frail", "drug"]).fit().params[0]
    assert np.log(dose.estimates[0].hazard_ratio) == pytest.approx(slope * (high - low), 1e-3)
    assert dose.estimates[0].low > 0
    arms = asked(by_site(table), tmp_path, of="arm", negative_controls=["drug"])
    assert [curve.level for curve in arms.follow_up.curves] == ["b", "a", "c", "a"]
    assert arms.negative_controls[0].estimates[0].horizon is None
    control = asked(by_site(table), tmp_path, of="arm", on="drug", negative_controls=["death"])
    assert control.negative_controls[0].estimates[0].estimate == arms.estimates[0].estimate


def test_the_horizon_is_chosen_or_refused(tmp_path):
    table = cohort("shorter-follow-up")
    effect = asked(by_site(table), tmp_path, horizon=None)
    horizon, treated = effect.estimates[0].horizon, table[table.drug == 1]
    assert 0.1 <= (treated.years >= horizon).mean() < 0.15
    assert effect.follow_up.curves[0].at_risk[-1] == (treated.years >= horizon).sum()
    with pytest.raises(InputError, match=r"beyond the follow-up.* up to about"):
        asked(by_site(table), tmp_path, horizon=treated.years.max() + 0.01)
    with pytest.raises(InputError, match="`frail` is none"):
        asked(by_site(table), tmp_path, on="frail", adjust=[])


def test_on_the_scale_of_age_risks_count_from_the_first_entries(tmp_path):
    table = cohort("late-entry", 3000).assign(
        years=lambda t: t.years + 60, start=lambda t: t.start + 60
    )
    effect = asked(by_site(table), tmp_path, survival.declaration("late-entry"), horizon=63)
    assert 60 <= effect.follow_up.origin < 60.5
    assert any("count from then" in note for note in effect.notes)
    assert near(effect.estimates[0], *survival.truth("late-entry", 300_000))


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"of": "death", "on": "frail", "adjust": []}, "an outcome only"),
        ({"on": "frail", "adjust": ["death"]}, "an outcome only"),
        ({"adjust": ["years"]}, "part of `death`"),
    ],
)
def test_an_outcome_and_its_columns_have_no_other_role(tmp_path, question, message):
    with pytest.raises(InputError, match=message):
        asked(by_site(cohort(rows=300)), tmp_path, **question)


def test_an_arm_without_events_has_no_hazard_ratio(tmp_path):
    table = cohort(rows=600)
    table.loc[table.drug == 1, "status"] = 0
    effect = asked(by_site(table), tmp_path)
    assert effect.estimates[0].hazard_ratio is None
    assert effect.estimates[0].high < 0
    assert any("gives no ratio" in note for note in effect.notes)
