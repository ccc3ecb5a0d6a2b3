"""From the file to the exact answer, one person moves it by no more than the site supposes."""

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import InputError
from darls_common._formulas.functions import FUNCTIONS
from darls_common._v1.cohort_pb2 import Cohort, Derived
from darls_common._v1.privacy_pb2 import Attrition, Bins, Feature, Query
from darls_common._v1.schema_pb2 import Variable
from darls_local._guard.policy import Policy
from darls_local._guard.privacy.answers import PrivateAnswers
from darls_local._guard.privacy.queries import UNIT, exact_answer
from darls_local._guard.state import State
from darls_local._rows.declared.rows import declared_rows
from darls_local._tables.literal.table import open_literal_table
from tests.privacy.support import VARIABLES, patients, schema_of, write

ODD_CELLS = (
    *("", "NA", "1e308", "-1e308", "inf", "nan", "-0", "1e-320", "12 mg", "12 kg", "1,5", "1,2,3"),
    *("<5", "yes", "F", "f", "X", "042", "١٢", "Total", "13/01/2020", "01/13/2020", "2020-02-30"),
    *("9999-12-31", "44000", "3 days", "*", "--", "ß", "x" * 300),
)
FORMULAS = (
    "age / dose",
    "power(dose, age)",
    "round(exp(age), 15) + mod(age, dose)",
    "case when note = 'ok' then age else -age end",
    "case when note in ('yes', 'X') or sex = 'F' then 1 end",
    "coalesce(lag(age), first(dose), 3) + visit_number()",
    "days_between(first(seen), seen)",
    "years_between(seen, seen + age)",
    "case when age then 1 else 2 end",
    "case when lower(sex) like 'f%' then length(sex) else 5 end",
    "case when lag(date '2020-01-01') + 1 < seen then 1 else 0 end",
)
TRIES = 250
RULES = ("age > 30", "seen >= date '2020-02-01'", "note <> 'X'", "dose is not null", "made > 1")


def random_schema(rng):
    cohort = Cohort(
        derived=[Derived(name="made", formula=rng.choice(FORMULAS))],
        where=rng.choice(RULES, rng.integers(3)),
        order_by=["seen"],
        keep=rng.choice(["", "first", "last"]),
        carry=["dose"] * rng.integers(2),
    )
    variables = [*VARIABLES, Variable(name="made", bounds=[-50, 50])]
    return schema_of(variables=variables, cohort=cohort, incomplete=bool(rng.integers(2)))


def random_queries(rng):
    """Of a coordinator who may have chosen any sizes."""
    size = 10.0 ** rng.choice([-3, 0, 0, 1, 90])
    features = [
        Feature(
            variable=rng.integers(4),
            knots=np.sort(rng.normal(20, 30, 3)),
            values=size * rng.normal(size=3),
            gap=size * rng.normal(),
        )
        for _ in range(rng.choice([1, 5, 60]))
    ]
    queries = [Query(attrition=Attrition()), Query(), Query(), Query()]
    bins = [Bins(variable=j, cuts=np.sort(rng.normal(20, 30, 4))) for j in rng.integers(4, size=6)]
    queries[1].histograms.variables.extend(bins)
    queries[2].norms.features.extend(features)
    queries[2].norms.cuts.extend([1, 2, 4])
    queries[3].products.features.extend(features)
    queries[3].products.bound = rng.choice([1, 2.5, 30])
    return queries


def shares_of_sensitivity(tables, schema, queries):
    rows = [declared_rows(each.literal, schema, each.names) for each in tables]
    for query in queries:
        without, with_person = (exact_answer(query, each) for each in rows)
        squares = sum(int(each) ** 2 for each in with_person.values - without.values)
        yield squares / without.sensitivity**2


