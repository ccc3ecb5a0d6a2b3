"""One command writes a safe site, and `check` lists what is not."""

import json
import re
import sys
from pathlib import Path

import pytest

from darls_central import learn
from darls_local._guard.policy import STRICT, load_policy
from tests.support.daemons import run_cli
from tests.support.stewards import stewards


def local(*arguments):
    return run_cli("darls_local", *arguments)


def test_the_strict_policy_is_the_one_that_is_shipped():
    assert load_policy(Path(__file__).parents[2] / "deploy" / "strict-policy.toml") == STRICT


def test_check_lists_what_is_unprotected(files):
    said = local("check", files[0]).stdout
    for fix in ("--certs", "--approvals", "--state", "--audit-log", "min_cell", "require_masking"):
        assert fix in said.partition("Still unprotected")[2]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ([], "--name"),
        (["--name", "a", "--columns", "age,smokr"], "`smoker`"),
        (["--name", "a", "--peer", "x"], "no fingerprint"),
    ],
)
def test_a_mistake_writes_nothing(files, tmp_path, options, named):
    done = local("setup", tmp_path / "site", "--table", files[0], *options)
    assert done.returncode == 2
    assert named in done.stderr
    assert not (tmp_path / "site").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_at_a_terminal_it_asks(files, tmp_path):
    import os
    import pty
    import subprocess

    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{files[0]}\nLeeds\nage, cost\nhub.example.org:50052\n".encode())
    command = [sys.executable, "-m", "darls_local", "setup", tmp_path]
    subprocess.run(command, stdin=terminal, capture_output=True, check=True, timeout=60)
    assert load_policy(tmp_path / "policy.toml").columns == ("age", "cost")
    assert 'connect = "hub.example.org:50052"' in (tmp_path / "darls-site.toml").read_text()
    assert "already holds a set-up" in local("setup", tmp_path).stderr


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_three_sites_from_setup_to_a_result(files, certs, daemons, tmp_path):
    folders, keys = [tmp_path / file.stem for file in files], []
    for file, folder in zip(files, folders, strict=True):
        said = local("setup", folder, "--table", file, "--name", file.stem).stdout
        keys.append(re.search(r"\w{4}(-\w{4}){7}", said)[0])
        sign = [certs.coordinator, folder / "certs/request.pem", "--out", folder / "signed.pem"]
        assert run_cli("darls_central", "certs", "sign", *sign).returncode == 0
        assert local("certs", "install", folder, folder / "signed.pem").returncode == 0
    assert "peers = [...]" in local("check", folders[0]).stdout
    for folder in folders:
        policy = folder / "policy.toml"
        policy.write_text(policy.read_text().replace("peers = []", f"peers = {json.dumps(keys)}"))
    assert "Every protection is in force" in local("check", folders[0]).stdout

    sites = [daemons.start(folder).address for folder in folders]
    with stewards(*(folder / "approvals" for folder in folders)):
        assert learn(sites, certs=certs.coordinator, bootstrap=0).secure_aggregation
    assert "approved" in local("studies", "--approvals", folders[0]).stdout
    assert '"masked": true' in (folders[0] / "audit.jsonl").read_text()
    assert "Another daemon is using" in local("serve", folders[0], "--listen", "127.0.0.1:0").stderr
    assert "Forgot 1 group " in local("forget", "--state", folders[0]).stdout
