"""
The site's adapter for earlier releases: their coordinators, and their stewards' consent.

A pin was the consent of 0.1.0, so a pinned site answers as that release did.
"""

from typing import TYPE_CHECKING, TypeVar

from google.protobuf.message import Message

from darls_common._spec.features import FEATURES, PRIVACY
from darls_common._spec.releases import RELEASE_0_1, RELEASE_0_2, Release
from darls_common._spec.vocabulary import first_beyond, known, reduced_to
from darls_common._sums.kinds import KINDS
from darls_common._v1 import schema_pb2, site_pb2, sums_pb2
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.disclosure.selections import recall
from darls_local._guard.policy import Policy, refusal
from darls_local._guard.privacy import noise
from darls_local._tables import Table
from darls_local._tables.identifiers.persons import People

if TYPE_CHECKING:
    from darls_local._guard.approval.folder import Submission

_M = TypeVar("_M", bound=Message)

NO_SUBMISSION = (
    "it answers only studies that its steward has approved, and this coordinator has submitted "
    "none. Upgrade DARLS at the coordinator: its runs then ask for approval."
)


def on_offer(policy: Policy) -> Release:
    features = (*FEATURES, *[PRIVACY] * noise.available())
    return RELEASE_0_1 if policy.pinned_schema else Release(features, tuple(KINDS), known())


def approved_in(submission: "Submission") -> Release:
    """Release 0.2.0 did not write down what it knew."""
    if submission.words is None:
        return RELEASE_0_2
    return Release(submission.features, submission.kinds, frozenset(submission.words))


def kind_of(group: sums_pb2.Group, method: str) -> str:
    """In 0.1.0 each kind of sum had an RPC of its own."""
    return group.kind if method == "Sums" else method


def hold_to_pin(policy: Policy, message: Message, method: str = "") -> None:
    later = policy.pinned_schema and (first_beyond(RELEASE_0_1.words, message) or method)
    if later and later not in RELEASE_0_1.kinds:
        raise refusal(
            "pinned_schema",
            f"a pin does not cover `{later}`. Ask the site's steward to use --approvals in its "
            "place.",
        )


def as_pinned(message: _M) -> _M:
    return reduced_to(RELEASE_0_1.words, message)


def people_to_count(table: Table, policy: Policy) -> People | None:
    """A pin holds a study's levels, which 0.1.0 found by counting rows."""
    people = table.people
    return people if people and (people.declared or not policy.pinned_schema) else None


def expects_site_effects(policy: Policy, request: site_pb2.Envelope) -> bool:
    """A coordinator of 0.1.0 names no study and asks for them in every default run."""
    return bool(policy.pinned_schema) or not request.study.digest


def answers_alone(other: site_pb2.Holdings) -> bool:
    """A site of 0.2.0 does not say whether it requires masking, and is taken on trust."""
    return other.HasField("keeps_groups") and not other.keeps_groups


def recall_sums(submission: "Submission", table: Table, policy: Policy, sets: RowSets) -> None:
    """Release 0.2.0 kept with each approval the schemas that it had summed over."""
    for stored in submission.schemas:
        recall(table, policy, schema_pb2.Schema.FromString(stored), sets)
