"""The arithmetic of a formula is no finding, and hides none."""

import numpy as np
import pandas as pd
import pytest

from darls_central._study.definitions import Tie, implications
from darls_common._spec.cohort import define
from darls_common._v1.cohort_pb2 import Cohort
from tests.cohorts.support import arcs, assumed, dealt, learned

DERIVED = """
[derived]
bmi = "weight / power(height / 100, 2)"
obese = "bmi >= 30"
pulse = "sbp - dbp"
"""
TIES = [("weight", "bmi"), ("height", "bmi"), ("bmi", "obese"), ("sbp", "pulse"), ("dbp", "pulse")]
REAL = [("height", "weight"), ("age", "weight"), ("bmi", "dbp"), ("dbp", "sbp"), ("age", "sbp")]
REAL += [("sbp", "strain"), ("dbp", "strain"), ("pulse", "stiffness")]


def clinic(seed=0, rows=2000):
    rng = np.random.default_rng(seed)
    age, height = rng.normal(55, 12, rows), rng.normal(168, 9, rows)
    weight = 0.7 * height - 45 + 0.3 * (age - 55) + rng.normal(0, 10, rows)
    dbp = 60 + 0.8 * weight / (height / 100) ** 2 + rng.normal(0, 7, rows)
    sbp = dbp + 20 + 0.4 * age + rng.normal(0, 9, rows)
    strain = 0.05 * sbp - 0.12 * dbp + rng.normal(size=rows)
    stiffness = 0.06 * (sbp - dbp) + rng.normal(size=rows)
    columns = {"age": age, "height": height, "weight": weight, "dbp": dbp, "sbp": sbp}
    return pd.DataFrame(columns | {"strain": strain, "stiffness": stiffness}).round(2)


def test_ties_are_assumed_and_the_real_edges_found(tmp_path):
    errors = 0
    for seed in range(3):
        result = learned(dealt(clinic(seed)), tmp_path, DERIVED, bootstrap=3 * (not seed))
        assert assumed(result) == set(map(frozenset, TIES))
        assert set(TIES) <= arcs(result)
        assert result.converged
        assert not any(f"`{name}`" in str(result.warnings) for _, name in TIES)
        errors += len(set(map(frozenset, arcs(result))) ^ set(map(frozenset, TIES + REAL)))
    assert errors <= 2


def test_the_papers_threshold_ignores_a_tie(tmp_path):
    result = learned(dealt(clinic()), tmp_path, DERIVED, preset="paper", steps=0)
    assert len(arcs(result) - set(TIES)) >= 3


def test_the_analysts_word_stands(tmp_path):
    text = 'include = ["bmi", "weight", "age"]\nknowledge.tiers = [["bmi"], ["weight"]]' + DERIVED
    assert not {("bmi", "weight"), ("weight", "bmi")} & arcs(learned([clinic()], tmp_path, text))


def test_a_treatment_is_not_adjusted_for_what_defines_it(tmp_path):
    text = """
        include = ["age", "height", "weight", "bmi", "obese", "dbp"]
        knowledge.tiers = [["age", "height", "weight"], ["bmi", "obese"], ["dbp"]]
        effects = [
            { of = "obese", on = "dbp" },
            { of = "weight", on = "dbp" },
            { of = "obese", on = "dbp", adjust = ["weight", "height"] },
            { of = "bmi", on = "obese" },
        ]
    """
    frame = clinic()
    chosen, of_weight, fixed, circular = learned([frame], tmp_path, text + DERIVED).effects
    obese = frame.weight / (frame.height / 100) ** 2 >= 30
    expected = frame.dbp[obese].mean() - frame.dbp[~obese].mean()
    assert chosen.estimates[0].adjusted_for == ["age"]
    assert chosen.estimates[0].estimate == pytest.approx(expected, abs=0.7)
    assert not any({"bmi", "obese"} & {*each.adjusted_for} for each in of_weight.estimates)
    assert not fixed.estimates + circular.estimates
    assert "held fixed" in fixed.notes[0]
    assert "arithmetic" in circular.notes[0]


def implied(names, steady=(), **formulas):
    derived = [{"name": name, "formula": text} for name, text in formulas.items()]
    definition = define(Cohort(derived=derived, order_by=["day"]))
    return implications(definition, names.split(), steady, {"born", "seen", "left"})


@pytest.mark.parametrize(
    ("names", "formulas", "tie"),
    [
        ("a b z", {"z": "2 * a - b / 3 + 1"}, Tie(("a", "b"), True, True)),
        ("a z", {"z": "a * b"}, Tie(("a",), False, False)),
        ("a b z", {"y": "a + b", "z": "y > 3"}, Tie(("a", "b"), True, False)),
        ("a y z", {"y": "lag(a)", "z": "a - lag(a)"}, Tie(("a", "y"), True, True)),
        ("a z", {"z": "lag(a)"}, None),
        ("y z", {"y": "left - seen", "z": "left - seen > 7"}, Tie(("y",), True, False)),
    ],
)
def test_ingredients(names, formulas, tie):
    assert implied(names, **formulas).ties.get("z") == tie


def test_a_shared_column_ties_two_formulas_but_a_shared_date_does_not():
    assert implied("y z", y="a / b", z="a * c").siblings == [("y", "z")]
    assert not implied("y z", y="seen - born", z="left - seen").siblings


def test_the_order_of_visits():
    found = implied("a sex y z", ["sex"], y="lag(a) + sex", z="lag(a, 2)")
    assert set(found.too_late) == {("a", "y"), ("a", "z"), ("y", "z")}
