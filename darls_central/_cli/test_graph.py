"""`darls-central test-graph`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from darls_central._cli.connection import (
    Addresses,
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
from darls_central._run.graph_tests import run_graph_tests
from darls_common._commands import Certs, Insecure


def test_graph(
    graph: Annotated[
        Path, typer.Option(metavar="FILE", help="dagitty's text, or any form that compare reads.")
    ],
    study: StudyFile = None,
    site: Addresses = None,
    data: Tables = None,
    json: Json = False,
    certs: Certs = None,
    insecure: Insecure = False,
    listen: Listen = None,
    wait: Wait = None,
    masking: Masking = "auto",
) -> None:
    """Test your own graph against the sites' data."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gathered, screen = study_of(study, site, data), Screen()
    found = run_graph_tests(
        gathered, graph, Connection(certs, insecure, wait, masking, listen), screen
    )
    screen.note("Done.\n")
    show(found, str(found), json)
