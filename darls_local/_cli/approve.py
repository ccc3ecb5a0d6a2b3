"""`darls-local approve`."""

from typing import Annotated

import typer

from darls_common._errors import InputError
from darls_common._terminal import printable
from darls_local._cli.options import ApprovalsFolder, StudyId
from darls_local._cli.site_folder import APPROVALS, part_of
from darls_local._cli.studies import details, headline
from darls_local._guard.approval.folder import StudyFolder

_MAX_DAYS = 3650


def approve(
    study: StudyId,
    approvals: ApprovalsFolder,
    days: Annotated[float, typer.Option(metavar="N", help="How long the approval lasts.")] = 90,
) -> None:
    """Let the site answer a study. A waiting run goes on at once."""
    if not 0 < days <= _MAX_DAYS:
        raise InputError(f"--days must be above 0 and at most {_MAX_DAYS}, not {days:g}.")
    folder = StudyFolder(part_of(approvals, APPROVALS))
    submission = folder.find(study)
    decision = folder.approve(submission.id, days)
    print(printable(f"{headline(submission, decision)}\n{details(submission)}"))
    print(printable(f"To withdraw: darls-local decline {submission.id} --approvals {approvals}"))
