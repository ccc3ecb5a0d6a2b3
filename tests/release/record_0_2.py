"""`python -m tests.release.record_0_2` has 0.2.0 write its samples again, with new keys."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.release.record import INTERRUPTED
from tests.release.versions import PAPER, SITES_0_2, reaching, serve_approving, unpack_release
from tests.release.versions import SAMPLES_0_2 as SAMPLES
from tests.support.daemons import Daemons

LONG_LIVED = """
import datetime, darls_central._federation.authority as authority
authority.AUTHORITY_DAYS, authority._CLOCK_SLACK = 36500, datetime.timedelta(days=3650)
"""


def record(release, daemons):
    def python(*arguments, status=0):
        command, env = [sys.executable, *map(str, arguments)], os.environ | release.env
        done = subprocess.run(command, env=env, cwd=SAMPLES, stdout=subprocess.PIPE, text=True)
        assert done.returncode == status
        return done.stdout

    def central(*arguments, prelude="", status=0):
        program = f"{prelude}\nfrom darls_central._cli import main\nmain()"
        return python("-c", program, *arguments, status=status)

    def local(*arguments, prelude=""):
        return python("-c", f"{prelude}\nfrom darls_local._cli import main\nmain()", *arguments)

    for folder in ("certs", "results", "checkpoints", "approvals", "audit"):
        shutil.rmtree(SAMPLES / folder, ignore_errors=True)
    (SAMPLES / "audit").mkdir()

    central("certs", "init", "certs/coordinator", "--days", 36500, prelude=LONG_LIVED)
    for name in (*SITES_0_2, "gone"):
        folder, signed = f"certs/{name}", f"certs/{name}/signed.pem"
        local("certs", "request", folder, "--name", name)
        sign = ["certs", "sign", "certs/coordinator", f"{folder}/request.pem", "--out", signed]
        central(*sign, "--days", 36500, prelude=LONG_LIVED)
        local("certs", "install", folder, signed)
    central("certs", "withdraw", "certs/coordinator", "gone")

    sites = reaching(SAMPLES, serve_approving([release] * 3, daemons, SAMPLES))
    longest = "import darls_local._cli.approve as approve\napprove._MAX_DAYS = 36500"
    for options in ((), PAPER):
        central("learn", *sites, *options, "--out", "results/waiting", "--wait", 0, status=4)
        for name in SITES_0_2:
            folder = ["--approvals", f"approvals/{name}"]
            for line in local("studies", *folder).splitlines():
                if line.split()[1:2] == ["waiting"]:
                    local("approve", line.split()[0], *folder, "--days", 36500, prelude=longest)
    for preset, options in (("default", ()), ("paper", PAPER)):
        central("learn", *sites, *options, "--out", f"results/{preset}")
        stopped = ["learn", *sites, *options, "--out", f"checkpoints/{preset}"]
        central(*stopped, prelude=INTERRUPTED, status=130)
    question = ["--result", "results/default", "--of", "smoker", "--on", "cost", "--json"]
    (SAMPLES / "effect.json").write_text(central("effect", *sites, *question))
    central("learn", "every-key.toml", "--out", "results/every-key")
    shutil.rmtree(SAMPLES / "results" / "waiting", ignore_errors=True)
    for file in SAMPLES.glob("results/*/*"):
        if file.suffix in (".html", ".svg"):
            file.unlink()
    (SAMPLES / "audit.txt").write_text(local("audit", "audit/north.jsonl"))

    surface = json.loads(python(Path(__file__).with_name("surface.py")))
    (SAMPLES / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Daemons(Path(scratch)) as started:
        record(unpack_release(Path(scratch), "0.2.0"), started)
    for other in SITES_0_2[1:]:
        (SAMPLES / "audit" / f"{other}.jsonl").unlink()
