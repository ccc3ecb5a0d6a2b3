"""What could be read in two ways is read rightly, shown at the site, and can be overruled."""

import gzip
import io
import logging
import time
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from darls_common._errors import InputError
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables import capacity as limits
from darls_local._tables import open_table, table
from darls_local._tables.readers import delimited
from tests.tables.sample import contents, mixed_table, written

ROWS = 320
BASE = mixed_table(0, ROWS)[["age", "weight", "smoker"]]
AMOUNTS = (np.arange(ROWS) * 7 % 53 + 20).tolist()


def cycled(*cells):
    return [cells[row % len(cells)] for row in range(ROWS)]


def csv(path, cells, **options):
    BASE.assign(x=cells).to_csv(path, index=False, **options)
    return path


@pytest.fixture(params=["csv", "large csv", "semicolons", "parquet", "pandas", "polars"])
def saved(request, tmp_path, monkeypatch):
    """`saved(cells)` is a table whose column `x` holds these texts."""

    def save(cells):
        frame = BASE.assign(x=cells)
        if request.param == "large csv":
            monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
        if request.param == "semicolons":
            return csv(tmp_path / "a.csv", cells, sep=";")
        if request.param == "parquet":
            frame.to_parquet(tmp_path / "a.parquet")
            return tmp_path / "a.parquet"
        frames = {"pandas": frame, "polars": pl.from_pandas(frame)}
        return frames[request.param] if request.param in frames else csv(tmp_path / "a.csv", cells)

    return save


@pytest.fixture
def config(tmp_path):
    return lambda line: written(tmp_path / "site.toml", f"[columns.x]\n{line}")


def test_a_star_is_missing_unless_recoded(saved, config, agreed):
    source = saved(cycled("0", "1", "*"))
    assert contents(source)["x"] == cycled(0, 1, None)
    assert "`*`" in agreed([source], "allow_row_loss = true").warning_about("x")
    assert contents(source, config('recode = { "*" = "*" }'))["x"] == cycled(0, 1, "*")


@pytest.mark.parametrize("mark", [".a", ".Z", "\\N", "-", "—", "..", "<null>", "#VALUE!", "**"])
def test_other_programs_marks(tmp_path, mark):
    path = csv(tmp_path / "a.csv", cycled("yes", "no", mark))
    assert contents(path)["x"] == cycled("yes", "no", None)
    assert mark in open_table(path).notices[0]


@pytest.mark.parametrize("labels", [("*", "**", "***"), ("+", "-"), ("-", "drug a", "drug b")])
def test_marks_that_are_answers_stay(tmp_path, labels):
    assert contents(csv(tmp_path / "a.csv", cycled(*labels)))["x"] == cycled(*labels)


def test_a_decision_about_two_rows_stays_at_the_site(tmp_path, agreed):
    path = csv(tmp_path / "a.csv", ["*", "*", *cycled("yes", "no")[2:]])
    assert "*" in open_table(path).notices[0]
    assert not agreed([path]).warnings


@pytest.mark.parametrize(
    "kind", [pa.float32(), pa.decimal128(9, 1), pa.decimal128(38, 18)], ids=str
)
@pytest.mark.parametrize("values", [AMOUNTS, range(ROWS)], ids=["few", "many"])
def test_a_missing_code_matches_in_any_precision(tmp_path, agreed, config, kind, values):
    cells = [Decimal("-99.9") if row < 9 else Decimal(x) / 10 for row, x in enumerate(values)]
    stored = pa.array(list(map(float, cells)) if kind == pa.float32() else cells, kind)
    pq.write_table(pa.table(BASE).append_column("x", stored), path := tmp_path / "a.parquet")
    outcome = agreed([path], "missing_values = [-99.9]")
    assert (outcome.rows, outcome.warnings) == ([ROWS - 9], [])
    assert contents(path, config("missing_values = [-99.9]"))["x"].count(None) == 9
    assert "far from the others" in agreed([path]).warning_about("x")


def test_a_large_code_matches_only_where_it_was_rounded(config):
    settings = config("missing_values = [99999999]")
    single = BASE.assign(x=np.float32(cycled(1.5, 2.5, 99999999)))
    assert contents(single, settings)["x"] == cycled(1.5, 2.5, None)
    assert None not in contents(BASE.assign(x=cycled(0.1, 99999998, 1e8)), settings)["x"]


def test_levels_in_single_precision_meet_those_in_double(agreed):
    frame = BASE.assign(x=cycled(0.1, 0.3))
    assert agreed([frame[:160], frame[160:].astype({"x": "float32"})]).levels("x") == ("0.1", "0.3")


CODED = '[variables.x]\nfamily = "multinomial"\n'