@pytest.mark.parametrize("seed", range(40))
def test_any_person_with_any_cells_moves_any_query_within_its_sensitivity(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows = patients(rng.choice([1, 8, 40]), seed)
    for row in rows[:: rng.choice([2, 50])]:
        row[rng.integers(1, 6)] = rng.choice(ODD_CELLS[:19])
    neighbour = list(rows)
    for _ in range(rng.choice([1, 1, 3, 300])):
        cells = [rng.choice([usual, rng.choice(ODD_CELLS)]) for usual in rows[0][1:]]
        neighbour.insert(rng.integers(len(neighbour) + 1), ["marked", *cells])
    config = tmp_path / "config.toml"
    config.write_text("header_line = 1\ntotals = false\n")
    tables = [
        open_literal_table(write(tmp_path / "table.csv", each), config)
        for each in (rows, neighbour)
    ]
    for _ in range(4):
        shares = shares_of_sensitivity(tables, random_schema(rng), random_queries(rng))
        assert max(shares) <= 1 + 1e-12


@pytest.mark.parametrize("visits", [1, 7, 1000])
def test_the_worst_person_reaches_the_sensitivity(visits, tmp_path):
    rows = patients(20)
    worst = [["marked", 1e9, 1e9, "M", "", ""]] * visits
    tables = [open_literal_table(write(tmp_path / "t.csv", each)) for each in (rows, rows + worst)]
    queries = random_queries(np.random.default_rng(0))
    for feature in (*queries[3].products.features, *queries[2].norms.features):
        feature.values[:], feature.gap = [1e6] * 3, 1e6
    schema = schema_of(variables=[*VARIABLES, Variable(name="note", levels=["ok", "bad"])])
    for share in shares_of_sensitivity(tables, schema, queries):
        assert 0.97 < share <= 1 + 1e-12


def changed_rows(before, after, schema):
    """How many of the first table's rows are read otherwise once a person has joined it."""
    old, new = (
        np.array(declared_rows(table.literal, schema, table.names).values)
        for table in (before, after)
    )
    return int((~np.isclose(old, new[:, : old.shape[1]], 0, 0, equal_nan=True)).any(axis=0).sum())


@pytest.mark.parametrize(
    ("usual", "marked", "variable"),
    [
        ([f"{n} mg" for n in range(10)], "11 mg", Variable(bounds=[0, 99])),
        ([f"{n},{n}00" for n in range(1, 10)], "1,5", Variable(bounds=[0, 1e4])),
        (["1", "2", "3"] * 3, "many", Variable(bounds=[0, 9])),
        (["-", "yes", "no"] * 3, "maybe", Variable(levels=["-", "yes", "no"])),
        (["1", "2", "١"] * 20, "x", Variable(bounds=[0, 9])),
        ([f"t{n}" for n in range(2100)], "a", Variable(levels=[f"t{n}" for n in range(990, 1000)])),
    ],
    ids=["units", "decimal mark", "type", "marks", "fast path", "many labels"],
)
def test_one_cell_does_not_change_how_the_others_are_read(usual, marked, variable, tmp_path):
    variable.name = "x"
    config = tmp_path / "config.toml"
    config.write_text("header_line = 1\ncluster = false\n")
    before, after = (
        open_literal_table(write(tmp_path / "t.csv", [[x, 1] for x in cells], "xy"), config)
        for cells in (usual, [*usual, marked])
    )
    assert changed_rows(before, after, schema_of(variables=[variable])) == 0


def test_one_date_does_not_settle_the_order_of_the_others():
    cohort = Cohort(derived=[Derived(name="stay", formula="days_between(came, left_on)")])
    schema = schema_of(variables=[Variable(name="stay", bounds=[-999, 999])], cohort=cohort)
    usual = [("01/02/2020", "01/03/2020"), ("2020-01-02", "2020-01-05 14:00")] * 5
    before, after = (
        open_literal_table(pd.DataFrame(rows, columns=["came", "left_on"]))
        for rows in (usual, [*usual, ("13/02/2020", "14/02/2020")])
    )
    assert changed_rows(before, after, schema) == 0
    stays = declared_rows(after.literal, schema, after.names).values[0]
    np.testing.assert_array_equal(stays[:2], [np.nan, 3])


def test_a_value_label_does_not_depend_on_the_other_rows(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    tables = []
    for codes in ([1, 2] * 10, [1, 2] * 10 + [3]):
        labels = {"x": {1: "low", 2: "high"}}
        frame = pd.DataFrame({"x": codes, "y": range(len(codes))})
        pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
        tables.append(open_literal_table(tmp_path / "t.sav"))
    schema = schema_of(variables=[Variable(name="x", levels=["low", "high"])])
    assert changed_rows(*tables, schema) == 0
    assert declared_rows(tables[1].literal, schema, ["x"]).values[0][:2].tolist() == [0, 1]


def test_answers_count_people_and_average_their_rows(tmp_path):
    rows = [["a", 20, 1, "F", "", ""], *[["b", age, 1, "M", "", ""] for age in (30, 60, 60, 70)]]
    table = open_literal_table(write(tmp_path / "t.csv", [*rows, ["", 99, 1, "F", "", ""]]))
    query = Query()
    query.histograms.variables.add(variable=0, cuts=[50])
    found = exact_answer(query, declared_rows(table.literal, schema_of(), table.names))
    assert (found.values / UNIT).tolist() == [1.25, 0.75, 0]


@pytest.mark.parametrize(
    ("header", "last", "advice"),
    [
        (("chart", "age", "dose"), [], "cluster = "),
        (("patient_id", "age", "dose"), [["Total", 9, 9]], "totals = false"),
    ],
)
def test_the_steward_must_settle_what_the_rows_only_suggest(header, last, advice, tmp_path):
    rng = np.random.default_rng(0)
    people = [[f"c{n}", *rng.normal(50, 9, 2).round(4)] for n in range(200)]
    rows = people + last if last else [row for row in people for _ in range(3)]
    with pytest.raises(InputError, match=advice):
        open_literal_table(write(tmp_path / "t.csv", rows, header))


def test_a_guessed_encoding_is_not_enough(tmp_path):
    (tmp_path / "t.csv").write_bytes("x,y\n1,café\n2,thé\n".encode("cp1252"))
    with pytest.raises(InputError, match="encoding = "):
        open_literal_table(tmp_path / "t.csv")


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["age", "dose", "seen", "note", "sex", "0", "2", "1e300", "'ok'", "null"])
    forms = [
        *(f"{name}({{}})" for name, takes in FUNCTIONS.items() if takes and "," not in takes),
        *(f"{name}({{}}, {{}})" for name, takes in FUNCTIONS.items() if takes.count(",") == 1),
        *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "=", "<", "and", "or")),
        *("round({}, 15)", "round({}, -15)", "lag({})", "make_date({}, {}, {})", "right({}, 1)"),
        *("coalesce({}, {})", "least({}, {})", "case when {} then {} else {} end"),
        *("({} + interval '999999 years')", "coalesce({}, date '2020-01-01')"),
    ]
    parts = [random_formula(rng, rng.integers(depth)) for _ in range(3)]
    return rng.choice(forms).format(*parts)


