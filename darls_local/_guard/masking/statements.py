"""The exchange of statements that `holders.py` judges, within one masked session."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from darls_common._errors import InputError
from darls_common._hashes import sha256
from darls_common._spec.reading import reading_key
from darls_common._v1 import schema_pb2, site_pb2, sums_pb2
from darls_local._guard import older
from darls_local._guard.disclosure.selections import Pooled
from darls_local._guard.masking import vouching
from darls_local._guard.masking.groups import Groups
from darls_local._guard.masking.holders import Share
from darls_local._guard.parsing import parse
from darls_local._guard.policy import FEWEST_MASKED_SITES, Policy, refusal
from darls_local._guard.state import State
from darls_local._rows.cells import CellCounter, group_count

if TYPE_CHECKING:
    from darls_local._guard.masking.masker import Session

_MAX_CLEARED = 256  # schemas in one session


class Statements:
    """
    A coordinator of 0.1.0 passes none round, and a site of 0.1.0 signs none. Unless `insists`, the
    site then falls back on what the schema alone shows.
    """

    def __init__(self, policy: Policy, state: State, insists: bool) -> None:
        self._policy = policy
        self._insists = insists or policy.min_sites > 2
        self._groups = Groups(state) if policy.require_masking and policy.protective else None
        self._vouches = policy.require_masking and policy.protective and policy.min_cell > 1

    def check_group(self, session: "Session") -> None:
        if len(session.peers) + 1 < self._policy.min_sites:
            raise refusal("min_sites", f"a sum must be over {self._policy.min_sites} or more sites")
        if self._groups:
            self._groups.check(session.names)

    def record_group(self, session: "Session") -> None:
        if self._groups:
            self._groups.record(session.names)

    def answer(
        self, request: site_pb2.Envelope, session: "Session", share: Share
    ) -> site_pb2.Reply:
        """Sign this site's statement; or, given the others', say which variables it refuses."""
        subject, groups = _subject(request), group_count(share.selection)
        vouches, min_cell = (
            self._vouches and vouching.can_seal(groups, session),
            self._policy.min_cell,
        )
        if not request.covers:
            if vouches:
                large = CellCounter(share.selection).large_cells(min_cell)
                share.holdings.cells.CopyFrom(vouching.seal(large, min_cell, session))
            return site_pb2.Reply(cover=session.sign(subject, share.holdings.SerializeToString()))
        if not self._policy.require_masking:
            return site_pb2.Reply()
        covers = [parse(site_pb2.Cover, cover, from_peer=True) for cover in request.covers]
        others = {
            signer: parse(site_pb2.Holdings, raw, from_peer=True)
            for signer, raw in session.verified(subject, covers).items()
        }
        reply = self._judge(share, others, session)
        if not reply.exposed:
            _clear(session, subject)
            session.stated.add(subject)
            if vouches:
                sealed = [(signer, holdings.cells) for signer, holdings in others.items()]
                session.vouched[subject] = vouching.vouched(sealed, groups, min_cell, session)
        return reply

    def pooled(self, request: site_pb2.Envelope, session: "Session") -> Pooled:
        group = sha256("\0".join(session.names).encode())
        return Pooled(group, lambda: session.vouched.get(_subject(request)))

    def require(
        self, request: site_pb2.Envelope, session: "Session", share: Callable[[], Share]
    ) -> None:
        """Refuse a sum in which too few other shares would hide this site's."""
        if not self._policy.require_masking:
            return
        self._check_batch(request, session)
        if (as_sent := sha256(request.schema, *request.namesakes)) in session.cleared:
            return
        # A survey only gives coarse counts of labels, one column at a time.
        if parse(schema_pb2.Schema, request.schema).survey:
            return
        if _subject(request) not in session.cleared and (
            exposed := self._judge(share(), {}, session).exposed
        ):
            raise refusal(
                "require_masking",
                f"the other sites' shares might not hide this site's sums of `{exposed[0]}`. "
                "Exclude it, or upgrade DARLS at the coordinator and the other sites.",
            )
        self.record_group(session)
        _clear(session, as_sent)

    def _check_batch(self, request: site_pb2.Envelope, session: "Session") -> None:
        groups = parse(sums_pb2.Batch, request.batch).groups
        on_experiment = any(group.subset == sums_pb2.SUBSET_EXPERIMENT for group in groups)
        if on_experiment and _subject(request) not in session.stated:
            raise refusal(
                "require_masking", "a sum over an experiment's rows may be one site's own"
            )
        # The total of two sites' means, and that of their products, give both away.
        barred = len(session.peers) == 1 and not older.expects_site_effects(self._policy, request)
        if barred and any(group.site_effects for group in groups):
            raise refusal(
                "require_masking",
                "with two sites, the sums for site effects would show each one's own means. Add "
                'a site, or put `site_effects = "none"` in the study.',
            )

    def _judge(
        self, share: Share, signed: Mapping[bytes, site_pb2.Holdings], session: "Session"
    ) -> site_pb2.Reply:
        shape = [len(each.levels) for each in share.holdings.variables]
        if any(
            [len(each.levels) for each in other.variables] != shape for other in signed.values()
        ):
            raise InputError("another site's statement does not fit the schema.")
        if self._insists and not signed:
            raise refusal(
                "require_masking",
                "no other site has signed what it holds. Upgrade DARLS at the other sites.",
            )
        others = self._reliable(signed, session)
        silent = 0 if self._insists else len(session.peers) - len(others)
        share.check_experiments(others, silent)
        # A site that signs nothing is of 0.1.0, and so has no gaps.
        if silent and not share.selection.incomplete:
            return site_pb2.Reply(exposed=share.flattened())
        needed = min(FEWEST_MASKED_SITES, len(session.peers) + 1) if self._policy.protective else 2
        return share.exposed(others, max(needed, self._policy.min_sites))

    def _reliable(
        self, signed: Mapping[bytes, site_pb2.Holdings], session: "Session"
    ) -> Sequence[site_pb2.Holdings]:
        """A site that would give the same sums alone, or without this one, hides nothing."""
        policy, others = self._policy, list(signed.values())
        if policy.min_sites > 2:
            rule, needed = "min_sites", policy.min_sites - 1
            # The parts of one hospital share a certificate, and count once.
            holders = {session.holder_of(key): each for key, each in signed.items()}
            holders.pop(session.holder_of(session.own_key), None)
            reliable = [other for other in holders.values() if other.keeps_groups]
            count = len(reliable)
        elif policy.peers and policy.protective:
            rule, needed = "peers", min(FEWEST_MASKED_SITES - 1, len(session.peers))
            reliable = others
            count = len(session.peers) - sum(map(older.answers_alone, others))
        else:
            return others
        if count < needed:
            raise refusal(
                rule,
                f"fewer than {needed} of the other sites require masking themselves, so a study "
                "without this site would give its figures away. Ask their stewards to set "
                "`require_masking`, and to upgrade DARLS if it is 0.2.0 or older.",
            )
        return reliable


def _subject(request: site_pb2.Envelope) -> bytes:
    schema = parse(schema_pb2.Schema, request.schema)
    return sha256(reading_key(schema), *request.namesakes)


def _clear(session: "Session", key: bytes) -> None:
    if len(session.cleared) >= _MAX_CLEARED:
        raise InputError(f"a run may try at most {_MAX_CLEARED // 2} schemas.")
    session.cleared.add(key)
