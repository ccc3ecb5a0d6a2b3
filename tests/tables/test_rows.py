"""Rows that are no patients, and patients with more than one row."""

import datetime
import hashlib
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from darls_central import learn
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables import open_table
from tests.tables.sample import contents, mixed_table, split, written

WARD = mixed_table(0, 120)[["city", "age", "smoker", "weight"]].sort_values("city", kind="stable")


def with_totals(caption, how="sum", above=False, grand=False):
    parts = []
    for city, rows in WARD.groupby("city"):
        total = rows[["age", "weight"]].agg([how]).round(1).assign(city=caption.format(city))
        parts += [total, rows] if above else [rows, total]
    parts += [WARD[["age", "weight"]].agg([how]).round(1).assign(city="Grand Total")] * grand
    return pd.concat(parts)[WARD.columns]


@pytest.mark.parametrize(
    "table",
    [
        with_totals("{} Total"),
        with_totals("{} Total", grand=True),
        with_totals("Subtotal", above=True),
        with_totals("Zwischensumme"),
        with_totals("Average {}", "mean", grand=True),
        with_totals("{} Total", "max"),
        with_totals("", grand=True),
        with_totals("{}"),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_subtotals_are_no_patients(tmp_path, table, suffix):
    path = tmp_path / f"ward.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    assert contents(path) == contents(WARD)
    assert "totals are no patients" in open_table(path).notices[0]
    assert open_table(path, written(tmp_path / "c.toml", "totals = false")).rows == len(table)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.4])
def test_a_total_gastrectomy_is_a_patient(share):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        extent = np.where(rng.random(200) < share, rng.choice(["Total", "Subtotal"], 200), "None")
        assert open_table(mixed_table(seed).assign(resection=extent)).rows == 200


def test_dates_and_lines_keep_their_rows_when_totals_go(tmp_path):
    table = with_totals("{} Total").astype({"weight": object}).reset_index(drop=True)
    table["seen"] = np.where(
        table.smoker.isna(), "", [f"2020-01-{1 + i % 28:02}" for i in table.index]
    )
    table.loc[121, "weight"] = "lost"
    table.to_csv(tmp_path / "ward.csv", index=False)
    read = open_table(tmp_path / "ward.csv")
    assert "line 123 has 'lost'" in read.notices[-1]
    [chunk] = read.dates["seen"].texts.chunks
    days = np.array(chunk.lines.tobytes().decode().split("\n"))[chunk.indices]
    assert days.tolist() == table.seen[table.smoker.notna()].tolist()


@pytest.mark.parametrize(
    "units",
    [",years,,kg", "-,[a],y/n,[kg]", "text,years,0/1,kg", ",,,(kg)", ",in years,,Kilogramm"],
)
def test_a_row_of_units_is_no_patient(tmp_path, units):
    header, body = WARD.to_csv(index=False).split("\n", 1)
    path = written(tmp_path / "ward.csv", f"{header}\n{units}\n{body}")
    assert contents(path) == contents(pd.read_csv(path, keep_default_na=False)) == contents(WARD)
    assert not open_table(path).notices


def test_a_first_patient_with_text_among_numbers_stays(tmp_path):
    header, body = WARD.to_csv(index=False).split("\n", 1)
    assert open_table(written(tmp_path / "w.csv", f"{header}\nZürich,61,no,kg\n{body}")).rows == 121


def independent(rng, people, columns=6):
    return pd.DataFrame(rng.normal(50, 10, (people, columns)).round(1)).add_prefix("x")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_copies_from_a_join_are_one_person_s_rows(tmp_path):
    rng = np.random.default_rng(0)
    people = independent(rng, 240)
    people["y"] = people.x0 + rng.normal(0, 10, 240)
    frames = [
        f.loc[f.index.repeat(rng.integers(1, 13, 120))].sample(frac=1, random_state=0)
        for f in split(people, 2)
    ]
    result = learn(frames)
    assert [{edge.source, edge.target} for edge in result.edges] == [{"x0", "y"}]
    assert [site.people for site in result.sites] == [120, 120]
    assert [doubt.kind for doubt in result.doubts] == ["repeated_rows"]
    joined = frames[0].assign(diagnosis=rng.choice(list("abc"), len(frames[0])))
    assert open_table(joined).people.of_rows.max() == 119
    assert not open_table(joined, written(tmp_path / "c.toml", "cluster = false")).people


