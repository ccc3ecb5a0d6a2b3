"""A query, or a folder of Parquet files, gives the table that a file of the same rows gives."""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from darls_central import learn
from darls_common._errors import InputError
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables import open_table, table_source
from darls_local._tables.readers import database
from tests.support.daemons import run_cli
from tests.tables.sample import contents, mixed_table, written

FRAME = mixed_table(0, 300)
FRAME.loc[[0, 50], "weight"] = None
FRAME.loc[7, "city"] = None
EVERYTHING = "SELECT * FROM ward"
PASSWORD = "zqx p@ss/w#rd:%41?a=b"


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ward.db")) as connection:
        FRAME.to_sql("ward", connection, index=False)
        connection.executescript(
            "CREATE TABLE visits (seen DATE, score); "
            "INSERT INTO visits VALUES (19000, 1), (19007, 2.5), (19011, 'NA'), (NULL, '4')"
        )
    return f"sqlite:///{tmp_path / 'ward.db'}"


def test_sqlite_in_batches(sqlite, monkeypatch):
    monkeypatch.setattr(database, "BATCH_CELLS", 5000)
    assert contents(table_source(sqlite, f"{EVERYTHING};\n")) == contents(FRAME)


def test_sqlite_dates_and_loose_types(sqlite):
    source = table_source(sqlite, "SELECT * FROM visits -- all of them")
    assert open_table(source).withheld == {"seen": Described.KIND_DATE}
    assert contents(source) == {"score": [1, 2.5, None, 4]}


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("DELETE FROM ward RETURNING *", "one SELECT"),
        (f"{EVERYTHING}; DROP TABLE ward", "one SELECT"),
        ("SELECT * FROM wart", "no such table"),
        (f"{EVERYTHING} WHERE age < 0", "no rows"),
        ("SELECT age, age FROM ward", "two columns"),
        (None, "--query"),
    ],
)
def test_a_wrong_query_changes_nothing(sqlite, tmp_path, query, cause):
    before = (tmp_path / "ward.db").read_bytes()
    with pytest.raises(InputError, match=cause):
        open_table(table_source(sqlite, query))
    assert (tmp_path / "ward.db").read_bytes() == before


def test_a_missing_database_is_not_created(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        open_table(table_source(f"sqlite:///{tmp_path}/no.db", EVERYTHING))
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ann:zqx@db.example.org:5432/ward",
        "postgres://ann:zqx@a/b#zqx@db.example.org:5432/ward?sslmode=require",
        "postgresql+psycopg2://ann:zqx%40@db.example.org:5432/ward",
        "postgresql://db.example.org:5432/ward?user=ann@unit&password=zqx",
        "postgresql://ann@db.example.org:5432/ward?password=zqx@zqx",
    ],
)
def test_a_url_is_shown_without_its_password(url):
    source = table_source(url, EVERYTHING)
    assert (str(source), source.stem) == ("postgresql://db.example.org:5432/ward", "ward")
    assert "zqx" not in repr(source) + source.scrubbed(f"cannot open {source.url}")


@pytest.mark.parametrize(
    "data", ["host=db password=zqx", "postgresql:/ann:zqx@db/ward", "postgresql://ann:zqx/ward"]
)
def test_a_mistyped_url_is_not_repeated(data):
    with pytest.raises(InputError, match="URL") as error:
        table_source(data, EVERYTHING)
    assert "zqx" not in str(error.value)


def test_a_coordinator_refuses_a_url_without_repeating_it():
    with pytest.raises(InputError, match="darls-local serve") as error:
        learn([Path("postgresql://ann:zqx@db/ward")])
    assert "zqx" not in str(error.value)


def test_a_driver_that_is_not_installed():
    with pytest.raises(InputError, match="no ADBC driver for `unheard`"):
        open_table(table_source("unheard://127.0.0.1/ward", EVERYTHING))


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "ward").mkdir()
    for number, columns in enumerate([FRAME.columns, FRAME.columns[::-1], FRAME.columns]):
        FRAME[columns][100 * number :][:100].to_parquet(folder / f"part-{9 + number}.parquet")
    written(folder / "_SUCCESS", "")
    written(folder / ".part-9.parquet.crc", "crc")
    return folder


def test_a_folder_of_parts(folder):
    assert contents(folder) == contents(FRAME)


def test_partitions_become_columns(tmp_path):
    FRAME.to_parquet(tmp_path / "ward", partition_cols=["city", "stage"], index=False)
    read, expected = (pd.DataFrame(contents(source)) for source in (tmp_path / "ward", FRAME))
    assert sorted(map(str, read[expected.columns].values)) == sorted(map(str, expected.values))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: FRAME[["age"]].to_parquet(folder / "x.parquet"), "x.parquet has the col"),
        (lambda folder: written(folder / "x.parquet", ""), "x.parquet is a damaged"),
        (lambda folder: (folder / "_delta_log").mkdir(), "old versions of rows"),
        (lambda folder: (folder / "_temporary").mkdir(), "has not finished"),
    ],
)
def test_a_folder_that_is_not_one_table(folder, spoil, cause):
    spoil(folder)
    with pytest.raises(InputError, match=cause):
        open_table(folder)


