"""`darls-central check`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from darls_central._agreement import notes_on, overview, review_sites, starter_study
from darls_central._cli.connection import (
    Addresses,
    Delta,
    Epsilon,
    Listen,
    Masking,
    StudyFile,
    Tables,
    Wait,
)
from darls_central._cli.screen import Screen
from darls_central._federation import Connection, SitesRefusedError, diagnose, open_federation
from darls_central._result.report.flow import flow_in_text
from darls_central._run.learn import rehearse
from darls_central._run.presets import PRESETS
from darls_central._run.private import check_privately
from darls_central._study.file import SiteEntry, Study, gather_study, site_at
from darls_common._commands import Certs, Insecure
from darls_common._errors import DarlsError, InputError, RefusedError, UnreachableError
from darls_common._files import write_atomically
from darls_common._terminal import printable


def check(
    study_file: StudyFile = None,
    site: Addresses = None,
    data: Tables = None,
    write_study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a study file to start from.")
    ] = None,
    epsilon: Epsilon = None,
    delta: Delta = None,
    rows: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Under privacy: forecast for so many people in all."),
    ] = None,
    certs: Certs = None,
    insecure: Insecure = False,
    listen: Listen = None,
    wait: Wait = None,
    masking: Masking = "auto",
) -> None:
    """Show what a run would use, and each problem with its fix."""
    study = gather_study(study_file, [*map(site_at, site or ()), *(data or ())])
    study = study.with_privacy(epsilon, delta)
    if rows and not study.privacy:
        raise InputError("--rows is for the forecast of a private study. Give --epsilon too.")
    if write_study and study.privacy:
        raise InputError("Under privacy the sites name no labels, so --write-study has none.")
    if write_study and write_study.exists():
        raise InputError(f"{write_study} exists already. Give --write-study another name.")
    connection = Connection(certs, insecure, wait, masking, listen)
    if study.privacy:
        for text in check_privately(study, rows, connection, Screen()):
            print(printable(text), end="\n\n", flush=True)
        return print("Ready to run.")
    # Asked to wait, let the federation do so: it too names the cause when it gives up.
    if not wait:
        _reach_sites(study, connection)
    try:
        _check(study, connection, write_study, ())
    except _TooSmallError as error:
        # The other sites' problems should not wait for another attempt.
        rest = tuple(site for site in study.sites if site not in error.sites)
        try:
            _check(study.model_copy(update={"sites": rest}), connection, write_study, error.sites)
        except DarlsError as further:
            raise RefusedError(f"{error}\nWithout such sites:\n{further}") from None
        raise
    print("Ready to run.")


class _TooSmallError(RefusedError):
    def __init__(self, text: str, sites: list[SiteEntry]) -> None:
        super().__init__(text)
        self.sites = sites


def _check(
    study: Study, connection: Connection, write_study: Path | None, too_small: Sequence[SiteEntry]
) -> None:
    screen, preset = Screen(), PRESETS[study.search.preset]
    with open_federation(study.sites, connection, screen) as federation:
        try:
            review = review_sites(federation, study, preset.incomplete)
        except SitesRefusedError as error:
            small = [study.sites[at] for at, rule in error.rules.items() if rule == "min_rows"]
            if too_small or not 0 < len(small) < len(study.sites):
                raise
            raise _TooSmallError(str(error), small) from None
        review.look_further(partial(rehearse, federation, study, study.search))
        print(overview(review, federation.names), end="\n\n", flush=True)
        if study.cohort_message:
            print(printable(flow_in_text(review.flow)), end="\n\n", flush=True)
        for warning in review.remarks.warnings:
            screen.warn(str(warning))
        if write_study:
            text = starter_study(review, study, write_study.parent, too_small)
            write_atomically(write_study, text)
            screen.note(f"Wrote {write_study}.")
            if federation.needs_approval:
                screen.note(
                    "It declares families, so the stewards will be asked to approve it anew."
                )
        if review.remarks.problems or review.agreement is None:
            raise review.remarks.error(warnings_shown=True)
        print(printable("\n".join(notes_on(review.agreement))), flush=True)


def _reach_sites(study: Study, connection: Connection) -> None:
    if problems := [each for each in diagnose(study.sites, connection, Screen()) if each]:
        heading = f"{len(problems)} of {len(study.sites)} sites cannot take part."
        absent = any(isinstance(problem, UnreachableError) for problem in problems)
        kind = UnreachableError if absent else type(problems[0])
        raise kind("\n".join([heading, *map(str, problems)]))
