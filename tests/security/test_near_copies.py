"""Formulas, logarithms and families give no way round the rules on plain columns."""

import numpy as np
import pandas as pd
import pytest

from darls_central._study.file import gather_study
from darls_common._errors import RefusedError
from darls_common._v1 import site_pb2
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._guard.state import State
from darls_local._tables import open_table
from tests.support.serving import summand

POLICY = Policy(min_cell=3, allow_cohorts=True)


def patients(rows=200):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"patient_id": 1000 + np.arange(rows), "visit": 1})
    frame["age"], frame["chol"] = (
        rng.uniform(30, 80, rows).round(2),
        rng.normal(5, 0.8, rows).round(3),
    )
    frame.loc[3, "age"] = 45.125
    return frame


@pytest.fixture
def tally(tmp_path):
    """The rows, sum and sum of squares of a column or a formula, at a site that has restarted."""

    def tally(frame, formula, further="", **variable):
        (path := tmp_path / "study.toml").write_text(f'{further}\n[derived]\ny = "{formula}"\n')
        request = site_pb2.Request(protocol_version=1, schema={"incomplete": True})
        if formula not in frame:
            request.schema.cohort.CopyFrom(gather_study(path, [frame]).cohort_message)
        name = formula if formula in frame else "y"
        request.schema.variables.add(name=name, family="gaussian", **variable)
        site = Site(open_table(frame), "a", POLICY, state=State(tmp_path / "state"))
        return summand(site, "Tally", request)

    return tally


def step(age):
    return f"chol * (1 + (age - {age}) / sqrt(power(age - {age}, 2) + 1e-12))"


@pytest.mark.parametrize(
    ("first", "second", "further"),
    [
        ("age * chol", "age * chol", 'variables.age.merge = { "46" = ["45.125"] }'),
        (step(45.124), step(45.126), ""),
        ("chol", "3 * first(chol) + 1", 'cohort.order_by = "visit"'),
    ],
    ids=["a merge", "a smooth step", "a second visit"],
)
def test_two_numbers_that_differ_in_one_person_are_refused(tally, first, second, further):
    frame = patients()
    frame = pd.concat([frame, frame[3:4].assign(visit=2, chol=6.1)])
    tally(frame, first)
    with pytest.raises(RefusedError, match="repeats another number"):
        tally(frame, second, further)


def test_honest_formulas_are_answered(tally):
    formulas = [
        "chol",
        "chol * 38.67",
        "ln(chol)",
        "chol * chol",
        "age",
        "age / chol",
        "age - chol",
    ]
    assert [tally(patients(), formula)[0] for formula in formulas] == [200] * len(formulas)


def test_a_formula_does_not_hide_a_new_export(tally):
    assert tally(patients(201)[:200], "chol")[0] == 200
    assert tally(patients(201), "2 * chol")[0] == 196


def test_a_logarithm_is_capped_as_its_column_is(tally):
    frame = patients()
    frame.loc[0, "chol"] = 11
    expected = np.log(frame.chol.clip(upper=frame.chol[1:].max())).sum()
    assert tally(frame, "chol", transform="log")[1] == pytest.approx(expected)
    assert tally(frame, "ln(chol)")[1] == pytest.approx(expected)


def test_a_number_with_two_values_has_cells(tmp_path):
    row = np.arange(200)
    frame = pd.DataFrame({"drug": (row < 100) * 1, "dead": ((row == 0) | (row >= 190)) * 1})
    variables = [{"name": name, "family": "gaussian"} for name in frame]
    request = site_pb2.Request(protocol_version=1, schema={"variables": variables})
    with pytest.raises(RefusedError, match="`dead` by `drug` has a cell"):
        summand(Site(open_table(frame), "a", POLICY), "Tally", request)
