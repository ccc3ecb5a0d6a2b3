"""
The one step through which everything leaves a site: sums, descriptions, counts and refusals.

In order: the disclosure rules on what is said, noise and its ledger, masking, and the audit log.
The rules on which rows an answer may rest on come earlier, in `disclosure/selections.py`.
"""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from darls_common._errors import DarlsError, RefusedError, UnreachableError
from darls_common._glm import Floats
from darls_common._net.protocol import UnknownSessionError, refusing_rule
from darls_common._v1 import site_pb2
from darls_local._guard.approval.scope import NotApprovedError
from darls_local._guard.audit.log import AuditLog, Caller, Entry
from darls_local._guard.disclosure.counts import coarsen
from darls_local._guard.policy import Policy
from darls_local._guard.privacy.measurement import Measurement, arranged, noisy_answer
from darls_local._memory import why_no_room

if TYPE_CHECKING:
    from darls_local._guard.masking.masker import Masker, Session

_log = logging.getLogger(__name__)


class Summand(NamedTuple):
    values: Floats
    session: "Session | None"  # in which it is to be masked


Draft = site_pb2.Reply | Summand | Measurement


class ReleaseStep:
    def __init__(
        self,
        site_name: str,
        policy: Policy,
        rows: int,
        fingerprint: bytes,
        masker: "Masker | None",
        audit: AuditLog | None,
    ) -> None:
        self._site_name = site_name
        self._policy = policy
        self._rows = rows
        self._fingerprint = fingerprint
        self._masker = masker
        self._audit = audit

    def let_out(
        self, method: str, payload: bytes, caller: Caller, draft: Callable[[Entry], Draft]
    ) -> bytes:
        """A serialised Reply. Raises only DarlsError, whose text quotes no data."""
        entry = Entry(caller.name, caller.key, method, len(payload))
        try:
            reply = self._protected(draft(entry), payload, entry)
            reply.fingerprint = self._fingerprint
            answer = reply.SerializeToString()
            entry.reply_bytes = len(answer)
            return answer
        except Exception as error:
            raise self._as_told(error, caller, entry) from None
        finally:
            # If this fails, its error takes the reply's place: nothing leaves unrecorded, but the
            # word that a study is still waiting, for which a run may ask all day.
            if self._audit and entry.outcome != "waiting":
                self._audit.record(entry)

    def _protected(self, draft: Draft, payload: bytes, entry: Entry) -> site_pb2.Reply:
        if isinstance(draft, site_pb2.Reply):
            if self._policy.protective:
                coarsen(
                    draft,
                    self._policy,
                    self._rows
                    if draft.description.flow.losses
                    else draft.description.rows or self._rows,
                )
            return draft
        if isinstance(draft, Measurement):
            values, attrition = arranged(draft, noisy_answer(draft))
            reply = self._masked(Summand(values, draft.session), payload, entry)
            reply.attrition.extend(attrition)
            return reply
        if self._policy.privacy:
            raise AssertionError("an exact sum has reached the release step")
        return self._masked(draft, payload, entry)

    def _masked(self, draft: Summand, payload: bytes, entry: Entry) -> site_pb2.Reply:
        if draft.session is None or self._masker is None:
            return site_pb2.Reply(summand=draft.values.astype("<f8", copy=False).tobytes())
        entry.masked = True
        masked = self._masker.mask(draft.session, entry.rpc, payload, draft.values)
        return site_pb2.Reply(summand=masked)

    def _as_told(self, error: Exception, caller: Caller, entry: Entry) -> DarlsError:
        if isinstance(error, RefusedError):
            entry.outcome = "refused"
            rule = "approvals" if isinstance(error, NotApprovedError) else refusing_rule(error)
            entry.rule = rule if caller.admitted else "coordinators.txt"
            return error
        if isinstance(error, UnreachableError):
            entry.outcome = "failed"
            return error
        if isinstance(error, DarlsError):
            entry.outcome = "rekey" if isinstance(error, UnknownSessionError) else "invalid"
            return error
        entry.outcome = "failed"
        if isinstance(error, MemoryError) and (reason := why_no_room()):
            _log.error("%s failed: %s", entry.rpc, reason)
            cause = "ran out of disk space"
        else:
            _log.exception("%s failed at site %s", entry.rpc, self._site_name)
            cause = "ran out of memory" if isinstance(error, MemoryError) else "failed unexpectedly"
        return DarlsError(
            f"{entry.rpc} {cause}. The details stay in the site's own log; ask its administrator."
        )
