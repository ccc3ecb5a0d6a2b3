"""The releases' code, taken from the history, and the samples that each wrote."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from tests.support.daemons import run_cli

COMMITS = {"0.1.0": "7baba14", "0.2.0": "de79998"}
ROOT = Path(__file__).parents[2]
SAMPLES = Path(__file__).with_name("samples")
SAMPLES_0_2 = Path(__file__).with_name("samples-0.2.0")
SITES_0_2 = ("north", "south", "west")
PAPER = ("--preset", "paper", "--steps", 6)


class Version:
    """Runs the commands of one source tree, whatever else is installed."""

    def __init__(self, tree):
        self.env = {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
        # The releases need protobuf 7, which the oldest libraries that we support do not include.
        if tree != ROOT and (python := os.environ.get("DARLS_NEWEST_PYTHON")):
            self.env["PYTHON_OF_RELEASE"] = python

    def run(self, package, *arguments, cwd=None, env=None):
        return run_cli(package, *arguments, env=self.env | (env or {}), cwd=cwd)

    def serve(self, daemons, samples, name, *options):
        config = ["--config", samples / "south.toml"] if name == "south" else []
        certs = ["--certs", samples / "certs" / name]
        return daemons.start(samples / f"{name}.csv", *config, *certs, *options, env=self.env)

    def learn(self, samples, sites, out, *options):
        """The result, and what was said on standard error."""
        done = self.run("darls_central", "learn", *reaching(samples, sites), "--out", out, *options)
        assert done.returncode == 0, done.stderr
        return json.loads((out / "result.json").read_text()), done.stderr


TODAY = Version(ROOT)


def unpack_release(folder, number="0.1.0"):
    packages = ["darls_central", "darls_common", "darls_local"]
    archive = subprocess.check_output(["git", "archive", COMMITS[number], *packages], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    if (build := Path(folder, "darls_central", "_search", "kernel", "build.py")).exists():
        subprocess.run([sys.executable, build], capture_output=True)
    return Version(folder)


def serve_approving(versions, daemons, samples):
    """The sites of 0.2.0's samples, each under its strict policy and approvals."""

    def serve(version, name):
        options = ["--policy", samples / "strict.toml", "--approvals", samples / "approvals" / name]
        log = samples / "audit" / f"{name}.jsonl"
        return version.serve(daemons, samples, name, *options, "--audit-log", log)

    return list(map(serve, versions, SITES_0_2))


def copy_samples(folder, samples=SAMPLES):
    shutil.copytree(samples, folder, dirs_exist_ok=True)
    # Git does not keep a key's mode.
    for key in folder.rglob("*key.pem"):
        key.chmod(0o600)
    return folder


def reaching(samples, sites):
    """The arguments that put the sample study to these daemons, under TLS and masked."""
    addresses = [part for site in sites for part in ("--site", site.address)]
    certs = samples / "certs" / "coordinator"
    return [samples / "study.toml", *addresses, "--certs", certs, "--masking", "on"]


def lost(old, new, same=lambda old, new: old == new, path=""):
    """The places in `old` that `new` lacks or has changed. Objects may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, old[key], new.get(key, LookupError)) for key in old]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = list(zip(range(len(old)), old, new, strict=True))
    else:
        return [] if same(old, new) else [f"{path}: {old!r} is now {new!r}"]
    return [place for key, a, b in pairs for place in lost(a, b, same, f"{path}/{key}")]
