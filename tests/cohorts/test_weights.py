"""Sampling weights, against pooled statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from darls_central import describe, effect
from darls_common._errors import InputError
from tests.cohorts.support import arcs, dealt, flow, learned


def survey(seed, people=30_000):
    """Sampled by `a` and `b` together, which makes the two look related."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, people))
    y = (rng.random(people) < 1 / (1 + np.exp(1 - a))).astype(int)
    frame = pd.DataFrame({"a": a, "b": b, "y": y, "z": 1 + 0.5 * b + rng.normal(size=people)})
    chance = np.where(np.abs(a + b) > 1.5, 0.12, 0.03)
    return frame.assign(w=1 / chance)[rng.random(people) < chance]


def test_fits_and_their_sandwich_errors(tmp_path):
    frame = survey(0)
    text = 'weights = "w"\nsite_effects = "none"\nknowledge.tiers = [["a", "b"], ["y", "z"]]'
    result = learned(dealt(frame), tmp_path, text, model="linear")
    assert arcs(result) == {("a", "y"), ("b", "z")}
    assert result.effective_rows == pytest.approx(frame.w.sum() ** 2 / (frame.w**2).sum())
    assert result.sites[0].rows == len(dealt(frame)[0])
    models = {model.variable: model.coefficients for model in result.models}
    for child, parent, family in (("y", "a", sm.families.Binomial()), ("z", "b", None)):
        design = sm.add_constant(frame[parent])
        fit = sm.GLM(frame[child], design, family, var_weights=frame.w).fit(cov_type="HC0")
        assert [c.estimate for c in models[child]] == pytest.approx(fit.params.tolist(), rel=1e-4)
        errors = [c.standard_error for c in models[child]]
        assert errors == pytest.approx(fit.bse.tolist(), rel=5e-3)


def test_weights_undo_an_edge_that_sampling_made_in_any_unit(tmp_path):
    frame = survey(1)
    frame.loc[frame.index[::9], "z"] = None
    assert {("a", "b"), ("b", "a")} & arcs(learned(dealt(frame), tmp_path, 'exclude = ["w"]'))
    found = [
        learned(
            dealt(frame.assign(w=frame.w * unit)), tmp_path, 'weights = "w"', bootstrap=2, folds=2
        )
        for unit in (1, 1e6)
    ]
    for result in found:
        assert set(map(frozenset, arcs(result))) == {frozenset("ay"), frozenset("bz")}
    assert found[0].score == pytest.approx(found[1].score, rel=0.01)


def test_rows_without_a_weight_are_counted_and_a_negative_one_is_refused(tmp_path):
    frame = survey(2, 8000)
    frame.iloc[:10, -1], frame.iloc[10:30, -1] = None, 0
    result = learned([frame], tmp_path, 'weights = "w"')
    assert flow(result) == [("all rows", len(frame), 0), ("w > 0", len(frame) - 30, 10)]
    assert any("without a value of `w`" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="below 0"):
        learned([frame.assign(w=frame.w - 9)], tmp_path, 'weights = "w"')


def test_the_wilms_case_cohort_sample(shared_data, tmp_path):
    whole = pd.read_csv(shared_data / "cohorts/nwtco.csv")
    text = """
        weights = "w"
        include = ["histol", "rel", "age", "stage"]
        site_effects = "none"
        derived.w = "case when rel = 1 then 1 else 3457 / 583 end"
        cohort.where = "in.subcohort or rel = 1"
        variables.stage.family = "multinomial"
        [[effects]]
        of = "histol"
        on = "rel"
        adjust = ["age", "stage"]
        estimator = "regression"
    """
    found = learned(dealt(whole), tmp_path, text, model="linear").effects[0].estimates[0]

    frame = whole[whole["in.subcohort"] | (whole.rel == 1)]
    w = np.where(frame.rel == 1, 1, 3457 / 583)
    stages = pd.get_dummies(frame.stage, drop_first=True)
    x = np.column_stack([np.ones(len(w)), frame.histol - 1, frame.age, stages]).astype(float)
    fit = sm.GLM(frame.rel.to_numpy(), x, sm.families.Binomial(), var_weights=w).fit()
    moves = (x * (w * fit.resid_response)[:, None]) @ fit.normalized_cov_params
    logs, influences = [], []
    for level in (1, 0):
        under = np.column_stack([x[:, 0], np.full(len(w), level), x[:, 2:]])
        risks = fit.predict(under)
        mean = np.average(risks, weights=w)
        logs.append(np.log(mean))
        slope = (w * risks * (1 - risks)) @ under
        influences.append((w * (risks - mean) + moves @ slope) / w.sum() / mean)
    error = np.linalg.norm(influences[0] - influences[1])
    expected = np.exp(logs[0] - logs[1] + np.array([0, -1.96, 1.96]) * error)
    assert expected[0] == pytest.approx(3.39, abs=0.02)
    assert [found.ratio, found.ratio_low, found.ratio_high] == pytest.approx(expected, rel=0.01)


def test_a_column_of_weights_does_not_pass_for_a_variable_in_silence(tmp_path):
    frame = survey(2, 8000).rename(columns={"w": "sampling_weight", "a": "weight"})
    said = [warning for warning in learned([frame], tmp_path).warnings if "`weights =" in warning]
    assert len(said) == 1
    assert 'weights = "sampling_weight"' in said[0]


def test_table_one_is_weighted_and_an_effect_needs_the_results_weights(tmp_path):
    frame = survey(4)
    result = learned(dealt(frame), tmp_path, 'weights = "w"')
    table = describe(dealt(frame), by="y", study=tmp_path / "study.toml")
    means = [np.average(part.b, weights=part.w) for _, part in frame.groupby("y")]
    assert next(each for each in table.variables if each.name == "b").means == pytest.approx(means)
    assert [group.rows for group in table.groups] == frame.groupby("y").size().tolist()
    with pytest.raises(InputError, match="other `weights`"):
        effect(dealt(frame), result, of="a", on="y")
