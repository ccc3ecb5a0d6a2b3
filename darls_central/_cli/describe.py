"""`darls-central describe`."""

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
from darls_central._result.effect_listing import description_listing
from darls_central._run.describe import run_describe
from darls_common._commands import Certs, Insecure


def describe(
    study: StudyFile = None,
    site: Addresses = None,
    data: Tables = None,
    by: Annotated[
        str | None, typer.Option(metavar="A", help="A column for each of its levels.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the table as a page, CSV and JSON.")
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
    """Describe the patients of all sites: Table 1."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gathered, screen = study_of(study, site, data), Screen()
    gathered = gathered.with_privacy(epsilon, delta)
    found = run_describe(
        gathered, by, Connection(certs, insecure, wait, masking, listen), screen, out
    )
    screen.note(f"Done.{f' The table is in {out}.' * bool(out)}\n")
    show(found, description_listing(found), json)
