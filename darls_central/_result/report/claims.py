"""What the partial ancestral graph lets one say, alike in the report and the terminal."""

from typing import NamedTuple

from darls_central._result.records import PagEdge, ResultRecord
from darls_common._labels import name_key


class Kind(NamedTuple):
    heading: str
    verb: str  # between the first variable and the others
    meaning: str


CAUSE = Kind("Causes", "causes", "a cause, directly or through other variables")
HIDDEN = Kind(
    "Hidden common causes",
    "shares a hidden cause with",
    "neither causes the other: something unmeasured causes both",
)
NOT_REVERSE = Kind(
    "Possible causes",
    "may cause",
    "a cause or a hidden common cause; the evidence is against the reverse",
)
UNKNOWN = Kind("Direction unknown", "is linked to", "linked, but the data do not tell how")
ASSUMED = Kind("Assumed", "is assumed to cause", "required by the study, and not a finding")
FINDINGS = (CAUSE, HIDDEN, NOT_REVERSE, UNKNOWN)
KINDS = (*FINDINGS, ASSUMED)

NO_CAUSES = "No link here is established as a cause."

_KIND_OF = {
    ("tail", "arrow"): CAUSE,
    ("arrow", "arrow"): HIDDEN,
    ("circle", "arrow"): NOT_REVERSE,
}


class Claim(NamedTuple):
    kind: Kind
    pair: PagEdge  # where only one end has an arrowhead, that is the second


def assumed_edges(result: ResultRecord) -> set[tuple[str, str]]:
    """Earlier releases did not mark them, but kept the study's knowledge."""
    arcs = {(name_key(edge.source), name_key(edge.target)): edge for edge in result.edges}
    knowledge = result.settings.get("knowledge")
    required = knowledge.get("required", ()) if isinstance(knowledge, dict) else ()
    edges = (arcs.get((name_key(a), name_key(b))) for a, b in required)
    marked = {(pair.first, pair.second) for pair in result.pag or () if pair.assumed}
    return marked | {(edge.source, edge.target) for edge in edges if edge}


def claims_of(result: ResultRecord) -> list[Claim]:
    """The firmest kind first, and within a kind in the order of the variables."""
    place = {name: number for number, name in enumerate(result.order)}
    claims, assumed = [], set(map(frozenset, assumed_edges(result)))
    for pair in result.pag or ():
        if pair.first_mark == "arrow" and pair.second_mark != "arrow":
            turned = {"first": pair.second, "second": pair.first}
            marks = {"first_mark": pair.second_mark, "second_mark": "arrow"}
            pair = pair.model_copy(update=turned | marks)
        kind = _KIND_OF.get((pair.first_mark, pair.second_mark), UNKNOWN)
        claims.append(Claim(ASSUMED if {pair.first, pair.second} in assumed else kind, pair))
    return sorted(
        claims, key=lambda c: (KINDS.index(c.kind), place[c.pair.first], place[c.pair.second])
    )


def sentences(claims: list[Claim], kind: Kind) -> dict[str, list[str]]:
    """Each subject of the kind's verb, with its objects."""
    said: dict[str, list[str]] = {}
    for claim in claims:
        if claim.kind is kind:
            said.setdefault(claim.pair.first, []).append(claim.pair.second)
    return said