@pytest.fixture(scope="module")
def postgres():
    """The URL, without its password, of a server of our own that holds the table `ward`."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    if not (initdb := shutil.which("initdb", path=debian[-1] if debian else None)):
        pytest.skip("PostgreSQL is not installed")
    tools, user = Path(initdb).resolve().parent, "nobody" if os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"postgresql://ann@127.0.0.1:{port}/postgres"
    # The server will not run as root, and no other user may enter pytest's folders.
    with tempfile.TemporaryDirectory() as home:

        def run(tool, *arguments, **options):
            options |= {"cwd": home, "user": user, "stdout": subprocess.DEVNULL}
            subprocess.run([tools / tool, *arguments], check=True, timeout=120, **options)

        if user:
            shutil.chown(home, user)
        written(Path(home) / "password", PASSWORD)
        run("initdb", "-N", "-Uann", "-Ascram-sha-256", "--pwfile=password", "-EUTF8", "data")
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        run("pg_ctl", "start", "-w", "-Ddata", "-llog", "-o", options)
        try:
            script = (
                "CREATE TYPE drug AS ENUM ('None', 'drug a', 'drug b'); CREATE TABLE ward (age "
                "smallint, weight real, change numeric(9, 3), smoker varchar(3), therapy drug, "
                "city text, stage numeric(3, 1), visits bigint); COPY ward FROM STDIN CSV;\n"
            )
            rows = FRAME.to_csv(header=False, index=False)
            environment = {"PGPASSWORD": PASSWORD, "PGCLIENTENCODING": "UTF8"}
            run("psql", "-vON_ERROR_STOP=1", url, input=(script + rows).encode(), env=environment)
            yield url
        finally:
            run("pg_ctl", "stop", "-Ddata", "-mimmediate")


@pytest.fixture
def signed_in(postgres, monkeypatch):
    monkeypatch.setenv("DARLS_DB_PASSWORD", PASSWORD)
    return postgres


@pytest.mark.slow
def test_postgresql_gives_the_cells_of_a_file(signed_in):
    assert contents(table_source(signed_in, f"{EVERYTHING}; ")) == contents(FRAME)


@pytest.mark.slow
def test_postgresql_types(signed_in):
    query = """
        SELECT age > 55 AS old, 1.5::money * stage::int AS fee, NULL AS nothing, 'ab'::char(5) AS c,
            date '2020-01-01' + age AS a, now() AS b, age * interval '1 day' AS d,
            md5(change::text || age)::uuid AS token, ARRAY[age] AS list
        FROM ward -- all of it"""
    read = contents(source := table_source(signed_in, query))
    assert read["old"] == [str(age > 55).lower() for age in FRAME.age]
    assert read["fee"] == [1.5 * stage for stage in FRAME.stage]
    assert (set(read["nothing"]), set(read["c"])) == ({None}, {"ab"})
    withheld = open_table(source).withheld
    assert {withheld[name] for name in "abd"} == {Described.KIND_DATE}
    assert "token" in withheld


@pytest.mark.slow
@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM ward RETURNING *",
        "WITH gone AS (DELETE FROM ward RETURNING *) SELECT * FROM gone",
        "COMMIT; DELETE FROM ward",
    ],
)
def test_postgresql_is_only_read(signed_in, query):
    with pytest.raises(InputError, match="one SELECT"):
        open_table(table_source(signed_in, query))
    assert open_table(table_source(signed_in, EVERYTHING)).rows == len(FRAME)


@pytest.mark.slow
def test_a_wrong_password_is_not_shown(postgres):
    url = postgres.replace("ann@", "ann:zqxwrong@")
    run = run_cli("darls_local", "check", url, "--query", EVERYTHING)
    assert (run.returncode, run.stdout) == (2, "")
    assert "password authentication failed" in run.stderr
    assert "zqx" not in run.stderr


@pytest.mark.slow
def test_databases_and_folders_give_the_graph_of_files(postgres, daemons, tmp_path, monkeypatch):
    others = [mixed_table(seed) for seed in (1, 2)]
    with closing(sqlite3.connect(tmp_path / "b.db")) as connection:
        others[0].to_sql("ward", connection, index=False)
    (tmp_path / "c").mkdir()
    others[1].to_parquet(tmp_path / "c" / "part-0.parquet")
    monkeypatch.setenv("DARLS_DB_PASSWORD_FILE", str(written(tmp_path / "pw", f"{PASSWORD}\n")))
    sites = [
        daemons.start(postgres, "--query", EVERYTHING, "--audit-log", tmp_path / "audit"),
        daemons.start(f"sqlite:///{tmp_path / 'b.db'}", "--query", EVERYTHING),
        daemons.start(tmp_path / "c"),
    ]
    result, expected = learn([site.address for site in sites]), learn([FRAME, *others])
    assert [site.name for site in result.sites] == ["postgres", "b", "c"]
    weights = [{(e.source, e.target): e.weight for e in r.edges} for r in (result, expected)]
    assert weights[0] == pytest.approx(weights[1])
    assert weights[0]
    assert "zqx" not in sites[0].log + (tmp_path / "audit").read_text()
