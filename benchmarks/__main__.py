"""`python -m benchmarks`."""

import os
import signal
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.networks import data_path
from benchmarks.peers import installed
from benchmarks.plan import EXPERIMENTS, plan
from benchmarks.report import write_report
from benchmarks.runner import run_tasks
from benchmarks.tasks import DEVELOPMENT, Results, Task
from darls_common._errors import DarlsError, InputError
from darls_common._terminal import run_command

_REAL = ("trials", "college", "sachs")
_JOBS = min(4, os.cpu_count() or 1)
_RESULTS = Path(__file__).parent / "results"
_PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def benchmark(
    experiments: Annotated[
        str, typer.Option(help=f"With commas between them, of: {', '.join(EXPERIMENTS)}.")
    ] = "",
    methods: Annotated[str, typer.Option(help="Such as darls or flop,miic.")] = "",
    networks: Annotated[str, typer.Option(help="Such as asia,alarm.")] = "",
    variants: Annotated[str, typer.Option(help="Such as curved,counts or andes,million.")] = "",
    minutes: Annotated[
        float, typer.Option(min=0, max=1e6, help="Stop after this long; 0 sets no limit.")
    ] = 0,
    datasets: Annotated[
        int | None, typer.Option(min=1, help="Data sets a network, for every chosen method.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Accuracy runs at once.")] = _JOBS,
    redo: Annotated[bool, typer.Option("--redo", help="Drop the chosen rows first.")] = False,
    run: Annotated[bool, typer.Option(help="Make the runs that have no row yet.")] = True,
    report: Annotated[bool, typer.Option(help="Rewrite docs/benchmarks.md.")] = True,
    develop: Annotated[
        Path | None,
        typer.Option(help="Use the seeds for development, and keep the rows and page here."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Try every experiment at a tiny size; keep nothing.")
    ] = False,
) -> None:
    """Run the benchmarks that have no result yet, then rewrite the tables."""
    # By default SIGTERM ends Python without unwinding, which would leave children running.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    chosen = {
        "experiment": experiments,
        "method": methods,
        "network": networks,
        "variant": variants,
    }
    tasks = _select(plan(datasets, quick), chosen)
    if develop:  # real data have no seeds
        drawn = [task for task in tasks if task.experiment not in _REAL]
        tasks = [replace(task, replicate=DEVELOPMENT + task.replicate) for task in drawn]
        develop.mkdir(parents=True, exist_ok=True)
    if run:
        data_path("networks")
        if absent := sorted({task.method for task in tasks if not installed(task.method)}):
            print(f"Skipping {', '.join(absent)}: install the extra `peers`.", file=sys.stderr)
            tasks = [task for task in tasks if task.method not in absent]
    with tempfile.TemporaryDirectory() as scratch:
        elsewhere = Path(scratch) if quick else develop
        results = Results(elsewhere or _RESULTS)
        if redo:
            results.drop(tasks)
        pending = [task for task in tasks if run and not results.has(task)]
        try:
            failures = run_tasks(pending, results, jobs, 60 * minutes)
        finally:
            if report:
                write_report(results, _PAGE, elsewhere / _PAGE.name if elsewhere else _PAGE)
    if failures:
        raise DarlsError(f"{failures} of {len(pending)} runs failed; each is named above.")


def _select(tasks: list[Task], chosen: dict[str, str]) -> list[Task]:
    for field, listed in chosen.items():
        wanted = set(listed.replace(",", " ").split())
        known = {getattr(task, field) for task in tasks}
        if unknown := wanted - known:
            raise InputError(
                f"No chosen run has the {field} {min(unknown)!r}. "
                f"Choose from: {', '.join(sorted(filter(None, known)))}."
            )
        tasks = [task for task in tasks if not wanted or getattr(task, field) in wanted]
    return tasks


if __name__ == "__main__":
    run_command(lambda: typer.run(benchmark))
