"""`darls-local decline`."""

from darls_common._terminal import printable
from darls_local._cli.options import ApprovalsFolder, StudyId
from darls_local._cli.site_folder import APPROVALS, part_of
from darls_local._cli.studies import headline
from darls_local._guard.approval.folder import StudyFolder


def decline(study: StudyId, approvals: ApprovalsFolder) -> None:
    """Decline a study, or withdraw its approval. A run stops at its next request."""
    folder = StudyFolder(part_of(approvals, APPROVALS))
    submission = folder.find(study)
    print(printable(headline(submission, folder.decline(submission.id))))
