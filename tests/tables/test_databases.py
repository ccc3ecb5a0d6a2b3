"""A query, or a folder of Parquet files, gives the table that a file of the same rows gives."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_common._errors import InputError
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables import open_table, table_source
from darls_local._tables.readers import sqlite as sqlite_reader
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
    monkeypatch.setattr(sqlite_reader, "BATCH_CELLS", 5000)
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


def test_linked_partitions_are_read_and_none_is_lost_in_silence(tmp_path):
    FRAME.to_parquet(ward := tmp_path / "ward", partition_cols=["stage"], index=False)
    (ward / "stage=2").rename(tmp_path / "elsewhere")
    (ward / "stage=2").symlink_to(tmp_path / "elsewhere")
    assert open_table(ward).rows == len(FRAME)
    (ward / "stage=4").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="would count twice"):
        open_table(ward)
    shutil.rmtree(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="stage=2 cannot be read"):
        open_table(ward)


@contextmanager
def as_plain_user():
    """Root may read and write anything."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.fixture
def public():
    """No other user may enter pytest's folders."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        yield Path(name)


def test_an_unreadable_partition_is_an_error(public):
    FRAME.to_parquet(ward := public / "ward", partition_cols=["stage"], index=False)
    assert open_table(ward).rows == len(FRAME)
    (ward / "stage=2").chmod(0)
    with as_plain_user(), pytest.raises(InputError, match=r"stage=2 cannot be read \(Permission"):
        open_table(ward)


def test_only_what_databricks_committed_is_read(tmp_path):
    def write(number, name, rows, committed=True, removed=()):
        written(tmp_path / f"_started_{number}", "")
        rows.to_parquet(tmp_path / (name := f"part-{name}-tid-{number}-ab-c000.snappy.parquet"))
        if committed:
            commit = {"added": [name], "removed": removed}
            written(tmp_path / f"_committed_{number}", json.dumps(commit))
        return name

    replaced = write(11, 0, FRAME)
    write(12, 0, FRAME[:100], removed=[replaced])
    write(12, 1, FRAME[:100], committed=False)
    write(13, 1, FRAME[100:])
    write(14, 0, FRAME, committed=False)
    assert contents(tmp_path) == contents(FRAME)
    (tmp_path / "_started_14").unlink()
    with pytest.raises(InputError, match=r"beside part-0-tid-14.* accounts for it"):
        open_table(tmp_path)


def test_an_index_that_only_some_parts_store(tmp_path):
    FRAME[:100].to_parquet(tmp_path / "a.parquet")
    FRAME[100:].set_index(np.arange(200) ** 2).to_parquet(tmp_path / "b.parquet")
    assert contents(tmp_path) == contents(FRAME)


@pytest.mark.parametrize("option", ["", "?immutable=1"])
@pytest.mark.parametrize("logged", [False, True])
def test_sqlite_with_a_write_ahead_log_in_a_read_only_folder(tmp_path, public, logged, option):
    with closing(sqlite3.connect(tmp_path / "ward.db")) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        FRAME[:100].to_sql("ward", connection, index=False)
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        FRAME[100:].to_sql("ward", connection, index=False, if_exists="append")
        if not logged:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        for name in ["ward.db", "ward.db-wal"][: 1 + logged]:
            shutil.copy(tmp_path / name, public)
    expected = contents(table_source(str(tmp_path / "ward.db"), EVERYTHING))
    public.chmod(0o555)
    with as_plain_user():
        assert contents(table_source(f"sqlite:///{public}/ward.db{option}", EVERYTHING)) == expected
    assert expected == contents(FRAME)


def test_an_immutable_database_gets_no_files_beside_it(sqlite, tmp_path):
    with closing(sqlite3.connect(tmp_path / "ward.db")) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    assert open_table(table_source(f"{sqlite}?immutable=1", EVERYTHING)).rows == len(FRAME)
    assert [path.name for path in tmp_path.iterdir()] == ["ward.db"]


ENDINGS = ["; -- note", " /* it's; */ ;\n-- a\n-- b", " WHERE coalesce(city, '') <> '; -- x'"]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_query_may_end_in_comments(sqlite, ending):
    assert open_table(table_source(sqlite, EVERYTHING + ending)).rows == len(FRAME)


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
            for encoding in ("LATIN1", "WIN1252", "SQL_ASCII"):
                create = (
                    f"CREATE DATABASE {encoding} ENCODING {encoding} LOCALE 'C' TEMPLATE template0"
                )
                run("psql", "-vON_ERROR_STOP=1", url, "-c", create, env=environment)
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
@pytest.mark.parametrize("ending", ENDINGS)
def test_postgresql_takes_comments_at_the_end(signed_in, ending):
    query = f"SELECT B'1' AS flag, * FROM ward{ending}"
    assert open_table(table_source(signed_in, query)).rows == len(FRAME)


@pytest.mark.slow
@pytest.mark.parametrize("database", ["latin1", "win1252", "sql_ascii"])
def test_postgresql_in_a_legacy_encoding(signed_in, database):
    url, city = signed_in.removesuffix("postgres") + database, "'Z' || chr(252) || 'rich'"
    if database == "sql_ascii":
        with pytest.raises(InputError, match="Convert such a column"):
            open_table(table_source(url, f"SELECT {city} AS city"))
        city = f"convert(({city})::bytea, 'LATIN1', 'UTF8')"
    assert contents(table_source(url, f'SELECT {city} AS "città"')) == {"città": ["zürich"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "key", ["sha256(n::text::bytea)", "md5(n::text)::uuid", "(123456789012345000 + n)::numeric(18)"]
)
def test_postgresql_keys_and_types_that_the_driver_leaves_raw(signed_in, key):
    query = f"""
        SELECT {key} AS patient_id, (n % 2)::bit(1) AS flag, int4range(n % 2, 5) AS band,
            '10.0.0.0'::inet + n % 3 AS host, daterange(date '2020-01-01' + n % 3, NULL) AS stay
        FROM generate_series(0, 119) n, generate_series(1, 2) ORDER BY n DESC"""
    table = open_table(source := table_source(signed_in, query))
    assert contents(source) == {
        "flag": [1, 1, 0, 0] * 60,
        "band": (["[1,5)"] * 2 + ["[0,5)"] * 2) * 60,
    }
    assert table.people.of_rows.tolist() == np.repeat(range(120), 2).tolist()
    assert table.withheld["host"] == Described.KIND_IDENTIFIER
    assert table.withheld["stay"] == Described.KIND_DATE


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
    assert {withheld[name] for name in "ab"} == {Described.KIND_DATE}
    assert "token" in withheld
    assert read["d"] == FRAME.age.tolist()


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
