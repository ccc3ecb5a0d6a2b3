"""What users stored with either release opens whole."""

import csv
import io
import json
import shutil
import tomllib

import pytest

from darls_central import Result, learn
from darls_central._study.file import gather_study
from darls_common._toml import load_toml
from darls_local._guard.policy import load_policy
from darls_local._tables.config import SiteConfig
from tests.release.versions import SAMPLES, SAMPLES_0_2, TODAY, lost

pytestmark = pytest.mark.xdist_group("release-stored")

both = pytest.mark.parametrize("stored", [SAMPLES, SAMPLES_0_2], ids=["0.1.0", "0.2.0"])


def fields(value, path=""):
    """The path of every field in a result, with the JSON type of what it holds."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path + "[]")}
    if isinstance(value, dict) and not path.endswith(
        ("_by", "_by_stage", "left_out", "gaps", "withheld")
    ):
        return {field for key, item in value.items() for field in fields(item, f"{path}.{key}")}
    return set() if value is None else {(path, type(value).__name__)}


@pytest.mark.parametrize("name", ["default", "paper", "every-key"])
@both
def test_a_result_opens_and_is_saved_again_with_nothing_lost(stored, name, tmp_path):
    folder = stored / "results" / name
    Result.load(folder).save(tmp_path)
    old, new = (json.loads((f / "result.json").read_text()) for f in (folder, tmp_path))
    assert not lost(old, new)
    old, new = (io.StringIO((f / "edges.csv").read_text()) for f in (folder, tmp_path))
    assert not lost(list(csv.DictReader(old)), list(csv.DictReader(new)))
    for page in ("report.html", "graph.svg"):
        assert "smoker" in (tmp_path / page).read_text()


@pytest.mark.parametrize(
    "format", ["dot", "graphml", "dagitty", "tetrad", "bnlearn", "svg", "adjacency"]
)
@both
def test_a_result_is_exported(stored, format):
    assert "smoker" in Result.load(stored / "results" / "default").export(format)


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("limits.toml", load_policy),
        ("pinned.toml", load_policy),
        ("south.toml", lambda path: load_toml(path, SiteConfig)),
        ("every-key.toml", lambda path: gather_study(path, [])),
        (SAMPLES_0_2 / "strict.toml", load_policy),
        (SAMPLES_0_2 / "south.toml", lambda path: load_toml(path, SiteConfig)),
        (SAMPLES_0_2 / "every-key.toml", lambda path: gather_study(path, [])),
    ],
)
def test_every_key_of_a_settings_file_is_read(name, load):
    written = tomllib.loads((SAMPLES / name).read_text())
    read = load(SAMPLES / name).model_dump(mode="json", by_alias=True)
    # Labels become text, and paths start at the file's folder.
    assert not lost(written, read, same=lambda old, new: str(new).endswith(str(old)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@both
def test_a_study_with_every_key_runs_and_its_result_has_the_released_fields(stored):
    result = learn(stored / "every-key.toml")
    edges = {(edge.source, edge.target) for edge in result.edges}
    assert ("age", "visits") in edges
    assert ("smoker", "cost") not in edges or stored != SAMPLES  # which forbids it
    old = json.loads((stored / "results" / "every-key" / "result.json").read_text())
    assert not fields(old) - fields(json.loads(result.model_dump_json()))


@both
def test_an_audit_log_is_summed_up_with_the_same_figures(stored):
    done = TODAY.run("darls_local", "audit", *stored.rglob("*.jsonl"))
    lines = [line.split() for line in done.stdout.splitlines()]
    for line in (stored / "audit.txt").read_text().splitlines():
        assert line.split() in lines, done.stdout + done.stderr
    assert "Unreadable" not in done.stdout


def test_a_released_authority_signs_again_and_the_site_installs_it(samples, tmp_path):
    shutil.copytree(samples / "certs", tmp_path, dirs_exist_ok=True)
    before = (tmp_path / "north" / "certificate.pem").read_bytes()
    for command in (
        "darls_central certs sign coordinator north/request.pem --out signed.pem",
        "darls_local certs install north signed.pem",
    ):
        done = TODAY.run(*command.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "north" / "certificate.pem").read_bytes() != before
