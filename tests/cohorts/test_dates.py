"""Dates are read alike from every format and spelling, and never guessed."""

import numpy as np
import pandas as pd
import pytest

from darls_local._tables import open_table
from darls_local._tables.dates.reading import read_dates
from tests.support.daemons import run_cli

ROWS = 300
MOMENTS = pd.Series(
    pd.Timestamp("1995-01-01")
    + pd.to_timedelta(np.random.default_rng(0).integers(0, 25 * 365 * 1440, ROWS), "min")
).mask(np.arange(ROWS) % 17 == 3)
DAYS = MOMENTS.dt.floor("D")
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
FINNISH = "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."


def seconds(moments):
    return (moments - pd.Timestamp("1970-01-01")).dt.total_seconds().to_numpy()


def frame_of(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({"age": np.arange(rows) % 50 + 0.5, **columns})


def read(source, tmp_path, config="", name="seen_date"):
    (tmp_path / "site.toml").write_text(config)
    table = open_table(source, tmp_path / "site.toml")
    assert name not in table.columns
    return read_dates(table.dates[name], table.dates.values())


def from_csv(tmp_path, config="", **columns):
    frame_of(**columns).to_csv(tmp_path / "a.csv", index=False)
    return read(tmp_path / "a.csv", tmp_path, config)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%-m/%-d/%y", "%d.%m.%Y"),
        *("%d-%b-%Y", "%d%b%Y", "%d-%b-%y", "%B %-d, %Y", "%a, %d %b %Y", "%Y年%-m月%-d日"),
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000+02:00", "%Y-%m-%dT%H:%MZ"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d%b%Y:%H:%M:%S", "%Y-%m-%d %H:%M:%S UTC"),
    ],
)
def test_spellings(tmp_path, spelling):
    dates = from_csv(tmp_path, seen_date=MOMENTS.dt.strftime(spelling))
    np.testing.assert_array_equal(dates.seconds, seconds(MOMENTS if "%M" in spelling else DAYS))
    assert not dates.problem
    assert not dates.unread.any()
    assert bool(dates.doubts) == ("%y" in spelling)


@pytest.mark.parametrize("months", [GERMAN, FINNISH, FRENCH])
def test_other_languages(tmp_path, months):
    texts = [f"{d.day}. {months.split()[d.month - 1]} {d.year}" for d in DAYS.dropna()]
    dates = from_csv(tmp_path, seen_date=texts)
    np.testing.assert_array_equal(dates.seconds, seconds(DAYS.dropna()))


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "dta", "dta days", "sav", "xpt", "frame"])
def test_formats(tmp_path, kind):
    pyreadstat = pytest.importorskip("pyreadstat")
    moments = DAYS if kind == "dta days" else MOMENTS
    frame, path = frame_of(seen=moments), tmp_path / f"a.{kind.split()[0]}"
    {
        "xlsx": lambda: frame.to_excel(path, index=False),
        "parquet": lambda: frame.to_parquet(path),
        "dta": lambda: frame.to_stata(path, write_index=False, convert_dates={"seen": "tc"}),
        "dta days": lambda: frame.to_stata(path, write_index=False, convert_dates={"seen": "td"}),
        "sav": lambda: pyreadstat.write_sav(frame, path),
        "xpt": lambda: pyreadstat.write_xport(frame, path),
        "frame": lambda: None,
    }[kind]()
    dates = read(frame if kind == "frame" else path, tmp_path, name="seen")
    np.testing.assert_array_equal(dates.seconds, seconds(moments))


def test_a_large_file_keeps_every_date(tmp_path):
    days = pd.Series(pd.Timestamp("1930-01-01") + pd.to_timedelta(np.arange(150_000) % 9001, "D"))
    dates = from_csv(tmp_path, seen_date=days.dt.strftime("%d/%m/%Y"))
    np.testing.assert_array_equal(dates.seconds, seconds(days))


def test_an_open_order_is_said_and_can_be_settled(tmp_path):
    early = DAYS[DAYS.dt.day <= 12]
    texts = early.dt.strftime("%m/%d/%Y").tolist()
    assert "ambiguous" in from_csv(tmp_path, seen_date=texts).problem
    for config in ('date_format = "mdy"', '[columns.seen_date]\ndate_format = "mdy"'):
        dates = from_csv(tmp_path, config, seen_date=texts)
        np.testing.assert_array_equal(dates.seconds, seconds(early))
    beside = from_csv(tmp_path, seen_date=texts, left=["01/25/2020"] * len(texts))
    np.testing.assert_array_equal(beside.seconds, seconds(early))
    assert "other dates" in beside.doubts[0]
    mixed = from_csv(tmp_path, seen_date=[*texts, "25/01/2020", "01/25/2020"])
    assert "day first in some" in mixed.problem


def test_numbers_need_a_known_first_day(tmp_path):
    excel, sas = ((DAYS - pd.Timestamp(day)).dt.days for day in ("1899-12-30", "1960-01-01"))
    np.testing.assert_array_equal(from_csv(tmp_path, seen_date=excel).seconds, seconds(DAYS))
    assert "date_format" in from_csv(tmp_path, seen_date=sas).problem
    dates = from_csv(tmp_path, '[columns.seen_date]\ndate_format = "sas"', seen_date=sas)
    np.testing.assert_array_equal(dates.seconds, seconds(DAYS))


def test_what_is_no_date_is_missing_and_marked(tmp_path):
    texts = [*DAYS.dropna().dt.strftime("%Y-%m-%d"), "2021-02-30", "unknown", "NA", "9999-12-31"]
    dates = from_csv(tmp_path, 'missing_values = ["9999-12-31"]', seen_date=texts)
    assert np.isnan(dates.seconds).tolist()[-5:] == [False, True, True, True, True]
    assert dates.unread.tolist()[-5:] == [False, True, True, False, False]
    assert "no days" in from_csv(tmp_path, seen_date=MOMENTS.dt.strftime("%H:%M")).problem


@pytest.mark.parametrize("spelling", ["%Y-%m", "%b %Y", "%m/%Y", "%Ym%-m"])
def test_a_month_counts_as_its_first_day(tmp_path, spelling):
    dates = from_csv(tmp_path, seen_date=DAYS.dt.strftime(spelling))
    np.testing.assert_array_equal(dates.seconds, seconds(DAYS.dt.to_period("M").dt.start_time))
    assert "first day" in dates.doubts[0]


def test_a_sites_own_check_says_that_dates_are_ambiguous(tmp_path):
    frame_of(seen=["03/04/2020", "05/06/2020"] * 10).to_csv(tmp_path / "a.csv", index=False)
    done = run_cli("darls_local", "check", tmp_path / "a.csv")
    assert done.returncode == 0
    assert "`seen`, which is ambiguous" in done.stderr