def test_a_formula_that_passes_on_no_rows_treats_each_person_alone_and_never_fails(tmp_path):
    rng = np.random.default_rng(0)
    pieces = ["2020", "13", "1", "/", "-", " ", "mar", "q", ":", "T", "9" * 25, "pm", "٣"]
    odd = [*ODD_CELLS, *("".join(rng.choice(pieces, rng.integers(1, 7))) for _ in range(100))]
    others = [[f"odd{n // 3}", *rng.choice(odd, 5)] for n in range(300)]
    config = tmp_path / "config.toml"
    config.write_text("header_line = 1\ntotals = false\n")
    before, after = (
        open_literal_table(write(tmp_path / "t.csv", rows), config)
        for rows in (patients(12), patients(12) + others)
    )
    site, tried = PrivateAnswers(before, Policy(allow_cohorts=True), State(), False, None), 0
    for _ in range(TRIES):
        made = Derived(name="made", formula=random_formula(rng, 3))
        variables = [VARIABLES[2], Variable(name="made", bounds=[-1e20, 1e20])]
        schema = schema_of(variables=variables, cohort=Cohort(derived=[made], order_by=["dose"]))
        try:
            site.check(schema)
        except InputError:
            continue
        tried += 1
        assert changed_rows(before, after, schema) == 0, made.formula
    assert tried > TRIES / 8
