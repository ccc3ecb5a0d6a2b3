"""Random formulas give what DuckDB gives, nulls and precedence included."""

import random

import numpy as np
import pandas as pd
import pytest

from darls_local._tables import open_table
from tests.cohorts.support import values_of

duckdb = pytest.importorskip("duckdb")

ROWS = 120
WORDS = ["i21", "i219", "i50", "e11", "c34x", "it's"]
# DARLS has null where SQL has an error or an infinity, and its own names for some functions.
MACROS = """
create macro finite(x) as case when isfinite(x) then x end;
create macro root(x) as case when x >= 0 then sqrt(abs(x)) end;
create macro logarithm(x) as case when x > 0 then ln(greatest(x, 1e-300)) end;
create macro days_between(a, b) as date_diff('day', a::date, b::date)::double;
create macro hours_between(a, b) as date_diff('second', a, b) / 3600;
create macro months_between(a, b) as
    (12 * year(age(b::date, a::date)) + month(age(b::date, a::date)))::double;
create macro years_between(a, b) as year(age(b::date, a::date))::double;
"""
# Each is the formula's text, then DuckDB's if that differs. A letter stands for a part of one type.
FORMS = {
    "n": [
        *("{n} + {n}", "{n} - {n}", "{n} * {n}", "({n})", "({n}) * ({n})", "-({n})", "abs({n})"),
        *("floor({n})", "ceil({n})", "trunc({n})", "round({n})", "round({n}, 1)", "round({n}, -1)"),
        *("least({n}, {n})", "greatest({n}, {n}, {n})", "coalesce({n}, {n})", "nullif({n}, {n})"),
        *("case when {c} then {n} else {n} end", "case when {c} then {n} when {c} then {n} end"),
        *("case k when 1 then {n} when 2 then {n} else {n} end", "x + {n} * y - k / 4"),
        *("days_between({d}, {d})", "hours_between({d}, {d})"),
        *("months_between({d}, {d})", "years_between({d}, {d})"),
        *((f"{f}({{d}})", f"{f}({{d}})::double") for f in ("year", "quarter", "month", "day")),
        ("weekday({d})", "isodow({d})::double"),
        ("extract(hour from {d})", "extract(hour from {d})::double"),
        ("sign({n})", "sign({n})::double"),
        ("length({t})", "length({t})::double"),
        ("cast({c} as integer)", "cast({c} as integer)::double"),
        ("(({n}) / ({n}))", "finite(({n}) / ({n}))"),
        ("(({n}) % 3)", "(({n}) % 3)"),
        ("(({n}) ^ 2)", "(({n}) ^ 2)"),
        ("sqrt({n})", "root({n})"),
        ("ln({n})", "logarithm({n})"),
        ("lag(x)", "lag(x) over visits"),
        ("lag(k, 2)", "lag(k, 2) over visits"),
        (
            "first(y)",
            "arg_min(y, turn) over (partition by patient_id)",
        ),
        ("visit_number()", "(row_number() over visits)::double"),
    ],
    "c": [
        *(f"{{n}} {sign} {{n}}" for sign in ("=", "<>", "!=", "<", "<=", ">", ">=")),
        *("{c} and {c}", "{c} or {c}", "not {c}", "({c})", "({c}) is true", "({c}) is not false"),
        *("{n} between {n} and {n}", "{n} not between {n} and {n}", "{n} in (1, 2, {n})"),
        *("{n} not in (0, {n})", "{n} is null", "{t} is not null", "{d} is null"),
        *(
            "{t} = {t}",
            "{t} < {t}",
            "{t} in ('i21', 'e11')",
            "{t} like 'i2%'",
            "{t} not like '_1%'",
        ),
        *("{d} < {d}", "{d} >= timestamp '2001-03-01 12:00:00'"),
        ("{d} <= date '2001-06-30'", "({d})::date <= date '2001-06-30'"),
    ],
    "t": [
        *("left({t}, 2)", "right({t}, 1)", "substr({t}, 1, 3)", "lower({t})", "coalesce({t}, {t})"),
        *("case when {c} then {t} else {t} end", "nullif({t}, 'i50')"),
    ],
    "d": [
        *("coalesce({d}, {d})", "least({d}, {d})", "greatest({d}, {d})"),
        *("({d} + interval '1 month')", "({d} - interval '3' year)", "({d} + interval '10 days')"),
        "case when {c} then {d} else {d} end",
        ("cast({d} as date)", "cast({d} as date)::timestamp"),
        ("({d} + 45)", "({d} + interval '45 days')"),
    ],
}
LEAVES = {
    "n": ["x", "y", "k", '"X"', ("2", "2e0"), ("0.5", "5e-1"), ("0", "0e0")],
    "c": ["x > 0", "k = 1", "y <= x", "true"],
    "t": ["code", "other", "'i21'", "'it''s'"],
    "d": ["born", "seen"],
}


def draw(kind, depth, rng):
    form = rng.choice(FORMS[kind] if depth else LEAVES[kind])
    texts = [form, form] if isinstance(form, str) else list(form)
    while "{" in texts[0]:
        slot = texts[0][texts[0].index("{") :][:3]
        parts = draw(slot[1], rng.randrange(depth), rng)
        texts = [text.replace(slot, part, 1) for text, part in zip(texts, parts, strict=True)]
    return texts


@pytest.fixture(scope="module")
def engines():
    rng = np.random.default_rng(1)

    def gappy(values):
        return pd.Series(values).mask(rng.random(ROWS) < 0.15)

    def moments():
        hours = pd.to_timedelta(rng.integers(0, 4 * 365 * 24, ROWS), "h")
        return gappy(pd.Timestamp("1999-01-01") + hours)

    frame = pd.DataFrame(
        {
            "patient_id": rng.integers(100, 130, ROWS),
            "turn": rng.permutation(ROWS) + 0.5,
            "x": gappy(rng.integers(-40, 40, ROWS) / 4),
            "y": gappy(rng.integers(-8, 8, ROWS) / 2),
            "k": gappy(rng.integers(0, 4, ROWS) * 1.0),
            "code": gappy(rng.choice(WORDS, ROWS)),
            "other": gappy(rng.choice(WORDS[:3], ROWS)),
            "born": moments(),
            "seen": moments(),
        }
    )
    database = duckdb.connect(config={"threads": 1})
    database.execute(MACROS)
    database.register("frame", frame.assign(place=range(ROWS)))
    database.execute("create table ward as select * from frame")
    return open_table(frame), database


@pytest.mark.parametrize("kind", list(FORMS))
def test_random_formulas(engines, kind):
    table, database = engines
    rng, varied = random.Random(kind), 0
    for _ in range(count := 250 if kind in "nc" else 60):
        formula, sql = draw(kind, 4, rng)
        sql = {"d": f"epoch({sql})", "t": sql}.get(kind, f"({sql})::double")
        window = "window visits as (partition by patient_id order by turn)"
        rows = database.execute(f"select {sql} from ward {window} order by place").fetchall()
        expected, found = [row[0] for row in rows], values_of(table, formula, order_by=["turn"])
        varied += len(set(expected)) > 1
        if kind == "t":
            assert found == expected, formula
        else:
            expected = np.array(expected, dtype=float)
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-9, err_msg=formula)
    assert varied > count / 2
