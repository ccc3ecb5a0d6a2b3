"""One table behind its policy. Every request, embedded or remote, passes through `Site.handle`."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from darls_common._errors import InputError, RefusedError
from darls_common._hashes import keyed_hash, sha256
from darls_common._labels import MAX_TITLE
from darls_common._net.protocol import qualified_name
from darls_common._v1 import site_pb2
from darls_local._compute.threads import Engine, Threads
from darls_local._guard import older
from darls_local._guard.answers.dispatch import Answers, Question
from darls_local._guard.approval.explanation import one_line
from darls_local._guard.approval.folder import ID_BYTES
from darls_local._guard.audit.log import AuditLog, Caller, Entry
from darls_local._guard.cohorts import Cohorts
from darls_local._guard.contents import hash_contents
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.masking.statements import Statements
from darls_local._guard.parsing import open_envelope, parse
from darls_local._guard.policy import Policy, RequestBudget, refusal
from darls_local._guard.privacy.answers import PrivateAnswers
from darls_local._guard.privacy.explanation import private_parts
from darls_local._guard.release import Draft, ReleaseStep, Summand
from darls_local._guard.schema import offered
from darls_local._guard.state import State
from darls_local._memory import keeping
from darls_local._tables import Table

if TYPE_CHECKING:
    from darls_local._guard.approval.desk import Approvals
    from darls_local._guard.masking.masker import Masker


class Site:
    def __init__(
        self,
        table: Table,
        name: str,
        policy: Policy,
        audit: AuditLog | None = None,
        masker: "Masker | None" = None,
        private_key: bytes = b"",
        approvals: "Approvals | None" = None,
        *,
        threads: int = 1,
        cluster: Engine | None = None,
        state: State | None = None,
        trusting: bool = False,
    ) -> None:
        """A site that is `trusting` is the analyst's own file, with no steward and no policy."""
        self._name = name
        self._policy = policy.for_rows(table.rows)
        self._masker = masker
        self._approvals = approvals
        state = state or State(approvals.state_folder if approvals else None)
        own_key = masker.fingerprint if masker else None
        self._private = PrivateAnswers(
            table, self._policy, state, trusting or approvals is not None, own_key
        )
        # A literal table's digest is of its names alone.
        digest = table.digest + self._private.identity
        # These survive a restart, and the fingerprint, which leaves, says nothing of the others.
        self._fingerprint = keyed_hash(private_key, b"fingerprint" + digest)[:16]
        dates = b"".join(each.digest() for each in table.dates.values())
        self._dates = dates and keyed_hash(private_key, b"dates" + table.digest + dates)[:16]
        on_offer = repr(sorted(offered(table, policy))).encode()
        self._study_key = keyed_hash(private_key, b"studies" + digest + on_offer)
        self._contents = self._private.identity or hash_contents(table)
        self._sets = RowSets(table, self._policy, state)
        guarded = policy.protective or policy.allow_cohorts or approvals
        remembers = guarded and not policy.pinned_schema
        for submission in approvals.submissions() if approvals and remembers else ():
            if submission.id == self._study_id(
                submission.coordinator_key, sha256(submission.proposal)
            ):
                with suppress(InputError, RefusedError):  # the policy has since barred it
                    older.recall_sums(submission, table, self._policy, self._sets)
        sets = self._sets if remembers else None
        cohorts = Cohorts(table, self._policy, sets, trusting)
        engine = cluster or Threads(threads)
        self._answers = Answers(
            table, self._policy, sets, cohorts, private_key, audit is not None, engine
        )
        self._statements = Statements(policy, state, insists=approvals is not None)
        self._budget = RequestBudget(policy)
        self._release = ReleaseStep(
            name, self._policy, table.rows, self._fingerprint, masker, audit
        )

    def handle(self, method: str, payload: bytes, caller: Caller) -> bytes:
        """Answer a serialised Request."""
        draft = partial(self._draft, method, payload, caller)
        with keeping():
            return self._release.let_out(method, payload, caller, draft)

    def _draft(self, method: str, payload: bytes, caller: Caller, entry: Entry) -> Draft:
        if not caller.admitted:
            raise RefusedError(
                f"the certificate of `{caller.name}` is not that of a coordinator whom this site "
                "admits. Its steward names them in coordinators.txt, in its certificate folder."
            )
        request = open_envelope(payload)
        if method == "Greet":
            return site_pb2.Reply(greeting=self._greeting())
        name = self._name_in(request)
        self._name_study(request.study, entry)
        if method == "Submit":
            return site_pb2.Reply(verdict=self._verdict(request, entry))
        if method not in ("Join", "Noisy"):
            self._private.refuse_exact()
        scope = self._approvals.scope(entry) if self._approvals else None
        if method == "Join":
            roster = parse(site_pb2.Roster, request.roster, from_peer=True)
            return site_pb2.Reply(likeness=self._masking().join(roster, caller.key, self._contents))
        self._budget.spend()
        session = self._masking().session(request.session) if request.session else None
        if session:
            self._statements.check_group(session)
        if method == "Noisy":
            measurement = self._private.measurement(request, scope, session, entry)
            if session:
                self._statements.record_group(session)
            return measurement
        pooled = self._statements.pooled(request, session) if session else None
        question = Question(method, request, name, scope, entry, pooled)
        if method == "Describe":
            return site_pb2.Reply(description=self._answers.describe(question))
        if method == "Inspect":
            return site_pb2.Reply(inspection=self._answers.inspect(question))
        if method == "Cover":
            share = self._answers.share(question)
            return self._statements.answer(request, self._masking().session(request.session), share)
        if session:
            self._statements.require(request, session, lambda: self._answers.share(question))
        elif self._policy.require_masking:
            raise refusal("require_masking", "this run does not use secure aggregation")
        return Summand(self._answers.sum(question), session)

    def _verdict(self, request: site_pb2.Envelope, entry: Entry) -> site_pb2.Verdict | None:
        proposal, approvals = parse(site_pb2.Proposal, request.proposal), self._approvals
        if not proposal.reading.HasField("privacy"):
            self._private.refuse_exact()
            return approvals.submit(request, entry, self._sets) if approvals else None
        verdict = site_pb2.Verdict(state="approved")
        if approvals:
            self._private.check_unapproved(proposal)
            parts = private_parts(proposal.reading, self._private)
            verdict = approvals.submit(request, entry, self._sets, parts)
        if verdict.state == "approved":
            verdict.quote.CopyFrom(self._private.quote(proposal))
        return verdict

    def _greeting(self) -> site_pb2.Greeting:
        offer = older.on_offer(self._policy)
        return site_pb2.Greeting(
            site_name=self._name,
            require_masking=self._policy.require_masking,
            features=offer.features,
            kinds=offer.kinds,
            masking_key=self._masker.signed_key if self._masker else None,
            needs_approval=self._approvals is not None,
            masks_in_ring=self._masker is not None and not self._policy.peers,
            gives_cover=self._masker is not None,
            # With a certificate, the site compares its table only with other sites', in Join.
            contents=b"" if self._masker else self._contents[:16],
            policy=self._policy.in_brief(),
            columns=self._private.columns if self._private.identity else (),
            shares_noise=self._private.group,
            dates=self._dates,
        )

    def _name_study(self, study: site_pb2.StudyTag, entry: Entry) -> None:
        if study.digest:
            entry.study = self._study_id(entry.caller_key, study.digest)
            entry.title = one_line(study.title[:MAX_TITLE])

    def _study_id(self, coordinator: str | None, digest: bytes) -> str:
        """Another coordinator, another table or more columns on offer make another study."""
        whose = (coordinator or "").encode()
        return keyed_hash(self._study_key, whose + b"\0" + digest)[:ID_BYTES].hex()

    def _name_in(self, request: site_pb2.Envelope) -> str:
        shared = self._fingerprint in request.namesakes
        return qualified_name(self._name, self._fingerprint) if shared else self._name

    def _masking(self) -> "Masker":
        if self._masker is None:
            raise InputError("secure aggregation needs a site that was started with --certs.")
        return self._masker
