"""`darls-central simulate`."""

import math
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from darls_central._result.comparison import read_graph
from darls_central._simulation.clinic import CLINIC
from darls_central._simulation.follow_up import followed_up
from darls_central._simulation.mixed import graph_of
from darls_central._simulation.models import Model, random_dag, simulate_graph, simulate_mechanisms
from darls_central._simulation.omissions import Gaps, hide, leave_gaps
from darls_central._simulation.sample import write_sample
from darls_common._errors import InputError
from darls_common._terminal import printable

_MAX_CELLS = 200_000_000


def simulate(
    out: Annotated[Path, typer.Option(help="Folder for the site files, study and true graph.")],
    graph: Annotated[
        Path | None,
        typer.Argument(
            help="A CSV of source,target, a BIF file or a result. "
            "Without it or --nodes, the built-in heart clinic."
        ),
    ] = None,
    nodes: Annotated[
        int | None, typer.Option(min=1, max=2000, help="Draw a random DAG on this many variables.")
    ] = None,
    edges: Annotated[
        int | None, typer.Option(min=0, help="Edges of the random DAG; by default one a variable.")
    ] = None,
    model: Annotated[Model, typer.Option(help="How a variable depends on its parents.")] = "mixed",
    rows: Annotated[int, typer.Option(min=1, help="Rows over all sites.")] = 4000,
    sites: Annotated[int, typer.Option(min=1, max=1000, help="Number of site files.")] = 4,
    site_spread: Annotated[
        float, typer.Option(min=0, max=10, help="Standard deviation of per-site intercepts.")
    ] = 0.0,
    gaps: Annotated[Gaps, typer.Option(help="Which cells or columns are left out.")] = "none",
    hidden: Annotated[
        float, typer.Option(min=0, max=0.5, help="Share of the variables that no site measures.")
    ] = 0.0,
    visits: Annotated[int, typer.Option(min=1, max=1000, help="Rows for each person.")] = 1,
    follow_up: Annotated[
        bool,
        typer.Option("--follow-up", help="Add a treatment and a censored outcome to the clinic."),
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 0,
) -> None:
    """Write site files drawn from a known graph, a study file for them, and that graph."""
    if graph and nodes:
        raise InputError("Give a graph file or --nodes, not both.")
    if edges is not None and not nodes:
        raise InputError("--edges describes a random DAG. Add --nodes.")
    if follow_up and (graph or nodes or hidden or visits > 1 or model != "mixed"):
        raise InputError(
            "--follow-up is for the built-in clinic as it is. Leave out the graph, --nodes, "
            "--model, --hidden and --visits."
        )
    if math.isnan(site_spread):
        raise InputError("--site-spread must be a number from 0 to 10.")
    if math.isnan(hidden):
        raise InputError("--hidden must be a number from 0 to 0.5.")
    rng = np.random.default_rng(seed)
    if graph:
        names, arcs = read_graph(graph)
    elif nodes:
        count = min(nodes, math.comb(nodes, 2)) if edges is None else edges
        names, arcs = random_dag(nodes, count, rng)
    else:
        names, arcs = graph_of(CLINIC)
    if rows * len(names) > _MAX_CELLS:
        raise InputError(f"At most {_MAX_CELLS:,} cells can be simulated. Ask for fewer --rows.")
    if graph or nodes or model != "mixed":
        sample = simulate_graph(names, arcs, model, rows, sites, rng, site_spread, visits)
    else:
        sample = simulate_mechanisms(CLINIC, rows, sites, rng, site_spread, visits)
    sample = followed_up(sample, rng) if follow_up else sample
    sample = replace(leave_gaps(hide(sample, hidden, rng), gaps, rng), study=sample.study)
    write_sample(sample, out)

    study, result, truth = (
        shlex.quote(str(out / name)) for name in ("study.toml", "result", "truth.csv")
    )
    print(
        printable(
            f"Wrote {sites} site files to {out}: {rows:,} rows, {len(sample.families)} variables, "
            f"{len(sample.edges)} true edges. Next:\n"
            f"  darls-central learn {study} --out {result}\n"
            f"  darls-central compare {result} {truth}"
        )
    )
