"""Installed outside the checkout, as a user would."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("darls_central", "darls_common", "darls_local")


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_both_commands_and_the_demo_work(source, tmp_path):
    if source == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    copy = tmp_path / "source"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, copy / package)
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", copy, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Add the source"]):
            run("git", *arguments, cwd=copy)
        requirement = f"git+{copy.as_uri()}"

    home = tmp_path / "environment"
    venv.create(home)
    python = home / "bin" / "python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        requirement,
        cwd=home,
    )
    # The dependencies are borrowed, to spare a download. The checkout stays out of sight.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(copy)

    assert str(packages) in run(python, "-c", "import darls_local; print(darls_local)", cwd=home)
    probe = "from darls_central._search.kernel import available; print(available())"
    assert "True" in run(python, "-c", probe, cwd=home)
    probe = "from darls_local._memory.allocator import compiled_allocator as a; print(bool(a()))"
    assert str(sys.platform == "linux") in run(python, "-c", probe, cwd=home)
    assert "SHD" in run(home / "bin" / "darls-central", "demo", "--out", "demo", cwd=home)
    assert json.loads((home / "demo" / "result.json").read_text())["converged"]
    table = next((home / "demo" / "data").glob("site*.csv"))
    assert "rows" in run(home / "bin" / "darls-local", "check", table, cwd=home)
