"""The options that name the sites and say how to reach them."""

from pathlib import Path
from typing import Annotated

import typer

from darls_central._federation.connection import MaskingMode
from darls_central._study.file import Study, gather_study, site_at

StudyFile = Annotated[
    Path | None, typer.Argument(metavar="[STUDY]", help="A study file, or a list of sites.")
]
Addresses = Annotated[
    list[str] | None, typer.Option("--site", metavar="HOST:PORT", help="A daemon. Repeat for each.")
]
Tables = Annotated[
    list[Path] | None,
    typer.Option("--data", metavar="FILE", help="A table on this machine, as a site."),
]
Listen = Annotated[
    str | None,
    typer.Option(
        "--listen",
        envvar="DARLS_LISTEN",
        metavar="HOST:PORT",
        help="Wait here for the sites that the study marks `dials_in`.",
    ),
]
Wait = Annotated[
    float | None,
    typer.Option(
        "--wait",
        envvar="DARLS_WAIT",
        metavar="SECONDS",
        help="How long to wait for a site that does not answer.",
        show_default="300, but 10 at the start for a site that is dialled",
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
Epsilon = Annotated[
    float | None,
    typer.Option(metavar="X", help="Run under differential privacy, at this cost to each site."),
]
Delta = Annotated[
    float | None, typer.Option(metavar="X", help="With --epsilon.", show_default="1e-6")
]


def study_of(file: StudyFile, addresses: Addresses, tables: Tables) -> Study:
    return gather_study(file, [*map(site_at, addresses or []), *(tables or [])])
