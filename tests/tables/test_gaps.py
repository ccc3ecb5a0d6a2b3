"""Agreement on tables with gaps, and on sites that measured different things."""

import numpy as np
import pandas as pd
import pytest

from darls_central._agreement.harmonising.absent_columns import is_near_miss
from darls_common._errors import InputError
from tests.tables.sample import advised_lines, agreement_of, mixed_table, split, study_of


def using_gaps(frames, study=None):
    return agreement_of(frames, study, incomplete="use")


def with_gaps(seed, share=0.15):
    table = mixed_table(seed, 300)
    return table.mask(np.random.default_rng(seed).random(table.shape) < share)


@pytest.mark.parametrize("seed", range(3))
def test_summaries_are_those_of_the_values_present(seed):
    frames = split(with_gaps(seed), 3)
    frames[0] = frames[0].drop(columns=["weight", "stage"])
    frames[1] = frames[1].assign(city=None)
    pooled = pd.concat(frames)
    outcome = using_gaps(frames)
    assert outcome.rows == [100] * 3
    held = pooled[list(outcome.variables)].notna().astype(int)
    assert set(held) == set(pooled)
    np.testing.assert_array_equal(outcome.agreement.together, held.T @ held)
    for name, agreed in outcome.variables.items():
        assert agreed.gaps == pooled[name].isna().sum()
        if agreed.variable.categorical:
            assert sorted(agreed.level_counts) == sorted(pooled[name].value_counts())
        else:
            assert agreed.mean == pytest.approx(pooled[name].mean())
            assert agreed.spread == pytest.approx(pooled[name].std(ddof=0))


def test_a_full_table_is_agreed_as_if_gaps_were_dropped():
    visits = np.random.default_rng(0).poisson(6, 200) * (np.arange(200) > 0)
    frames = split(mixed_table(0).assign(visits=visits), 2)
    outcome = using_gaps(frames)
    assert outcome.agreement == agreement_of(frames).agreement
    assert [name for name, v in outcome.variables.items() if v.may_be_ordinal] == ["stage"]
    assert [name for name, v in outcome.variables.items() if v.may_be_count] == ["visits"]


def test_a_column_with_few_values_at_a_site_stays_out_of_its_sums():
    north, south = split(mixed_table(0), 2)
    north = north.assign(weight=[500.5, 600.5, 700.5, 800.5] + [None] * 96)
    outcome = using_gaps([north, south])
    assert outcome.variables["weight"].mean == pytest.approx(south.weight.mean())
    assert outcome.agreement.sites[0].withheld == {"weight": 4}


def test_a_label_too_rare_to_name_is_a_gap():
    table = mixed_table(0)
    table.loc[0, "city"] = "Vaduz"
    outcome = using_gaps([table])
    assert (outcome.rows, outcome.variables["city"].gaps) == ([200], 1)
    assert "count as missing" in outcome.warning_about("city")


def test_a_study_or_a_policy_can_insist_on_complete_rows(tmp_path):
    frames = split(with_gaps(0, 0.02), 2)
    complete = [len(frame.dropna()) for frame in frames]
    assert using_gaps([], study_of(tmp_path, frames, 'incomplete = "drop"')).rows == complete
    outcome = using_gaps([], study_of(tmp_path, frames, policy='incomplete = "drop"'))
    assert outcome.rows == complete
    assert any("steward at site0" in warning for warning in outcome.warnings)


def test_a_near_miss_stops_and_either_advice_ends_that(tmp_path):
    north, south = split(mixed_table(0), 2)
    frames = [north.rename(columns={"weight": "wieght"}), south, mixed_table(1)]
    with pytest.raises(InputError, match="rename") as caught:
        using_gaps([], study_of(tmp_path, frames))
    renamed = using_gaps([], study_of(tmp_path, frames, config=advised_lines(caught.value)))
    assert renamed.agreement.together is None
    apart = using_gaps([], study_of(tmp_path, frames, advised_lines(caught.value, 1)))
    assert (apart.variables["weight"].gaps, apart.variables["wieght"].gaps) == (100, 300)


def test_what_is_a_near_miss():
    for pair in ("chol cholesterol", "age aeg", "heart_rate HeartRate", "glucose glucos"):
        assert is_near_miss(*pair.split())
    for pair in ("x1 x2", "hdl ldl", "height weight", "lab_a lab_b", "var10 var1", "sbp dbp"):
        assert not is_near_miss(*pair.split())
    for pair in ("age wage", "ldl vldl", "hypotension hypertension", "glucose_max glucose_min"):
        assert not is_near_miss(*pair.split())


def test_variables_never_measured_together_are_not_testable():
    north, south = split(mixed_table(0), 2)
    outcome = using_gaps([north.drop(columns="weight"), south.drop(columns="city")])
    assert outcome.agreement.not_testable == [("city", "weight")]
    assert outcome.agreement.rows_holding("age", "weight") == 100
    assert "Not testable" in outcome.warning_about("city")


def with_follow_up(rows=400):
    """Nobody asks the dead how well they walk."""
    rng, table = np.random.default_rng(1), mixed_table(1, rows)
    dead = rng.random(rows) < 0.25
    walks = np.where(dead, np.nan, rng.normal(size=rows))
    return table.assign(outcome=np.where(dead, "dead", "alive"), walks=walks)


def test_a_column_that_means_nothing_for_a_group_is_named():
    outcome = using_gaps(split(with_follow_up(), 2))
    [warning] = [text for text in outcome.warnings if "mean nothing" in text]
    assert "`outcome` is `dead`, there is no value of `walks`" in warning
    assert outcome.agreement.not_testable == [("outcome", "walks")]


def test_a_site_with_its_own_level_and_without_a_column_is_no_such_group():
    north, south = split(mixed_table(0, 400), 2)
    outcome = using_gaps([north.drop(columns="weight").assign(city="Vaduz"), south])
    assert not any("mean nothing" in text for text in outcome.warnings)


def test_dropping_rows_never_loses_a_level_in_silence(tmp_path):
    frames = split(with_follow_up(), 2)
    assert any("`outcome` is `dead`" in text for text in agreement_of(frames).warnings)
    frames = [frame.assign(weight=frame.weight.where(frame.index < 100)) for frame in frames]
    with pytest.raises(InputError) as caught:
        agreement_of(frames)
    outcome = agreement_of([], study_of(tmp_path, frames, advised_lines(caught.value)))
    assert outcome.levels("outcome") == ("alive", "dead")


def test_a_site_with_quite_another_table_stops_the_run():
    other = mixed_table(1).set_axis([f"v{number}" for number in range(8)], axis=1)
    with pytest.raises(InputError, match="right table"):
        using_gaps([*split(mixed_table(0), 2), other])
