"""A study with a cohort and formulas gives what files prepared by hand give."""

import json

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from tests.cohorts.support import admissions, flow, learned, study_in
from tests.support.daemons import run_cli
from tests.tables.test_databases import PASSWORD, postgres  # noqa: F401

STUDY = """
exclude = ["height", "weight"]
[derived]
age = "years_between(born, admitted)"
bmi = "weight / power(height / 100, 2)"
stay = "days_between(admitted, discharged)"
season = "case when month(admitted) between 4 and 9 then 'summer' else 'winter' end"
[cohort]
where = ["age >= 18", "admitted between date '2020-01-01' and date '2020-12-31'"]
order_by = "admitted"
keep = "first"
"""
FRAMES = [admissions(seed) for seed in range(3)]
DATES = ["born", "admitted", "discharged"]


def by_hand(frame):
    """The table, and the rows after each step."""
    birthday = frame.born.dt.strftime("%m%d") <= frame.admitted.dt.strftime("%m%d")
    frame = frame.assign(
        age=frame.admitted.dt.year - frame.born.dt.year - 1 + birthday,
        bmi=frame.weight / (frame.height / 100) ** 2,
        stay=(frame.discharged - frame.admitted).dt.days,
        season=np.where(frame.admitted.dt.month.between(4, 9), "summer", "winter"),
    )
    adults = frame[frame.age >= 18]
    in_2020 = adults[adults.admitted.dt.year == 2020]
    first = in_2020.sort_values("admitted").drop_duplicates("patient_id").sort_index()
    counts = [len(each) for each in (frame, adults, in_2020, first)]
    return first[["ward", "cost", "age", "bmi", "stay", "season"]], counts


def assert_as_by_hand(result):
    tables, counts = zip(*map(by_hand, FRAMES), strict=True)
    expected = learn(list(tables))
    assert [rows for _, rows, _ in flow(result)] == np.sum(counts, axis=0).tolist()
    assert result.cohort[1].unknown == sum(frame.born.isna().sum() for frame in FRAMES)
    assert result.variables == expected.variables
    assert len(result.edges) >= 3
    assert [(e.source, e.target, pytest.approx(e.weight)) for e in result.edges] == [
        (e.source, e.target, e.weight) for e in expected.edges
    ]
    assert result.score == pytest.approx(expected.score)


def as_csv(folder):
    for name, frame, spelling in zip(
        "abc", FRAMES, ["%Y-%m-%d", "%d.%m.%Y", "%b %d, %Y"], strict=True
    ):
        frame.to_csv(folder / f"{name}.csv", index=False, date_format=spelling)
    return [folder / f"{name}.csv" for name in "abc"]


def test_from_csv_with_three_spellings(tmp_path):
    assert_as_by_hand(learned(as_csv(tmp_path), tmp_path, STUDY))


def test_from_excel_parquet_and_stata(tmp_path):
    pytest.importorskip("pyreadstat")
    files = [tmp_path / name for name in ("a.xlsx", "b.parquet", "c.dta")]
    FRAMES[0].to_excel(files[0], index=False)
    FRAMES[1].to_parquet(files[1])
    FRAMES[2].to_stata(files[2], write_index=False, convert_dates=dict.fromkeys(DATES, "td"))
    assert_as_by_hand(learned(files, tmp_path, STUDY))


@pytest.mark.slow
def test_from_postgresql(postgres, daemons, tmp_path):  # noqa: F811
    from urllib.parse import quote

    from adbc_driver_postgresql import dbapi

    with dbapi.connect(postgres.replace("ann@", f"ann:{quote(PASSWORD, safe='')}@")) as database:
        with database.cursor() as cursor:
            cursor.adbc_ingest("stays", FRAMES[0].assign(place=range(len(FRAMES[0]))))
        database.commit()
    query = (
        "SELECT patient_id, born::date, admitted + interval '14 hours' AS admitted, "
        "discharged AT TIME ZONE 'UTC' AS discharged, height, weight, ward, cost "
        "FROM stays ORDER BY place"
    )
    (tmp_path / "policy.toml").write_text("allow_cohorts = true")
    options = [
        "--query",
        query,
        "--policy",
        tmp_path / "policy.toml",
        "--state",
        tmp_path / "state",
    ]
    site = daemons.start(postgres, *options, env={"DARLS_DB_PASSWORD": PASSWORD})
    assert_as_by_hand(learned([site.address, *FRAMES[1:]], tmp_path, STUDY))


def test_the_flow_is_in_check_the_result_and_the_report(tmp_path):
    sites = "".join(f'[[sites]]\ndata = "{file.name}"\n' for file in as_csv(tmp_path))
    study = study_in(tmp_path, STUDY + sites)
    result = learn(study, out=tmp_path / "out")
    checked = run_cli("darls_central", "check", study, "--write-study", tmp_path / "again.toml")
    report = (tmp_path / "out" / "report.html").read_text()
    saved = json.loads((tmp_path / "out" / "result.json").read_text())["cohort"]
    assert [step["step"] for step in saved][:2] == ["all rows", "age >= 18"]
    for step in saved:
        assert f"{step['rows']:,}  {step['step']}" in checked.stdout
        assert f"<strong>{step['rows']:,}</strong>" in report
    assert "age &gt;= 18" in report
    assert f"{saved[1]['unknown']} of them for want of a value" in checked.stdout
    assert flow(learn(tmp_path / "again.toml")) == flow(result)


def test_codes_are_read_before_formulas_and_not_after(tmp_path):
    rng = np.random.default_rng(0)
    before = rng.integers(1, 30, 400)
    after = np.where(np.arange(400) < 20, 0, before + rng.integers(-1, 30, 400)).clip(0)
    frame = pd.DataFrame({"before": before, "after": after, "sex": rng.choice(["F", "M"], 400)})
    other = frame.assign(sex=frame.sex.map({"F": "female", "M": "male"}), before=before + 1)
    text = """
        missing_values = [-1]
        include = ["change", "before"]
        derived.change = "after - before"
        cohort.where = "sex = 'f'"
        variables.after.missing_values = [0]
        variables.sex.merge = { F = ["female"], M = ["male"] }
    """
    result = learned([frame, other], tmp_path, text)
    women = frame[frame.sex == "F"]
    assert ((women.after - women.before) == -1).any()
    assert [site.rows for site in result.sites] == [len(women)] * 2
    assert result.sites[0].gaps == {"change": (women.after == 0).sum()}
