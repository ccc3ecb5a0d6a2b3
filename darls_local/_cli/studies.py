"""`darls-local studies`."""

from typing import Annotated

import typer

from darls_common._terminal import aligned, printable
from darls_local._cli.options import ApprovalsFolder
from darls_local._cli.site_folder import APPROVALS, part_of
from darls_local._guard.approval.folder import Event, StudyFolder, Submission


def studies(
    approvals: ApprovalsFolder,
    study: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Show this study in full.")
    ] = None,
) -> None:
    """List the studies that were submitted, and show in full those that wait for a decision."""
    folder = StudyFolder(part_of(approvals, APPROVALS))
    found = sorted(map(folder.find, [study] if study else folder.ids()), key=lambda s: s.submitted)
    parts = []
    for submission in found:
        standing = folder.standing(submission)
        parts.append(headline(submission, standing))
        if study or standing.state == "waiting":
            parts[-1] += f"\n{details(submission)}\n"
        if standing.state == "waiting":
            for command in ("approve", "decline"):
                parts[-1] += f"\n  darls-local {command} {submission.id} --approvals {approvals}"
            parts[-1] += "\n"
    print(printable("\n".join(parts)) or "No study has been submitted yet.")


def headline(submission: Submission, standing: Event) -> str:
    when = f"until {standing.until:%Y-%m-%d %H:%M} UTC" if standing.until else "since {:%Y-%m-%d}"
    title = submission.title or "(no title)"
    return f"{submission.id}  {standing.state} {when.format(standing.time)}  {title}"


def details(submission: Submission) -> str:
    key = submission.coordinator_key
    proof = f"whose key is {key}" if key else "without a certificate, so this could be anyone"
    rows = [("Asked by", f"{submission.coordinator}, {proof}"), *submission.explanation]
    rows += [("Has used" * (not place), text) for place, text in enumerate(submission.uses)]
    effects = submission.effects or ["none so far"]
    further = (
        "The approval also covers other effects among these columns. Each is then listed here."
    )
    rows += [("Effects" * (not place), text) for place, text in enumerate([*effects, further])]
    return "\n".join(f"  {line}" for line in aligned(rows).split("\n"))
