"""`darls-central demo`."""

import signal
import tempfile
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from darls_central._cli.compare import compare
from darls_central._cli.screen import Screen
from darls_central._federation import Connection
from darls_central._result.listing import listing
from darls_central._run.learn import run_study
from darls_central._simulation.clinic import CLINIC
from darls_central._simulation.daemons import local_daemons
from darls_central._simulation.follow_up import HAZARD_RATIO, followed_up
from darls_central._simulation.models import simulate_mechanisms
from darls_central._simulation.sample import study_text, write_sample
from darls_central._study.file import gather_study
from darls_common._files import write_atomically
from darls_common._terminal import printable

_ROWS = 4000
_SITES = 4


def demo(
    out: Annotated[Path, typer.Option(help="Folder for the data and the result.")] = Path(
        "darls-demo"
    ),
) -> None:
    """Start four site daemons on invented patients, learn a graph and an effect, and stop."""
    # By default SIGTERM ends Python without unwinding, which would leave the daemons running.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    screen, data = Screen(), out / "data"
    rng = np.random.default_rng(0)
    sample = followed_up(simulate_mechanisms(CLINIC, _ROWS, _SITES, rng), rng)
    files = write_sample(sample, data)
    screen.note(f"Wrote {_ROWS:,} invented patients to {data}. Starting a daemon for each file.")
    write_atomically(policy := data / "policy.toml", "allow_cohorts = true\n")
    with (
        tempfile.TemporaryDirectory() as state,
        local_daemons(files, options=["--policy", str(policy)], state=Path(state)) as daemons,
    ):
        for daemon in daemons:
            screen.note(f"  {daemon.name} (process {daemon.pid}) listens on {daemon.address}")
        sites = [{"name": daemon.name, "address": daemon.address} for daemon in daemons]
        write_atomically(data / "daemons.toml", study_text(sites, sample))
        study = gather_study(data / "daemons.toml", [])
        result = run_study(study, study.search, Connection(), screen, out)
    screen.note("Stopped the daemons.")

    print(listing(result))
    print(f"\nAgainst the {len(sample.edges)} edges that the patients were drawn from:\n")
    compare(out, data / "truth.csv")
    print(f"\nThe statin's true hazard ratio is {HAZARD_RATIO}.")
    print(printable(f"\nOpen {out / 'report.html'} to see the graph and the survival curves."))