def test_codes_that_are_equal_as_numbers_stay_apart(saved, agreed, config):
    codes = ("0042", "042", "250.1", "250.10")
    source = saved(cycled(*codes))
    outcome = agreed([source], CODED)
    assert outcome.levels("x") == codes
    assert outcome.variables["x"].level_counts == (80, 80, 80, 80)
    assert "0042 and 042" in open_table(source).notices[0]
    assert open_table(source, config('read_as = "numbers"')).columns["x"].written is None


@pytest.mark.parametrize(
    ("first", "second", "study", "levels"),
    [
        (("7", "007", "8"), ("007", "8"), "", ("007", "7", "8")),
        (("042", "043"), ("0042", "043"), "", ("0042", "042", "043")),
        (("1.1", "1.10", "2"), ("1.10", "2"), CODED, ("1.1", "1.10", "2")),
        (("1.1", "2"), ("1.10", "2"), CODED + 'levels = ["1.1", "1.10", 2]', ("1.1", "1.10", "2")),
        (("1E3", "1000", "5"), ("5", "1E3"), CODED, ("5", "1000", "1E3")),
        (("1.1", "1.10", "2"), ("1.1", "2"), CODED + 'merge = { 2 = ["1.10"] }', ("1.1", "2")),
        (("01", "02", "03"), ("1", "2", "3"), CODED, ("1", "2", "3")),
        (("1.0", "2.00", "3"), ("1", "2", "2.00", "3.0"), CODED, ("1", "2", "3")),
        (("0.5", "0.50", "1"), ("0.5", "1"), "", ("0.5", "1")),
        (("01", "02"), ("1", "2"), '[variables.x]\nlevels = ["02", "01"]', ("02", "01")),
    ],
)
def test_spellings_over_two_sites(agreed, first, second, study, levels):
    sites = [BASE.assign(x=cycled(*first)), BASE.assign(x=cycled(*second), age=BASE.age + 1)]
    outcome = agreed(sites, study)
    assert (outcome.levels("x"), outcome.rows) == (levels, [ROWS, ROWS])


def test_a_config_can_recode_one_spelling(config):
    settings = config('recode = { "042" = "a" }')
    assert contents(BASE.assign(x=cycled("042", "0042")), settings)["x"] == cycled("a", 42)
    assert contents(BASE.assign(x=cycled("42", "43")), settings)["x"] == cycled("a", 43)


def test_codes_longer_than_a_float_stay_apart(agreed):
    codes = (900000000000207008, 900000000000207009, 5)
    frame = BASE.assign(x=cycled(*codes))
    for source in (frame, pl.from_pandas(frame)):
        assert set(agreed([source]).levels("x")) == set(map(str, codes))


def test_lists_of_answers_are_labels(saved, agreed, config):
    source = saved(cycled("1", "2", "3", "1,2", "1,3", "2,3"))
    assert agreed([source]).levels("x") == ("1", "2", "3", "1,2", "1,3", "2,3")
    assert "several answers" in open_table(source).notices[0]


@pytest.mark.parametrize("cells", [("1", "1,5", "2", "2,5", "3"), ("1,2", "2,2", "3,1"), ("0,9",)])
def test_decimal_commas_are_no_lists(tmp_path, config, cells):
    pd.DataFrame({"age": BASE.age, "x": cycled(*cells)}).to_csv(path := tmp_path / "a.csv")
    assert contents(path)["x"] == [float(cell.replace(",", ".")) for cell in cycled(*cells)]
    assert "count as decimals" in open_table(path).notices[0]
    assert cells[-1] in open_table(path, config('read_as = "labels"')).columns["x"].label_rows


def test_pairs_that_may_be_lists_or_decimals_get_a_warning(agreed):
    assert "not as lists" in agreed([BASE.assign(x=cycled("1,7", "3,9", "1"))]).warning_about("x")


def test_percentages_are_numbers(saved, agreed, config):
    source = saved([f"{amount}%" for amount in AMOUNTS])
    assert contents(source)["x"] == AMOUNTS
    assert "without their sign or unit" in agreed([source]).warning_about("x")
    assert contents(source, config('read_as = "labels"'))["x"][0] == "20%"


@pytest.mark.parametrize(
    ("form", "factor", "offset"),
    [
        ("{} %", 1, 0),
        ("{},5%", 1, 0.5),
        ("${},000", 1000, 0),
        ("(${}.25)", -1, -0.25),
        ("{},25 €", 1, 0.25),
        ("{}kg", 1, 0),
        ("{}.5 °C", 1, 0.5),
        ("{} mg/dL", 1, 0),
        ("{} Jahre", 1, 0),
    ],
)
def test_signs_and_units(tmp_path, form, factor, offset):
    path = csv(tmp_path / "a.csv", list(map(form.format, AMOUNTS)))
    assert contents(path)["x"] == [amount * factor + offset for amount in AMOUNTS]