@pytest.mark.parametrize("rows", [100, 2000, 30_000])
def test_rows_that_agree_by_chance_are_different_people(rows):
    rng = np.random.default_rng(rows)
    height = rng.normal(170, 9, rows).round()
    weight, ward = (height - 100 + rng.normal(0, 10, rows)).round(), rng.integers(0, 30, rows)
    for columns in (
        {"height": height, "weight": weight, "bmi": (1e4 * weight / height**2).round(1)},
        {"height": height, "square": (height - 170) ** 2},
        {"beds": rng.random(30)[ward], "staff": rng.random(30)[ward], "died": weight > 70},
        dict(zip("abcd", rng.integers(0, 3, (4, rows)), strict=True)),
    ):
        assert not open_table(pd.DataFrame(columns)).people


OWNERS = np.repeat(np.arange(120), 3).tolist()
DIGESTS = [hashlib.sha256(bytes([owner])).digest() for owner in OWNERS]
LONG = [123456789012345000 + 3 * owner for owner in OWNERS]


@pytest.mark.parametrize("name", ["patient_id", "id", "key"])
@pytest.mark.parametrize(
    "keys",
    [
        pa.array([digest[:16] for digest in DIGESTS], pa.binary(16)),
        pa.array([uuid.UUID(bytes=digest[:16]).bytes for digest in DIGESTS], pa.uuid()),
        pa.array(DIGESTS),
        pa.array([owner.to_bytes(4) for owner in OWNERS]),
        pa.array(map(Decimal, LONG), pa.decimal128(18, 0)),
        pa.array(LONG),
        pa.array(map(str, LONG)),
    ],
    ids=lambda keys: str(keys.type),
)
def test_binary_and_long_keys_tell_people_apart(tmp_path, keys, name):
    table = pa.table({name: keys, "pulse": np.random.default_rng(0).normal(size=360)})
    pq.write_table(table, path := tmp_path / "ward.parquet")
    for source in (path, pd.DataFrame(table.to_pydict())):
        read = open_table(source)
        assert read.withheld == {name: Described.KIND_IDENTIFIER}
        assert read.people.of_rows.tolist() == OWNERS


def test_long_keys_in_text_are_exact_unless_a_spreadsheet_rounded_them(tmp_path):
    frame = pd.DataFrame({"patient_id": LONG, "pulse": np.random.default_rng(0).normal(size=360)})
    frame.to_csv(path := tmp_path / "ward.csv", index=False)
    assert open_table(path).people.of_rows.tolist() == OWNERS
    frame.assign(patient_id=[f"{1e17 + 1e12 * owner:.5E}" for owner in OWNERS]).to_csv(
        path, index=False
    )
    assert "too long to tell apart" in open_table(path).notices[0]


def test_a_duration_counts_in_days_however_it_is_stored(tmp_path):
    waits = [datetime.timedelta(minutes=90 * n - 180) for n in range(40)] + [None]
    days = [None if wait is None else wait / datetime.timedelta(1) for wait in waits]
    frame = pd.DataFrame({"wait": waits, "n": 1})
    frame.to_csv(tmp_path / "ward.csv", index=False)
    sources = [frame, frame.astype(object), tmp_path / "ward.csv"]
    for unit in ("s", "ns"):
        sources.append(tmp_path / f"{unit}.parquet")
        pq.write_table(pa.table({"wait": pa.array(waits, pa.duration(unit))}), sources[-1])
    for source in sources:
        assert contents(source)["wait"] == pytest.approx(days)
        assert "count in days" in open_table(source).notices[0]
