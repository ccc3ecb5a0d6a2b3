"""`darls-central learn`."""

import csv
import signal
from pathlib import Path
from typing import Annotated, Literal

import typer

from darls_central._cli.connection import (
    Addresses,
    Delta,
    Epsilon,
    Listen,
    Masking,
    StudyFile,
    Tables,
    Wait,
    study_of,
)
from darls_central._cli.screen import Screen
from darls_central._federation import Connection
from darls_central._result.comparison import read_graph
from darls_central._result.listing import listing
from darls_central._run.learn import run_study
from darls_central._study.settings import SiteEffects
from darls_common._commands import Certs, Insecure

_SEARCH = "Search"
_TRUST = "How far to trust the graph"


def _option(text: str, panel: str = _SEARCH, *names: str, metavar: str | None = None) -> object:
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


def learn(
    out: Annotated[
        Path, typer.Option(envvar="DARLS_OUT", metavar="DIR", help="Folder for the result.")
    ],
    study: StudyFile = None,
    site: Addresses = None,
    data: Tables = None,
    preset: Annotated[
        Literal["default", "paper"] | None, _option("paper is the method as published.")
    ] = None,
    model: Annotated[
        Literal["flexible", "linear"] | None,
        _option("flexible uses ranks and curves; linear, the files' units."),
    ] = None,
    max_time: Annotated[
        float | None, _option("End the search with its best graph so far.", metavar="SECONDS")
    ] = None,
    seed: Annotated[
        int | None, _option("The same seed gives the same result.", metavar="N")
    ] = None,
    order: Annotated[str | None, _option("The order to start from.", metavar="A,B,C")] = None,
    lambda_: Annotated[
        float | None,
        _option("The penalty, instead of BIC's choice.", _SEARCH, "--lambda", metavar="X"),
    ] = None,
    steps: Annotated[int | None, _option("Proposals of the annealing.", metavar="N")] = None,
    alpha: Annotated[
        float | None, _option("Drop edges below this share of the largest weight.", metavar="X")
    ] = None,
    edges: Annotated[int | None, _option("Aim for about this many edges.", metavar="N")] = None,
    penalty: Annotated[Literal["lasso", "mcp"] | None, _option("The annealing's penalty.")] = None,
    equal_variance: Annotated[
        bool, _option("One residual variance for all Gaussian nodes.", _SEARCH, "--equal-variance")
    ] = False,
    site_effects: Annotated[
        SiteEffects | None, _option("Which variables get an intercept for each site.")
    ] = None,
    bootstrap: Annotated[
        int | None,
        _option("Resamples for each edge's confidence; 50 if they are cheap.", _TRUST, metavar="N"),
    ] = None,
    resampling: Annotated[
        Literal["quick", "full"] | None,
        _option("full repeats the whole search for each resample.", _TRUST),
    ] = None,
    folds: Annotated[int | None, _option("Cross-validate in N folds.", _TRUST, metavar="N")] = None,
    graph: Annotated[
        list[Path] | None,
        _option("An edge list or result to cross-validate too.", _TRUST, metavar="FILE"),
    ] = None,
    epsilon: Epsilon = None,
    delta: Delta = None,
    certs: Certs = None,
    insecure: Insecure = False,
    listen: Listen = None,
    wait: Wait = None,
    masking: Masking = "auto",
    resume: Annotated[
        bool, typer.Option("--resume", help="Refuse a checkpoint in --out that does not match.")
    ] = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start again, and do not continue from a checkpoint.")
    ] = False,
) -> None:
    """Learn one graph from all sites."""
    # A container or a service manager stops a run with SIGTERM, which should end it like Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gathered = study_of(study, site, data)
    gathered = gathered.with_privacy(epsilon, delta)
    if site_effects:
        gathered = gathered.model_copy(update={"site_effects": site_effects})
    names = None if order is None else next(csv.reader([order], skipinitialspace=True), [])
    settings = gathered.search.updated(
        {
            "preset": preset,
            "model": model,
            "max_time": max_time,
            "resampling": resampling,
            "seed": seed,
            "order": names,
            "lambda": lambda_,
            "steps": steps,
            "alpha": alpha,
            "edges": edges,
            "penalty": penalty,
            "equal_variance": equal_variance or None,
            "bootstrap": bootstrap,
            "folds": folds,
            "graphs": {str(path): read_graph(path)[1] for path in graph} if graph else None,
        }
    )
    screen = Screen()
    connection = Connection(certs, insecure, wait, masking, listen)
    with screen.ticking():
        result = run_study(gathered, settings, connection, screen, out, resume, fresh)
    screen.note(f"Done in {result.communication.rounds:,} rounds.\n")
    print(listing(result), flush=True)
    screen.note(f"\nOpen {out / 'report.html'} to see the graph; result.json is beside it.")
