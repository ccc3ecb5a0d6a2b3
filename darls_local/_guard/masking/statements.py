"""The exchange of statements that `holders.py` judges, within one masked session."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from darls_common._errors import InputError
from darls_common._hashes import sha256
from darls_common._spec.reading import reading_key
from darls_common._v1 import schema_pb2, site_pb2, sums_pb2
from darls_local._guard import older
from darls_local._guard.masking.holders import MaskingGroup
from darls_local._guard.parsing import parse
from darls_local._guard.policy import Policy, refusal

if TYPE_CHECKING:
    from darls_local._guard.masking.masker import Session

_MAX_CLEARED = 256  # schemas in one session


class CoverCheck:
    """
    An old coordinator passes no statements round, and an old site signs none. Unless `insists`,
    the site then falls back on what the schema alone shows.
    """

    def __init__(self, policy: Policy, insists: bool) -> None:
        self._policy = policy
        self._insists = insists

    def answer(
        self, request: site_pb2.Envelope, session: "Session", company: MaskingGroup
    ) -> site_pb2.Reply:
        """Sign this site's statement; or, given the others', say which variables it refuses."""
        subject = _subject(request)
        if not request.covers:
            return site_pb2.Reply(cover=session.sign(subject, company.holdings.SerializeToString()))
        if not self._policy.require_masking:
            return site_pb2.Reply()
        covers = [parse(site_pb2.Cover, cover) for cover in request.covers]
        others = [parse(site_pb2.Holdings, raw) for raw in session.verified(subject, covers)]
        if not (exposed := self._judge(company, others, session)):
            _clear(session, subject)
        return site_pb2.Reply(exposed=exposed)

    def require(
        self, request: site_pb2.Envelope, session: "Session", company: Callable[[], MaskingGroup]
    ) -> None:
        """Refuse a sum under a schema in which this site would have no cover."""
        if not self._policy.require_masking:
            return
        if len(session.peers) == 1:
            self._refuse_site_effects(request)
        if (as_sent := sha256(request.schema, *request.namesakes)) in session.cleared:
            return
        # A survey only counts labels, one column at a time.
        if parse(schema_pb2.Schema, request.schema).survey:
            return
        if _subject(request) not in session.cleared and (
            exposed := self._judge(company(), [], session)
        ):
            raise refusal(
                "require_masking",
                f"the other sites' shares might not hide this site's sums of `{exposed[0]}`. "
                "Exclude it, or upgrade DARLS at the coordinator and the other sites.",
            )
        _clear(session, as_sent)

    def _refuse_site_effects(self, request: site_pb2.Envelope) -> None:
        """The total of two sites' means, and that of their products, give both away."""
        if older.expects_site_effects(self._policy, request):
            return
        if any(group.site_effects for group in parse(sums_pb2.Batch, request.batch).groups):
            raise refusal(
                "require_masking",
                "with two sites, the sums for site effects would show each one's own means. Add "
                'a site, or put `site_effects = "none"` in the study.',
            )

    def _judge(
        self, company: MaskingGroup, others: Sequence[site_pb2.Holdings], session: "Session"
    ) -> list[str]:
        shape = [len(each.levels) for each in company.holdings.variables]
        if any([len(each.levels) for each in other.variables] != shape for other in others):
            raise InputError("another site's statement does not fit the schema.")
        if self._insists and not others:
            raise refusal(
                "require_masking",
                "no other site has signed what it holds. Upgrade DARLS at the other sites.",
            )
        silent = 0 if self._insists else len(session.peers) - len(others)
        company.check_experiments(others, silent)
        return company.exposed(others, silent)


def _subject(request: site_pb2.Envelope) -> bytes:
    schema = parse(schema_pb2.Schema, request.schema)
    return sha256(reading_key(schema), *request.namesakes)


def _clear(session: "Session", key: bytes) -> None:
    if len(session.cleared) >= _MAX_CLEARED:
        raise InputError(f"a run may try at most {_MAX_CLEARED // 2} schemas.")
    session.cleared.add(key)
