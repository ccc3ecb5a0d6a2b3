"""Options that `serve` and `health` share, so that one environment suits both."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_LISTEN = "127.0.0.1:50051"

Listen = Annotated[
    str,
    typer.Option(
        "--listen", envvar="DARLS_LISTEN", metavar="HOST:PORT", help="Where the site listens."
    ),
]
Certs = Annotated[
    Path | None,
    typer.Option(
        "--certs", envvar="DARLS_CERTS", metavar="DIR", help="Use mutual TLS, with this folder."
    ),
]
