"""Each release's commands, flags, variables, exit codes, Python names and messages remain."""

import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.release.versions import SAMPLES, SAMPLES_0_2, TODAY, lost

pytestmark = pytest.mark.xdist_group("release-names")

RELEASED = {
    number: json.loads((samples / "surface.json").read_text())
    for number, samples in (("0.1.0", SAMPLES), ("0.2.0", SAMPLES_0_2))
}


@pytest.fixture(scope="module")
def surface():
    script = [sys.executable, Path(__file__).with_name("surface.py")]
    return json.loads(subprocess.check_output(script, env=os.environ | TODAY.env))


@pytest.mark.parametrize("part", ["python", "protocol"])
@pytest.mark.parametrize("number", RELEASED)
def test_names_remain(number, part, surface):
    assert not lost(RELEASED[number][part], surface[part])


@pytest.mark.parametrize(
    ("number", "command"), [(n, name) for n in RELEASED for name in RELEASED[n]["commands"]]
)
def test_a_command_takes_all_that_it_took_and_requires_no_more(number, command, surface):
    old, new = RELEASED[number]["commands"][command], surface["commands"][command]
    for name, facts in old.items():
        kept = {fact: value for fact, value in facts.items() if value and fact != "required"}
        assert not lost({name: kept}, new)
        assert new[name].get("switch") == facts.get("switch"), name
    for name, facts in new.items():
        assert not facts["required"] or old.get(name, {}).get("required"), name


@pytest.mark.parametrize("program", ["darls-central", "darls-local"])
def test_each_command_gives_its_version(program):
    done = TODAY.run(program.replace("-", "_"), "--version")
    assert (done.returncode, done.stdout) == (0, f"{program} {version('darls')}\n")


@pytest.mark.parametrize(
    ("status", "arguments", "named"),
    [
        (2, "--data absent.csv", "absent.csv"),
        (3, "--site {closed}", "refused"),
        (4, "study.toml", "min_rows"),
        (5, "--data {samples}/north.csv --resume", "another study"),
    ],
)
def test_exit_codes(status, arguments, named, closed_address, tmp_path):
    shutil.copytree(SAMPLES / "checkpoints" / "default", tmp_path / "out")
    shutil.copy(SAMPLES / "north.csv", tmp_path)
    (tmp_path / "policy.toml").write_text("min_rows = 1000")
    (tmp_path / "study.toml").write_text('sites = [{data = "north.csv", policy = "policy.toml"}]')
    words = [word.format(closed=closed_address, samples=SAMPLES) for word in arguments.split()]
    env = {"DARLS_OUT": "out", "DARLS_WAIT": "0"}
    done = TODAY.run("darls_central", "learn", *words, cwd=tmp_path, env=env)
    assert done.returncode == status, done.stderr
    assert named in done.stderr
