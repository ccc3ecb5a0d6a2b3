"""The options that say how to reach sites. Their defaults are those of `Connection`."""

from pathlib import Path
from typing import Annotated

import typer

from darls_central._federation.connection import MaskingMode

Certs = Annotated[
    Path | None,
    typer.Option(
        "--certs", envvar="DARLS_CERTS", metavar="DIR", help="Use mutual TLS, with this folder."
    ),
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure", envvar="DARLS_INSECURE", help="Allow plain text beyond this machine."
    ),
]
Wait = Annotated[
    float | None,
    typer.Option(
        "--wait",
        envvar="DARLS_WAIT",
        metavar="SECONDS",
        help="How long to wait for a site that does not answer.",
        show_default="10 at the start, 300 later",
    ),
]
Masking = Annotated[
    MaskingMode,
    typer.Option(
        "--masking",
        envvar="DARLS_MASKING",
        help="Secure aggregation; auto uses it under TLS with two or more sites.",
    ),
]
