"""`darls-central effect`."""

import csv
import signal
from pathlib import Path
from typing import Annotated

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
from darls_central._cli.output import Json, show
from darls_central._cli.screen import Screen
from darls_central._federation import Connection
from darls_central._result.effect_listing import effect_listing
from darls_central._result.result import Result
from darls_central._run.effects import run_effect
from darls_central._study.settings import Question
from darls_common._commands import Certs, Insecure
from darls_common._errors import DarlsError


def effect(
    of: Annotated[str, typer.Option(metavar="A", help="The variable that is set.")],
    on: Annotated[str, typer.Option(metavar="B", help="The outcome.")],
    study: StudyFile = None,
    site: Addresses = None,
    data: Tables = None,
    result: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Adjust by the graph that this run learned.")
    ] = None,
    graph: Annotated[
        str | None, typer.Option(metavar="FILE", help="Adjust by your own graph.")
    ] = None,
    adjust: Annotated[
        str | None, typer.Option(metavar="A,B", help='Adjust for just these; "" for none.')
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="C", help="Also estimate at each level of this.")
    ] = None,
    horizon: Annotated[
        float | None,
        typer.Option(
            metavar="T", help="For a time to an event: the time by which risks are given."
        ),
    ] = None,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="doubly_robust, regression or weighting.",
            show_default="doubly_robust",
        ),
    ] = None,
    population: Annotated[
        str, typer.Option(metavar="NAME", help="Whom it is about: all, treated or overlap.")
    ] = "all",
    negative_controls: Annotated[
        str | None, typer.Option(metavar="A,B", help="Outcomes that the treatment cannot affect.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a report, with its tables and figures."),
    ] = None,
    json: Json = False,
    epsilon: Epsilon = None,
    delta: Delta = None,
    certs: Certs = None,
    insecure: Insecure = False,
    listen: Listen = None,
    wait: Wait = None,
    masking: Masking = "auto",
) -> None:
    """Estimate what setting one variable does to another."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    loaded = None if result is None else Result.load(result)
    gathered = study_of(study, site, data)
    gathered = gathered.with_privacy(epsilon, delta)
    question = Question.of_options(
        of=of,
        on=on,
        adjust=_names(adjust),
        graph=graph,
        by=by,
        horizon=horizon,
        estimator=estimator,
        population=population,
        negative_controls=_names(negative_controls),
    )
    screen = Screen()
    connection = Connection(certs, insecure, wait, masking, listen)
    found = run_effect(gathered, loaded, question, connection, screen, out)
    if found.estimates:
        screen.note(f"Done, from {found.rows:,} rows.{f' The report is in {out}.' * bool(out)}\n")
    show(found, effect_listing(found), json)
    if not found.estimates:
        raise DarlsError(f"There is no estimate. {found.notes[-1]}")


def _names(listed: str | None) -> tuple[str, ...] | None:
    return None if listed is None else (*next(csv.reader([listed], skipinitialspace=True), []),)
