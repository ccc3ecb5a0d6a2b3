"""With --approvals, a site answers only the studies that its steward has approved."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from darls_common._errors import DarlsError, InputError
from darls_common._files import make_private_folder
from darls_common._hashes import sha256
from darls_common._labels import MAX_TITLE
from darls_common._v1 import site_pb2
from darls_local._guard import older
from darls_local._guard.approval.explanation import explain, one_line
from darls_local._guard.approval.folder import StudyFolder, Submission
from darls_local._guard.approval.scope import NotApprovedError, Scope
from darls_local._guard.audit.log import AuditLog, Entry
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.parsing import parse
from darls_local._guard.policy import Policy
from darls_local._tables import Table

_log = logging.getLogger(__name__)

_MAX_WAITING = 100  # of one coordinator
_MAX_EFFECTS = 300  # shown of one study
_WHY_NOT = {
    "waiting": "the steward has not yet approved study {}. Run it again, to wait for that.",
    "declined": "the steward has declined study {}. Ask the steward why.",
    "withdrawn": "the steward has withdrawn the approval of study {}. Ask the steward why.",
    "expired": "the approval of study {} has expired. Run it again, to ask for another.",
}


def open_folder(path: Path) -> StudyFolder:
    make_private_folder(path, "studies", "--approvals")
    return StudyFolder(path)


class Approvals:
    """The steward's decisions are read afresh for each request, so they need no restart."""

    def __init__(
        self, folder: StudyFolder, table: Table, policy: Policy, audit: AuditLog | None
    ) -> None:
        self._folder = folder
        self._table = table
        self._policy = policy.for_rows(table.rows)
        self._audit = audit
        self._scopes: dict[str, tuple[Submission, Scope]] = {}
        self._lock = threading.RLock()

    def submit(
        self,
        request: site_pb2.Envelope,
        entry: Entry,
        sets: RowSets,
        private: dict[str, list[str]] | None = None,
    ) -> site_pb2.Verdict:
        """
        Put a study before the steward, unless it is there, and say how it stands. `private` is
        what to show of a study with privacy.
        """
        proposal = parse(site_pb2.Proposal, request.proposal)
        outline = parse(site_pb2.Outline, request.outline)
        if not entry.study or sha256(request.proposal) != request.study.digest:
            raise InputError("the request's study is not the one that it proposes.")
        entry.title = one_line(proposal.title[:MAX_TITLE])
        with self._lock:
            with self._private_errors():
                submission = self._folder.submission(entry.study) and self._held(entry.study)
                state = submission and self._folder.standing(submission).state
            if submission is None:
                submission = self._draft(proposal, outline, request.proposal, entry, sets, private)
            if state in (None, "expired"):
                self._file(submission)
                entry.outcome = "submitted"
            elif state == "waiting":
                entry.outcome = "waiting"
            with self._private_errors():
                self._note_effects(submission, outline)
                self._log_events(submission)
            covered = older.approved_in(submission)
            return site_pb2.Verdict(
                id=submission.id,
                state=state if state and state != "expired" else "waiting",
                features=covered.features,
                kinds=covered.kinds,
            )

    def scope(self, entry: Entry) -> Scope:
        """What the request's study may ask, if its approval is in force."""
        if entry.study is None:
            raise NotApprovedError(older.NO_SUBMISSION)
        with self._lock, self._private_errors():
            if entry.study not in self._scopes:
                self._load_scope(entry.study)
            submission, scope = self._scopes[entry.study]
            entry.title = submission.title
            # Events are logged first, so that no answer stands in the log before its approval.
            self._log_events(submission)
            if (state := self._folder.standing(submission).state) != "approved":
                raise NotApprovedError(_WHY_NOT[state].format(submission.id))
        return scope

    @property
    def state_folder(self) -> Path:
        """For a daemon without --state."""
        return self._folder.path / "state"

    def submissions(self) -> list[Submission]:
        """A damaged one is reported when its study asks."""
        found: list[Submission] = []
        for study in self._folder.ids():
            with suppress(InputError):
                found += filter(None, [self._folder.submission(study)])
        return found

    def log_decisions(self) -> None:
        """Copy into the audit log what the steward has decided, and what has expired."""
        with self._lock:
            for study in self._folder.ids() if self._audit else ():
                if submission := self._held(study):
                    self._log_events(submission)

    def _held(self, study: str) -> Submission | None:
        return self._scopes[study][0] if study in self._scopes else self._folder.submission(study)

    def _note_effects(self, submission: Submission, outline: site_pb2.Outline) -> None:
        asked = [one_line(effect[: 5 * MAX_TITLE]) for effect in outline.effects]
        effects = list(dict.fromkeys([*submission.effects, *asked]))[-_MAX_EFFECTS:]
        if effects != submission.effects:
            submission.effects = effects
            self._folder.save(submission)

    def _draft(
        self,
        proposal: site_pb2.Proposal,
        outline: site_pb2.Outline,
        raw: bytes,
        entry: Entry,
        sets: RowSets,
        private: dict[str, list[str]] | None,
    ) -> Submission:
        with self._private_errors():
            others = filter(None, map(self._held, self._folder.ids()))
            own = [other for other in others if other.coordinator_key == entry.caller_key]
            waiting = sum(self._folder.standing(other).state == "waiting" for other in own)
        if waiting >= _MAX_WAITING:
            raise NotApprovedError(
                f"{waiting} studies of yours are waiting. Ask the steward to decline some."
            )
        offer = older.on_offer(self._policy)
        return Submission(
            id=entry.study or "",
            title=entry.title or "",
            coordinator=entry.caller,
            coordinator_key=entry.caller_key,
            submitted=datetime.now(UTC),
            explanation=explain(proposal, outline, self._table, self._policy, sets, private),
            proposal=raw,
            features=offer.features,
            kinds=offer.kinds,
            words=sorted(offer.words),
        )

    def _file(self, submission: Submission) -> None:
        self._scopes.pop(submission.id, None)
        submission.submitted = datetime.now(UTC)
        with self._private_errors():
            self._folder.save(submission)
        _log.warning(
            "%s has submitted study %s. To read it: darls-local studies --approvals %s",
            submission.coordinator,
            submission.id,
            self._folder.path,
        )

    def _load_scope(self, study: str) -> None:
        if (submission := self._folder.submission(study)) is None:
            raise NotApprovedError(_WHY_NOT["waiting"].format(study))

        def note_use(rows: str) -> None:
            with self._lock, self._private_errors():
                if rows not in submission.uses:
                    submission.uses = [*submission.uses, rows][-_MAX_EFFECTS:]
                    self._folder.save(submission)

        proposal = site_pb2.Proposal.FromString(submission.proposal)
        words = older.approved_in(submission).words
        scope = Scope(proposal.reading, words, self._policy, note_use)
        self._scopes[study] = submission, scope

    def _log_events(self, submission: Submission) -> None:
        if self._audit is None:
            return
        submission = self._scopes.get(submission.id, (submission,))[0]
        for event in self._folder.events(submission.id)[submission.logged :]:
            entry = Entry(submission.coordinator, submission.coordinator_key, "Decision", 0)
            entry.study, entry.title, entry.outcome = submission.id, submission.title, event.state
            entry.decision = event.model_dump(mode="json", exclude={"state"})
            self._audit.record(entry)
            submission.logged += 1
            self._folder.save(submission)

    @contextmanager
    def _private_errors(self) -> Iterator[None]:
        """An error about the folder names the site's paths, and is no fault of the request's."""
        try:
            yield
        except InputError as error:
            _log.error("%s", error)
            raise DarlsError(
                "the site cannot use its folder of approvals. Its administrator finds the cause "
                "in the daemon's log."
            ) from None
