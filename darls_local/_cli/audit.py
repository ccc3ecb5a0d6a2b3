"""`darls-local audit`."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from darls_common._errors import InputError
from darls_local._guard.audit.summary import summarise


def audit(
    log: Annotated[
        Path, typer.Argument(envvar="DARLS_AUDIT_LOG", help="The file that --audit-log named.")
    ],
    since: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="A date or time in UTC, or an age such as 7d or 12h."),
    ] = None,
) -> None:
    """Sum up an audit log by study: who asked, about what, and what was decided or refused."""
    print(summarise(log, None if since is None else _moment(since.strip())))


def _moment(text: str) -> datetime:
    try:
        if age := re.fullmatch(r"(\d+)([dh])", text):
            return datetime.now(UTC) - timedelta(hours=int(age[1]) * (24 if age[2] == "d" else 1))
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"--since cannot be `{text}`. Write a date such as 2026-03-01, a time such as "
            "2026-03-01T14:00, or an age such as 7d or 12h."
        ) from None
