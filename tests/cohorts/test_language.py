"""Faults in formulas, the limits, and types as sites happen to store them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import DarlsError, InputError
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables import open_table
from tests.cohorts.support import admissions, cohort_of, learned, values_of

STAYS = open_table(admissions(0))


@pytest.mark.parametrize(
    ("formula", "place", "advice"),
    [
        ("weight / ", "at its end", "A column or a value"),
        ("wieght * 2", "character 1", "Did you mean `weight`"),
        ("2 * sqr(weight)", "character 5", "Did you mean `sqrt`"),
        ("log(weight)", "character 1", "ln(x) or log10(x)"),
        ("power(weight)", "character 1", "power(x, exponent)"),
        ("weight ** 2", "character 9", "power(x, 2)"),
        ("weight > 1 && height > 1", "character 12", "`and`"),
        ("1 < weight < 3", "character 12", "`and`"),
        ("weight > and height", "character 10", "must come before"),
        ("case when weight > 1 then 2", "at its end", "`end`"),
        ("weight = null", "character 1", "is null"),
        ('ward = "medical"', "character 8", "single quotes"),
        ("ward + 1", "character 1", "with `case`"),
        ("ward = 1", "character 1", "`merge`"),
        ("1 + born * 2", "character 5", "days_between"),
        ("born > 2020", "character 1", "date '2020-01-31'"),
        ("born > date '2020-02-30'", "character 8", "no date"),
        ("not weight", "character 5", "x > 0"),
        ("lag(weight)", "character 1", "order_by"),
        ("result + 1", "character 1", "itself"),
        ("patient_id + 0", "character 1", "an identifier"),
        ("weight -- in kg", "character 8", "no comments"),
        ("weight; drop table ward", "character 7", "one expression"),
        ("(select max(weight) from ward)", "character 1", "no query"),
        ("__import__('os')", "character 1", "no function"),
        ("weight \u202e+ 1", "character 8", "invisible"),
        ("(" * 31 + "1" + ")" * 31, "character 31", "limit is 30"),
        ("weight" + " + 1" * 100, "character 1", "limit is 100"),
        ("1 + " * 1000 + "1", "", "limit is 4,000"),
    ],
    ids=lambda text: text[:30],
)
def test_an_error_names_the_key_the_place_and_the_fix(formula, place, advice):
    with pytest.raises(DarlsError) as error:
        values_of(STAYS, formula)
    assert all(part in str(error.value) for part in ("`derived.result`", place, advice))


def test_no_text_gives_a_traceback():
    rng, evaluated = np.random.default_rng(0), 0
    leaves = [
        "weight",
        "ward",
        "born",
        "admitted",
        "2",
        "null",
        "true",
        "'a'",
        "'2020-01-01'",
        "1e308",
    ]
    leaves += ["interval '2 months'", "date '2020-01-01'", "weight > 70"]
    forms = [f"{{}} {sign} {{}}" for sign in ["+", "-", "*", "/", "%", "^", "=", "<", "and"]]
    forms += [
        f"{f}({{}})"
        for f in [
            "abs",
            "ln",
            "round",
            "length",
            "lower",
            "year",
            "date",
            "lag",
            "first",
            "-",
            "not",
        ]
    ]
    forms += [
        f"{f}({{}}, {{}})" for f in ["coalesce", "least", "nullif", "days_between", "years_between"]
    ]
    forms += ["case when {} then {} else {} end", "case {} when {} then {} end", "{} in ({}, {})"]
    forms += ["make_date({}, {}, {})", "{} like 'a%'", "{} is null", "left({}, 1)"]

    def draw(depth):
        form = rng.choice(forms if depth else leaves)
        return form.format(*(f"({draw(rng.integers(depth))})" for _ in range(form.count("{"))))

    for _ in range(1200):
        try:
            cohort_of(STAYS, {"result": draw(2)}, order_by=["admitted"]).table()
            evaluated += 1
        except DarlsError:
            pass
    assert evaluated > 200


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('derived = { a = "b + 1", b = "weight" }', "further down"),
        ('derived.weight = "height"', "one of the site's columns"),
        ('cohort.where = ["weight > 0", "weight >"]', r"cohort.where\[2\]"),
        ('cohort.keep = "first"', "order_by"),
        ('cohort = { keep = "first", order_by = "ward" }', "order_by` names `ward`"),
        ('cohort.order_by = "n"\nderived.n = "lag(cost)"', "rests on this"),
        ('weights = "1 / cost"', "under .derived."),
        ('weights = "born"', "a date"),
        ("cohort.where = \"ward = 'Medicine'\"", "fewer than 10 .*looks for 'Medicine'"),
    ],
)
def test_faults_of_a_study(tmp_path, text, cause):
    with pytest.raises(DarlsError, match=cause):
        learned([admissions(0)], tmp_path, text)


@pytest.mark.parametrize("stored", [[1, 0], ["yes", "no"], [True, False], ["Y", "n"], ["1", "0"]])
@pytest.mark.parametrize(
    "formula", ["smoker", "smoker = 1", "smoker = 'yes'", "smoker is true", "coalesce(smoker, 0)"]
)
def test_a_yes_is_a_yes_however_it_is_stored(stored, formula):
    frame = pd.DataFrame({"smoker": stored * 10})
    assert cohort_of(frame, where=[formula]).kept.tolist() == [True, False] * 10


def test_words_among_numbers_and_codes_with_zeros(tmp_path):
    rows = [f"{'ND' if n % 4 == 0 else n / 7},{['042', '42', '250'][n % 3]}" for n in range(600)]
    (tmp_path / "a.csv").write_text("\n".join(["marker,dx", *rows]))
    table = open_table(tmp_path / "a.csv")
    assert values_of(table, "case when marker = 'nd' then 0 else marker * 7 end")[
        :3
    ] == pytest.approx([0, 1, 2])
    assert values_of(table, "dx = '042'")[:3].tolist() == [1, 0, 0]
    assert values_of(table, "dx like '2%'")[:3].tolist() == [0, 0, 1]


def test_a_column_that_is_empty_at_one_site_suits_any_type():
    frame = admissions(0).assign(died=None)
    follow_up = values_of(frame, "days_between(admitted, coalesce(died, discharged))")
    assert follow_up.tolist() == (frame.discharged - frame.admitted).dt.days.tolist()


@pytest.mark.parametrize(
    ("formula", "withheld"),
    [
        ("born", True),
        ("coalesce(discharged, admitted) + 1", True),
        ("days_between(date '1970-01-01', born)", True),
        ("sqrt(abs(born - date '1900-01-01')) / 3", True),
        ("admitted - (admitted + (date '2000-01-01' - born))", True),
        ("born - case when cost < -9999 then admitted else date '2000-01-01' end", True),
        ("born - make_date(year(born), 1, 1)", True),
        ("day(born)", True),
        ("100 * year(born) + month(born)", True),
        ("months_between(born, '2020-01-01')", True),
        ("year(born)", False),
        ("month(admitted)", False),
        ("discharged - admitted", False),
        ("years_between(born, date '2020-01-01')", False),
        ("floor(days_between(born, date '2020-01-01') / 365.25)", False),
        ("days_between(admitted, least(discharged, date '2020-12-31'))", False),
        ("admitted >= date '2020-03-15'", False),
    ],
)
def test_no_formula_makes_a_variable_of_a_date(formula, withheld):
    table = cohort_of(STAYS, {"result": formula}).table()
    assert (table.withheld.get("result") == Described.KIND_DATE) == withheld
    assert ("result" in table.columns) != withheld


def test_an_ambiguous_date_is_said(tmp_path):
    frame = pd.DataFrame({"seen": ["03/04/2020", "05/06/2020"] * 10, "x": range(20)})
    with pytest.raises(InputError, match=r"`seen`.*ambiguous.*date_format"):
        learned([frame], tmp_path, "cohort.where = \"seen > '2020-01-01'\"")


def test_a_plain_site_loads_neither_the_parser_nor_arrow():
    code = "import sys, darls_local._guard.gate; assert not {'lark', 'pyarrow'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_many_rows_on_few_days():
    days = pd.Series(pd.Timestamp("2020-02-20") + pd.to_timedelta(np.arange(400) % 20, "D"))
    frame = pd.DataFrame({"seen": days.mask(days.index % 7 == 0), "x": 1})
    found = values_of(frame, "100 * month(seen) + day(seen)")
    np.testing.assert_array_equal(found, 100 * frame.seen.dt.month + frame.seen.dt.day)
