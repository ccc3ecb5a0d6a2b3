"""What a site withholds so that gaps and small cells single nobody out."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import RefusedError
from darls_common._v1 import schema_pb2
from darls_local._guard.answers.description import describe
from darls_local._guard.answers.inspection import tally
from darls_local._guard.disclosure.selections import select_rows
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.tables.sample import advised_lines, agreement_of, study_of, written

LEVELS = ["a", "b", "c"]
STRICT = Policy(min_cell=3)


def sparse_table(seed, rows=120):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({name: rng.choice(LEVELS, rows, p=[0.6, 0.3, 0.1]) for name in "uvwx"})
    table = table.assign(y=rng.normal(size=rows), z=rng.normal(size=rows))
    return table.mask(rng.random(table.shape) < [0, 0.01, 0.1, 0.3, 0.01, 0.7])


def schema_for(names):
    schema = schema_pb2.Schema(incomplete=True)
    for name in names:
        levels = LEVELS * (name in "uvwx")
        schema.variables.add(
            name=name, family="multinomial" if levels else "gaussian", levels=levels
        )
    return schema


def served(table, names):
    """Level numbers, 0 for a number, and NaN for a gap."""
    rows = select_rows(table, "north", STRICT, schema_for(names))
    assert rows.count == table.rows
    columns = {name: pd.Series(rows.column(j)) for j, name in enumerate(names)}
    return pd.DataFrame({n: c.where(c >= 0) if n in "uvwx" else 0 * c for n, c in columns.items()})


@pytest.mark.parametrize("seed", range(5))
def test_no_table_of_the_values_left_has_a_small_cell(seed, tmp_path):
    frame = sparse_table(seed)
    treated = frame.index < 30 * (seed % 2)
    config = written(tmp_path / "c.toml", 'intervention_column = "arm"')
    table = open_table(frame.assign(arm=np.where(treated, "y", "none")), config)
    left = served(table, "uvwxyz")
    for arm in (left, left[treated], left[~treated]):
        for pair in combinations_with_replacement(left, 2):
            assert (arm.value_counts(list(set(pair))) >= 3).all()
    assert not left.isna().sum().isin([1, 2]).any()
    assert not left.notna().sum().between(1, 9).any()
    assert left.notna().sum().sum() > frame.notna().sum().sum() / 2
    pd.testing.assert_frame_equal(served(table, "zxvywu")[list(left)], left)


@pytest.mark.parametrize("seed", range(3))
def test_the_visits_of_one_or_two_people_fill_no_cell(seed):
    people = sparse_table(seed).assign(patient_id=range(1000, 1120))
    visits = people.loc[people.index.repeat(np.random.default_rng(seed).integers(3, 9, 120))]
    left = served(open_table(visits), "uvwxyz")
    for pair in combinations_with_replacement(left, 2):
        cells = left.assign(person=visits.index).groupby(list(set(pair))).person
        assert (cells.nunique() >= 3).all()
    assert left.notna().sum().sum() > visits[list(left)].notna().sum().sum() / 2


def test_a_label_that_two_people_hold_is_not_named_however_often_they_come():
    people = pd.DataFrame(
        {
            "patient_id": range(1000, 1040),
            "illness": ["Fabry"] * 2 + ["gout", "Gout", "gout"] + ["asthma"] * 35,
            "code": ["007"] * 2 + ["042"] * 18 + ["100"] * 20,
        }
    )
    table = open_table(people.loc[people.index.repeat(6)])
    _, illness, code = describe(table, "north", Policy(), schema_pb2.Schema()).columns
    assert (illness.labels, illness.has_unnamed) == (["asthma", "gout"], True)
    assert (code.labels, code.spellings) == (["42", "100"], ["042", "100"])


def test_a_lone_gap_is_not_counted_by_level():
    frame = sparse_table(0, 600)[["u", "y"]].assign(y=np.r_[np.nan, np.arange(599) / 7])
    schema = schema_for("uy")
    schema.variables[1].count_present = True
    sums = tally(open_table(frame), "north", STRICT, schema)
    assert set(sums[1:4] - sums[6:9]) <= {0, 5}
    assert set(tally(open_table(frame), "north", Policy(), schema)[6:9] - sums[1:4]) == {0, -1}


@pytest.mark.parametrize("rule", [{"incomplete": "drop"}, {"pinned_schema": "none yet"}])
def test_a_site_can_refuse_rows_with_gaps(rule):
    with pytest.raises(RefusedError, match=next(iter(rule))):
        select_rows(open_table(sparse_table(0)), "north", Policy(**rule), schema_for("uy"))


def test_a_run_keeps_every_variable_and_says_what_that_cost(tmp_path):
    study = study_of(tmp_path, [sparse_table(0), sparse_table(1)], policy="min_cell = 3")
    outcome = agreement_of([], study, incomplete="use")
    assert (list(outcome.variables), outcome.rows) == (list("uvwxyz"), [120, 120])
    assert any("site site0 withholds" in text for text in outcome.warnings)


def test_where_rows_are_dropped_one_message_lists_every_table(tmp_path):
    frames = [sparse_table(0).drop(columns="z")]
    with pytest.raises(RefusedError, match=r"`min_cell`.* by .* by ") as caught:
        agreement_of([], study_of(tmp_path, frames, policy="min_cell = 3"))
    study = study_of(tmp_path, frames, advised_lines(caught.value), "min_cell = 3")
    assert "y" in agreement_of([], study).variables
