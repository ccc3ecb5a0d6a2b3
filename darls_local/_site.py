"""One table behind its policy. Every request, embedded or remote, passes through `Site.handle`."""

import logging
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from google.protobuf.message import DecodeError, Message
from numpy.typing import NDArray

from darls_common._errors import DarlsError, InputError, MismatchError, RefusedError
from darls_common._hashes import keyed_hash
from darls_common._protocol import (
    HANDSHAKES,
    PROTOCOL_VERSION,
    UnknownSessionError,
    qualified_name,
    refusing_rule,
)
from darls_common._v1 import schema_pb2, site_pb2, sums_pb2
from darls_local._audit import AuditLog, Caller, Entry
from darls_local._pin import schema_pin
from darls_local._policy import Policy, RequestBudget, refusal
from darls_local._sums import Sums
from darls_local._sums_cache import Prepared, SumsCache
from darls_local._tables import Table, describe, inspect, select_rows, tally

if TYPE_CHECKING:
    from darls_local._masking import Masker

_log = logging.getLogger(__name__)
_M = TypeVar("_M", bound=Message)

# Parsing can multiply a message's size a hundredfold, so the parts that need no more are held to
# this, well above the largest real schema.
_MAX_PART_BYTES = 2 * 2**20


class Site:
    def __init__(
        self,
        table: Table,
        name: str,
        policy: Policy,
        audit: AuditLog | None = None,
        masker: "Masker | None" = None,
        private_key: bytes = b"",
    ) -> None:
        self._table = table
        self._name = name
        self._policy = policy
        self._audit = audit
        self._masker = masker
        # Both survive a restart, and the fingerprint, which leaves, says nothing of the secret.
        self._fingerprint = keyed_hash(private_key, b"fingerprint" + table.digest)[:16]
        self._secret = keyed_hash(private_key, b"resampling" + table.digest)
        self._budget = RequestBudget(policy)
        self._cache = SumsCache()

    def handle(self, method: str, payload: bytes, caller: Caller) -> bytes:
        """Answer a serialised Request. Raises only DarlsError, whose text quotes no data."""
        entry = Entry(caller.name, caller.key, method, len(payload))
        try:
            reply = self._answer(method, payload, caller, entry)
            reply.fingerprint = self._fingerprint
            answer = reply.SerializeToString()
            entry.reply_bytes = len(answer)
            return answer
        except RefusedError as error:
            entry.outcome, entry.rule = "refused", refusing_rule(error) or "access"
            raise
        except UnknownSessionError:
            entry.outcome = "rekey"
            raise
        except DarlsError:
            entry.outcome = "invalid"
            raise
        except Exception as error:
            entry.outcome = "failed"
            _log.exception("%s failed at site %s", method, self._name)
            cause = "ran out of memory" if isinstance(error, MemoryError) else "failed unexpectedly"
            raise DarlsError(
                f"{method} {cause}. The details stay in the site's own log; ask its administrator."
            ) from None
        finally:
            # If this fails, its error takes the reply's place: nothing leaves unrecorded.
            if self._audit:
                self._audit.record(entry)

    def _answer(self, method: str, payload: bytes, caller: Caller, entry: Entry) -> site_pb2.Reply:
        if not caller.admitted:
            raise RefusedError(
                f"the certificate of `{caller.name}` is not that of a coordinator whom this site "
                "admits. Its steward names them in coordinators.txt, in its certificate folder."
            )
        request = _open_envelope(payload)
        if method in HANDSHAKES:
            return self._shake_hands(method, request, caller)
        self._budget.spend()
        name = self._name_in(request)
        if method == "Describe":
            schema = _parse(schema_pb2.Schema, request.schema)
            description = describe(self._table, name, self._policy, schema)
            return site_pb2.Reply(description=description)
        if method == "Inspect":
            schema = self._approved_schema(request, entry)
            inspection = inspect(self._table, name, self._policy, schema)
            entry.variables = [variable.name for variable in schema.variables]
            return site_pb2.Reply(inspection=inspection)
        if request.session:
            masker = self._required_masker()
            session = masker.session(request.session)
            summand = masker.mask(session, method, payload, self._sum(method, request, name, entry))
            entry.masked = True
        elif self._policy.require_masking:
            raise refusal("require_masking", "this run does not use secure aggregation")
        else:
            summand = self._sum(method, request, name, entry).astype("<f8", copy=False).tobytes()
        return site_pb2.Reply(summand=summand)

    def _shake_hands(
        self, method: str, request: site_pb2.Envelope, caller: Caller
    ) -> site_pb2.Reply:
        if method == "Join":
            self._required_masker().join(_parse(site_pb2.Roster, request.roster), caller.key)
            return site_pb2.Reply()
        greeting = site_pb2.Greeting(
            site_name=self._name,
            require_masking=self._policy.require_masking,
            masking_key=self._masker.signed_key if self._masker else None,
        )
        return site_pb2.Reply(greeting=greeting)

    def _sum(
        self, method: str, request: site_pb2.Envelope, name: str, entry: Entry
    ) -> NDArray[np.float64]:
        if method == "Tally":
            schema = self._approved_schema(request, entry)
            values = tally(self._table, name, self._policy, schema)
            entry.variables = [variable.name for variable in schema.variables]
            return values
        prepared = self._prepare(request, name, entry)
        entry.schema_pin = prepared.pin
        batch = _parse(sums_pb2.Batch, request.batch)
        values = prepared.sums.answer(method, batch)
        if self._audit:
            entry.variables = prepared.sums.names_in(method, batch)
        return values

    def _prepare(self, request: site_pb2.Envelope, name: str, entry: Entry) -> Prepared:
        key = (name, request.schema, request.coding)
        if prepared := self._cache.get(key):
            return prepared
        schema = self._approved_schema(request, entry)
        coding = _parse(sums_pb2.Coding, request.coding)
        rows = select_rows(self._table, name, self._policy, schema)
        return self._cache.build(
            key,
            rows,
            lambda: Prepared(Sums(rows, coding, self._policy, self._secret), schema_pin(schema)),
        )

    def _approved_schema(self, request: site_pb2.Envelope, entry: Entry) -> schema_pb2.Schema:
        schema = _parse(schema_pb2.Schema, request.schema)
        entry.schema_pin = schema_pin(schema)
        if self._policy.pinned_schema not in (None, entry.schema_pin):
            raise refusal(
                "pinned_schema", f"the steward has not approved schema {entry.schema_pin}"
            )
        return schema

    def _name_in(self, request: site_pb2.Envelope) -> str:
        if self._fingerprint not in request.namesakes:
            return self._name
        if self._policy.pinned_schema:
            # A schema names sites, so under another name it could select other rows.
            raise refusal("pinned_schema", "another site has this one's name; change its --name")
        return qualified_name(self._name, self._fingerprint)

    def _required_masker(self) -> "Masker":
        if self._masker is None:
            raise InputError("secure aggregation needs a site that was started with --certs.")
        return self._masker


def _open_envelope(payload: bytes) -> site_pb2.Envelope:
    request = _parse(site_pb2.Envelope, payload)
    if request.protocol_version != PROTOCOL_VERSION:
        raise MismatchError(
            f"it speaks protocol version {PROTOCOL_VERSION} and the coordinator version "
            f"{request.protocol_version}. Install the same release of DARLS at both ends."
        )
    if len(payload) - len(request.batch) > _MAX_PART_BYTES:
        raise InputError("the request's schema is too large. Use fewer variables or levels.")
    return request


def _parse(kind: type[_M], payload: bytes) -> _M:
    try:
        return kind.FromString(payload)
    except DecodeError:
        raise InputError("the request is malformed.") from None
