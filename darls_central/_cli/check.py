"""`darls-central check`."""

from pathlib import Path
from typing import Annotated

import typer

from darls_central._agreed import Agreement
from darls_central._agreement import notes_on, overview, review_sites, starter_study
from darls_central._cli.connection import Certs, Insecure, Masking, Wait
from darls_central._cli.screen import Screen
from darls_central._federation import Connection, Federation, diagnose, open_federation
from darls_central._fitting.exchange import Draw
from darls_central._fitting.redundancy import check_redundancy
from darls_central._fitting.sample import take_sample
from darls_central._learn import open_pool
from darls_central._planning import make_plan, rival_graphs
from darls_central._stages import Stages
from darls_central._study import Study, gather_study, site_at
from darls_common._errors import InputError, UnreachableError
from darls_common._files import write_atomically
from darls_common._terminal import printable


def check(
    study_file: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A study file, or a list of sites.")
    ] = None,
    site: Annotated[
        list[str] | None, typer.Option(metavar="HOST:PORT", help="A site's address; repeatable.")
    ] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table to serve in this process; repeatable."),
    ] = None,
    write_study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a study file to start from.")
    ] = None,
    certs: Certs = None,
    insecure: Insecure = False,
    wait: Wait = None,
    masking: Masking = "auto",
) -> None:
    """Show what a run would use, and each problem with its fix."""
    study = gather_study(study_file, [*map(site_at, site or ()), *(data or ())])
    if write_study and write_study.exists():
        raise InputError(f"{write_study} exists already. Give --write-study another name.")
    connection = Connection(certs, insecure, wait, masking)
    # Asked to wait, let the federation do so: it too names the cause when it gives up.
    if not wait:
        _reach_sites(study, connection)
    screen = Screen()
    with open_federation(study.sites, connection, screen) as federation:
        review = review_sites(federation, study)
        print(overview(review, federation.names), end="\n\n", flush=True)
        for warning in review.remarks.warnings:
            screen.warn(warning)
        if write_study:
            write_atomically(write_study, starter_study(review, study, write_study.parent))
            screen.note(f"Wrote {write_study}.")
        if review.remarks.problems or review.agreement is None:
            raise InputError(review.remarks.explain_problems())
        print(printable("\n".join(notes_on(review.agreement))), flush=True)
        _rehearse(federation, review.agreement, study, screen)
    print("Ready to run.")


def _reach_sites(study: Study, connection: Connection) -> None:
    outcomes = list(zip(study.sites, diagnose(study.sites, connection), strict=True))
    if problems := [problem for _, problem in outcomes if problem]:
        remote = any(site.address for site, problem in outcomes if problem)
        heading = f"{len(problems)} of {len(outcomes)} sites cannot take part."
        raise (UnreachableError if remote else InputError)("\n".join([heading, *problems]))


def _rehearse(federation: Federation, agreement: Agreement, study: Study, screen: Screen) -> None:
    """The checks that a run makes between agreement and its first fit."""
    pool = open_pool(federation, agreement, study.search, Stages(federation, screen))
    make_plan(pool, agreement, study, study.search)
    names = [variable.name for variable in pool.coding.variables]
    rival_graphs(study.search, names)
    listed = [names.index(agreed.variable.name) for agreed in agreement.variables]
    check_redundancy(pool.run(take_sample(pool, Draw(), False)), listed, study, screen)
