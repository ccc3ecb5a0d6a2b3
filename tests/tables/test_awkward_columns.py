"""Columns that are no variables, and the policy's rules on columns and labels."""

import re

import numpy as np
import pandas as pd
import pytest

from darls_central._study.file import SiteEntry
from darls_common._errors import InputError, RefusedError
from darls_common._v1 import schema_pb2
from darls_local._guard.answers.description import describe
from darls_local._guard.answers.inspection import inspect, tally
from darls_local._guard.disclosure.selections import select_rows
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.tables.sample import advised_lines, contents, written

ROWS = np.arange(200)
DAYS = pd.date_range("2020-01-01", periods=20).repeat(10)
SCATTERED = np.random.default_rng(0).choice(10**8, 200, replace=False)


@pytest.mark.parametrize(
    ("name", "values", "why"),
    [
        ("x", ROWS + 1001.0, "an identifier"),
        ("x", [f"P{row:05}" for row in ROWS], "an identifier"),
        ("Patient ID", ROWS // 20, "an identifier"),
        ("hospital_number", SCATTERED, "an identifier"),
        ("x", DAYS, "a date"),
        ("x", DAYS.strftime("%d.%m.%Y"), "a date"),
        ("x", DAYS.strftime("%d%b%Y"), "a date"),
        ("x", DAYS.strftime("%Y-%m-%dT10:30:00"), "a date"),
        ("x", DAYS.strftime("%Y%m%d").astype(int), "a date"),
        ("visit_date", 44000 + ROWS // 2, "a date"),
        ("x", [f"seen by the nurse on day {row}" for row in ROWS], "free text"),
        ("x", [f"felt dizzy {row} times" if row < 25 else "well" for row in ROWS], "free text"),
        ("x", "v2", "a constant"),
        ("x", 3.5, "a constant"),
        ("x", np.nan, "empty"),
    ],
)
def test_left_out_with_a_notice(agreed, frames, name, values, why):
    outcome = agreed([frame.assign(**{name: values}) for frame in frames])
    assert outcome.agreement.left_out == {name: why}
    assert f"`{name}` ({why})" in outcome.notes
    assert outcome.rows == [200, 200, 200]


@pytest.mark.parametrize(
    ("name", "values"),
    [("income", SCATTERED), ("sample", ROWS / 7), ("pid", ROWS % 2), ("lipid", ROWS // 3)],
)
def test_measurements_are_not_taken_for_identifiers(agreed, frames, name, values):
    assert name in agreed([frames[0].assign(**{name: values})]).families


def test_a_site_has_the_last_word_on_identifiers(agreed, frames, tmp_path):
    frame = frames[0].assign(day=ROWS)
    with pytest.raises(InputError, match="`day` looks like an identifier") as error:
        agreed([frame], 'variables.day.family = "gaussian"')
    config = advised_lines(error.value) + "[columns.age]\nidentifier = true"
    outcome = agreed([SiteEntry(data=frame, config=written(tmp_path / "site.toml", config))])
    assert outcome.agreement.left_out == {"age": "an identifier"}


def test_a_column_that_is_constant_in_the_complete_rows(agreed, frames):
    frame = frames[0].assign(flag=ROWS < 20, dose=np.where(ROWS < 20, ROWS / 3, 0.1))
    frame.loc[:19, "weight"] = np.nan
    assert agreed([frame]).agreement.left_out.keys() == {"flag", "dose"}


def test_a_column_that_is_constant_at_each_site(agreed, frames):
    outcome = agreed([f.assign(hospital=f"h{k}", arm=f"arm {k}") for k, f in enumerate(frames)])
    assert outcome.agreement.left_out == {"hospital": "a constant at each site"}
    assert len(outcome.levels("arm")) == 3
    assert "constant within each site" in outcome.warning_about("arm")


def test_nothing_usable(agreed):
    with pytest.raises(InputError, match=r"No column can be a variable.*`id`"):
        agreed([pd.DataFrame({"id": ROWS, "version": 1})])


def test_too_many_variables(agreed):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(10, 1001))).add_prefix("v")
    with pytest.raises(InputError, match="limit is 1,000"):
        agreed([frame])


@pytest.mark.parametrize("cell", ["0.5?", "inf", "-Inf", "#DIV/0!", "see notes", "1e999"])
@pytest.mark.parametrize("name", ["weight", "visits"])
def test_a_malformed_number_is_logged_at_the_site_only(
    agreed, frames, tmp_path, caplog, name, cell
):
    frame = frames[0].astype({name: object})
    frame.loc[[5, 6, 7], name] = cell
    frame.to_csv(tmp_path / "ward.csv", index=False)
    outcome = agreed([tmp_path / "ward.csv", frames[1]])
    assert outcome.levels(name) == ()
    assert outcome.rows == [197, 200]
    assert "3 rows at ward" in outcome.warning_about(name)
    assert cell not in outcome.warning_about(name) + outcome.notes
    assert f"line 7 has {cell!r}" in caplog.text


def test_cells_beyond_a_limit_get_a_recode_that_keeps_them(agreed, frames, tmp_path, caplog):
    frame = frames[0].astype({"weight": object})
    frame.loc[[5, 6, 7], "weight"] = "<41.5"
    frame.to_csv(tmp_path / "ward.csv", index=False)
    told = " ".join(agreed([tmp_path / "ward.csv", frames[1]]).warnings)
    assert "not missing at random" in told
    assert "41.5" not in told
    line = re.search("`(recode = .*)` under", caplog.text)[1]
    config = written(tmp_path / "c.toml", f"[columns.weight]\n{line}")
    assert contents(tmp_path / "ward.csv", config)["weight"][5:8] == [41.5] * 3


def test_a_likely_code_for_missing_among_grades_is_pointed_out(frames):
    table = frames[0].assign(grade=np.resize([1, 2, 3, 4, 5], len(frames[0])))
    assert not open_table(table).notices
    table.loc[:9, "grade"] = -99
    [notice] = open_table(table).notices
    assert "`missing_values = [-99]` under [columns.grade]" in notice


def test_a_likely_code_for_missing_is_pointed_out_at_the_site(frames):
    frames[0].loc[0, "age"] = 99
    assert not open_table(frames[0]).notices
    frames[0].loc[:3, "weight"] = -999
    [notice] = open_table(frames[0]).notices
    assert "`missing_values = [-999]` under [columns.weight]" in notice


def test_a_rare_label_is_not_named_but_counts_if_another_site_names_it(agreed, frames):
    frames[0].loc[:1, "city"] = "Bern"
    alone = agreed(frames)
    assert "Bern" not in alone.levels("city")
    assert alone.rows[0] == 198
    assert "2 rows at site1" in alone.warning_about("city")
    frames[1].loc[:2, "city"] = "Bern"
    together = agreed(frames)
    assert together.levels("city")[0] == "Bern"
    assert together.variables["city"].level_counts[0] == 5


def test_a_column_over_max_levels_is_not_described(agreed, frames):
    frame = frames[0].assign(ward=[f"w{row % 41}" for row in ROWS])
    assert (
        b"w40"
        not in describe(open_table(frame), "a", Policy(), schema_pb2.Schema()).SerializeToString()
    )
    assert "`max_levels`" in agreed([frame]).warning_about("ward")
    assert len(agreed([frame], 'variables.ward.merge = { w0 = ["w40"] }').levels("ward")) == 40
    with pytest.raises(InputError, match="`max_levels`"):
        agreed([frame], 'variables.ward.family = "multinomial"')


def test_columns_that_the_policy_does_not_offer_are_not_named(frames):
    policy = Policy(columns=("AGE", "city"))
    description = describe(open_table(frames[0]), "a", policy, schema_pb2.Schema())
    assert [column.name for column in description.columns] == ["age", "city"]


@pytest.mark.parametrize("answer", [inspect, tally, select_rows])
@pytest.mark.parametrize(
    ("rules", "variable", "refusal"),
    [
        ({"columns": ["age"]}, {"name": "weight", "family": "gaussian"}, "`columns`"),
        ({"min_rows": 201}, {"name": "weight", "family": "gaussian"}, "`min_rows`"),
        (
            {"max_levels": 2},
            {"name": "stage", "family": "multinomial", "levels": list("123")},
            "`max_levels`",
        ),
        ({}, {"name": "id", "family": "gaussian"}, "an identifier"),
    ],
)
def test_the_policy_holds_for_any_schema(frames, answer, rules, variable, refusal):
    table = open_table(frames[0].assign(id=ROWS))
    with pytest.raises(RefusedError, match=refusal):
        answer(table, "a", Policy(**rules), schema_pb2.Schema(variables=[variable]))


def test_a_schema_cannot_select_fewer_than_min_rows(frames):
    table = open_table(frames[0].assign(kind=np.where(ROWS < 5, ROWS % 2, 2)))
    schema = schema_pb2.Schema(
        variables=[{"name": "kind", "family": "bernoulli", "levels": ["0", "1"]}]
    )
    assert inspect(table, "a", Policy(), schema).rows_used == 0
    with pytest.raises(RefusedError, match="`min_rows`"):
        tally(table, "a", Policy(), schema)
