"""Long tables: one row a person, lags, and values that are carried."""

import numpy as np
import pandas as pd
import pytest

from darls_central import effect
from darls_common._errors import InputError
from tests.cohorts.support import arcs, cohort_of, dealt, flow, learned, study_in, values_of


@pytest.fixture
def visits():
    """Twelve people, each with these rows."""
    own = {"day": [30, 0, None, 60], "dose": [2, None, 9, 3], "sex": [None, "f", None, None]}
    rows = [pd.DataFrame({"patient_id": 100 + n, **own}) for n in range(12)]
    return pd.concat(rows).sort_index(kind="stable")


def own(values):
    return np.nan_to_num(values[::12], nan=-1).tolist()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("lag(day)", [0, -1, -1, 30]),
        ("lag(dose)", [-1, -1, -1, 2]),
        ("lag(day, 2)", [-1, -1, -1, 0]),
        ("first(dose)", [2, 2, 2, 2]),
        ("visit_number()", [2, 1, -1, 3]),
        ("lag(sex = 'f')", [1, -1, -1, -1]),
    ],
)
def test_a_row_without_a_place_is_no_visit(visits, formula, expected):
    assert own(values_of(visits, formula, order_by=["day"])) == expected


def test_keep_picks_among_the_rows_that_the_rules_leave(visits):
    for keep, expected in (("first", [1, 0, 0, 0]), ("last", [0, 0, 0, 1])):
        cohort = cohort_of(visits, order_by=["day"], keep=keep, where=["dose > 0"])
        assert own(cohort.kept * 1.0) == expected
        assert [step.unknown.sum() for step in cohort.steps] == [12, 12]
        assert cohort.table().people is None


def test_only_a_value_that_agrees_is_carried(visits):
    cohort = cohort_of(visits, carry=["sex", "dose"])
    columns = cohort.table().columns
    assert columns["sex"].label_rows == {"f": 48}
    assert sum(columns["dose"].label_rows.values()) == 36
    assert "`dose` is not carried" in cohort.columns.notes[0]


def test_ties_in_the_order_are_said(visits):
    cohort = cohort_of(visits.assign(day=1), order_by=["day"], keep="first")
    assert "cannot tell apart" in cohort.columns.notes[0]
    assert not cohort_of(
        visits.assign(day=1, hour=np.arange(48) / 4), order_by=["day", "hour"], keep="first"
    ).columns.notes


def test_a_site_that_cannot_tell_people_apart_says_so(visits):
    with pytest.raises(InputError, match="cluster ="):
        cohort_of(visits.drop(columns="patient_id"), order_by=["day"], keep="first")


def test_a_long_table_gives_a_graph_over_time(tmp_path):
    rng, people, rows = np.random.default_rng(0), 500, []
    sex, dose, pressure = rng.integers(0, 2, people), *rng.normal(size=(2, people))
    for day in range(5):
        dose, pressure = (
            0.6 * pressure + rng.normal(size=people),
            -0.5 * dose + 0.4 * pressure + sex + rng.normal(size=people),
        )
        columns = {"patient_id": range(people), "sex": sex, "dose": dose, "pressure": pressure}
        rows.append(pd.DataFrame(columns).assign(day=day))
    text = """
        exclude = ["day"]
        derived = { dose_before = "lag(dose)", pressure_before = "lag(pressure)" }
        cohort = { order_by = "day", where = "visit_number() > 1" }
    """
    frame = pd.concat(rows).sample(frac=1, random_state=0)
    result = learned(dealt(frame, "patient_id"), tmp_path, text)
    lagged = {
        ("pressure_before", "dose"),
        ("dose_before", "pressure"),
        ("pressure_before", "pressure"),
    }
    now = {arc for arc in arcs(result) if {"dose", "pressure"} & set(arc)}
    assert now == lagged | {("sex", "pressure")}
    assert {e.direction for e in result.edges if (e.source, e.target) in lagged} <= {
        "knowledge",
        "structure",
    }
    # What a person always is may come before the visit before.
    settled = learned(dealt(frame, "patient_id"), tmp_path, text + 'knowledge.randomised = ["sex"]')
    assert ("sex", "pressure_before") in arcs(settled)
    asked = text + 'knowledge.tiers = [["sex"], ["dose", "pressure"]]'
    found = effect([frame], of="dose", on="pressure", study=study_in(tmp_path, asked)).estimates[0]
    assert set(found.adjusted_for) == {"sex", "dose_before", "pressure_before"}
    assert abs(found.estimate) < 3 * found.standard_error < 0.2
    with pytest.raises(InputError, match="earlier visit"):
        learned([frame], tmp_path, text + 'knowledge.required = [["dose", "dose_before"]]')


def test_a_baseline_row_is_carried_to_the_visits(tmp_path):
    rng, people = np.random.default_rng(1), 400
    age = rng.normal(60, 10, people).round()
    drug = (rng.random(people) < 1 / (1 + np.exp((60 - age) / 10))).astype(int)
    baseline = pd.DataFrame({"record_id": range(people), "age": age, "drug": drug})
    seen = baseline.loc[baseline.index.repeat(3)]
    seen = seen.assign(sbp=100 + 0.6 * seen.age - 5 * seen.drug + rng.normal(0, 6, len(seen)))
    frame = pd.concat([baseline, seen[["record_id", "sbp"]]])
    text = """
        cohort = { carry = ["age", "drug"], where = "sbp is not null" }
        knowledge.tiers = [["age"], ["drug"], ["sbp"]]
        effects = [{ of = "drug", on = "sbp" }]
    """
    result = learned(dealt(frame, "record_id"), tmp_path, text)
    assert ("drug", "sbp") in arcs(result)
    assert result.effects[0].estimates[0].estimate == pytest.approx(-5, abs=1)
    assert any("per visit" in note for note in result.effects[0].notes)


def test_pbcseq_gives_the_patients_risks(shared_data, tmp_path):
    text = """
        include = ["died", "trt", "age"]
        site_effects = "none"
        derived.died = "status = 2"
        cohort = { order_by = "day", keep = "first" }
        effects = [{ of = "trt", on = "died", adjust = [] }]
    """
    result = learned(dealt(pd.read_csv(shared_data / "cohorts/pbcseq.csv"), "id"), tmp_path, text)
    assert flow(result) == [("all rows", 1945, 0), ("each person's first row", 312, 0)]
    assert result.effects[0].estimates[0].means == pytest.approx((0.449, 0.448), abs=6e-4)
    assert any("is per patient" in note for note in result.effects[0].notes)