def test_units_on_more_values_than_a_column_has_labels():
    frame = pd.DataFrame({"x": [f"{row / 8}%" for row in range(3000)] + ["NA"]})
    assert contents(frame)["x"] == [row / 8 for row in range(3000)] + [None]
    assert not open_table(frame).columns["x"].stray_labels


@pytest.mark.parametrize("forms", [("{} kg", "{} lb"), ("{}%", "{}%", "0.{}")])
def test_mixed_units_are_not_taken_for_one(agreed, forms):
    frame = BASE.assign(x=[form.format(x) for form, x in zip(cycled(*forms), AMOUNTS, strict=True)])
    assert AMOUNTS[0] not in contents(frame).get("x", [])
    assert any("several units" in text for text in agreed([frame], "allow_row_loss=true").warnings)


def test_sites_with_different_units_are_named(agreed):
    sites = [
        BASE.assign(x=[f"{x * k} {unit}" for x in AMOUNTS]) for k, unit in ((1, "kg"), (2, "lb"))
    ]
    assert any("`kg` at site1 and `lb` at site2" in text for text in agreed(sites).warnings)


@pytest.mark.parametrize("cells", [cycled("5 mg", "10 mg"), [f"{x % 20}F" for x in AMOUNTS]])
def test_a_few_doses_and_codes_with_letters_stay_labels(cells):
    assert contents(BASE.assign(x=cells))["x"] == [cell.lower() for cell in cells]


@pytest.mark.parametrize(
    "form",
    ["20{:02}m7", "20{:02}q3", "20{:02}w40", "JAN20{:02}", "Jan-{:02}", "07/20{:02}", "20{:02}07"],
)
def test_months_and_quarters_in_text_are_dates(form):
    frame = BASE.assign(x=[form.format(amount % 24) for amount in AMOUNTS])
    assert open_table(frame).withheld == {"x": Described.KIND_DATE}


@pytest.mark.parametrize(
    ("labels", "withheld"),
    [
        ("gru-94,kwi-95,sty-91", True),
        ("3. März 2020,1. Mai 2021,9. Okt. 2020", True),
        ("set-10,set-11,set-12", False),
    ],
)
def test_months_in_other_languages(labels, withheld):
    assert bool(open_table(BASE.assign(x=cycled(*labels.split(",")))).withheld) == withheld


def test_withheld_months_can_be_offered_and_leave_the_digest_as_it_was(config):
    frame = BASE.assign(x=cycled("gru-94", "kwi-95", "sty-91"))
    offered = open_table(frame, config("identifier = false"))
    assert "x" in offered.columns
    assert offered.digest == open_table(frame).digest


def test_periods_in_parquet_are_dates(tmp_path):
    BASE.assign(x=pd.PeriodIndex(cycled("2020Q1", "2021Q3"), freq="Q")).to_parquet(tmp_path / "a")
    assert open_table(tmp_path / "a").withheld == {"x": Described.KIND_DATE}


@pytest.mark.parametrize("cell", ["word " * 28_000, "7" * 140_000 + "x"], ids=["words", "digits"])
def test_a_very_long_cell_is_free_text(tmp_path, cell):
    path = csv(tmp_path / "a.csv", [cell, *cycled("seen", "called")[1:]])
    assert open_table(path).withheld == {"x": Described.KIND_FREE_TEXT}


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_CELLS", 10**6, "over 1,000,000 cells"), ("_memory_cap", lambda: 2**23, "of memory")],
)
def test_too_many_cells_are_refused_unread(tmp_path, monkeypatch, limit, value, cause):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"a,b,c,d\n" + b"1,2,3,4\n" * 400_000))
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr(delimited, "read_grid", lambda *_: pytest.fail("it was read"))
    with pytest.raises(InputError, match=cause):
        open_table(tmp_path / "a.gz")


def test_a_slow_read_is_announced(tmp_path, monkeypatch, caplog):
    def slowly(*arguments, read=table.read_file):
        deadline = time.monotonic() + 20
        while "so far" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.01)
        return read(*arguments)

    monkeypatch.setattr("darls_local._tables.progress._QUIET_SECONDS", 0.01)
    monkeypatch.setattr(table, "read_file", slowly)
    with caplog.at_level(logging.INFO):
        open_table(csv(tmp_path / "a.csv", AMOUNTS))
    assert f"Reading {tmp_path / 'a.csv'} (" in caplog.text


@pytest.mark.filterwarnings("ignore:.*read_sas")
def test_sas_zeros_that_pandas_misread(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(BASE.assign(x=cycled(0.0, 1.0)), str(path), file_format_version=5)
    exported = pd.read_sas(path).to_csv(index=False)
    for source in (path, pd.read_sas(path), pd.read_csv(io.StringIO(exported))):
        assert contents(source)["x"] == cycled(0, 1)
