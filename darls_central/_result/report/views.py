"""What each picture of a result shows: which links, and in which style."""

from collections import Counter
from typing import NamedTuple

from darls_central._result.records import Edge, ResultRecord
from darls_central._result.report import claims
from darls_central._result.report.directions import (
    FAVOURED,
    FIXED,
    MARKS,
    OPEN,
    mark_of,
    unstable_edges,
)
from darls_central._result.report.shapes import Style

GREY = "#7b8794"
_DARK = "#323f4b"
_MARK_STYLES = {
    FIXED: Style(_DARK),
    FAVOURED: Style("#c2570c", dashed=True),
    OPEN: Style(GREY, end="tail"),
}
_CLAIM_STYLES = {
    claims.CAUSE: Style("#0b3d6b", thickness=2),
    claims.HIDDEN: Style("#8e44ad", "arrow", dashed=True),
    claims.NOT_REVERSE: Style(GREY, "circle"),
    claims.UNKNOWN: Style(GREY, "circle", "circle"),
    claims.ASSUMED: Style("#2f7d4f", dashed=True),
}
# Links for each variable: past the first figure the eye loses them, and the second is easy.
_CROWDED, _EASY = 2.0, 1.4
_FEW_LINKS = 40


class Link(NamedTuple):
    source: str
    target: str
    title: str
    style: Style
    minor: bool = False  # drawn pale, or left out


class View(NamedTuple):
    title: str
    order: list[str]  # each link's source comes before its target
    links: list[Link]
    key: list[tuple[Style, str]]
    by_confidence: bool = False
    left_out: int = 0

    def without_minor(self, title: str) -> "View":
        links = [link for link in self.links if not link.minor]
        return self._replace(title=title, links=links, left_out=len(self.links) - len(links))


def edge_view(result: ResultRecord, cpdag: bool = False) -> View:
    assumed, unstable = claims.assumed_edges(result), unstable_edges(result)
    links, marks = [], set()
    for edge in result.edges:
        if (edge.source, edge.target) in assumed:
            title = f"{edge.source} {FIXED.symbol} {edge.target} (assumed)"
            links.append(Link(edge.source, edge.target, title, _CLAIM_STYLES[claims.ASSUMED]))
            continue
        marks.add(mark := OPEN if cpdag and mark_of(edge) is FAVOURED else mark_of(edge))
        style = _MARK_STYLES[mark]
        if edge.confidence is not None:
            style = style._replace(thickness=0.5 + 1.4 * edge.confidence)
        if edge in unstable and mark is not OPEN:
            style = style._replace(end="hollow")
        title = f"{edge.source} {mark.symbol} {edge.target} ({edge.direction})"
        links.append(Link(edge.source, edge.target, title, style))
    key = [(_MARK_STYLES[mark], mark.meaning) for mark in MARKS if mark in marks]
    if assumed:
        key.append((_CLAIM_STYLES[claims.ASSUMED], claims.ASSUMED.meaning))
    if unstable:
        key.append((Style(_DARK, end="hollow"), "direction unstable across resamples"))
    resampled = any(edge.confidence is not None for edge in result.edges)
    return View("All edges", result.order, _with_minor(links, result, 0), key, resampled)


def claim_view(result: ResultRecord) -> View:
    made = claims.claims_of(result)
    order = _claim_order(result.order, made)
    place = {name: number for number, name in enumerate(order)}
    links = []
    for kind, pair in made:
        title = f"{pair.first} {kind.verb} {pair.second}"
        ends = [(pair.first, pair.first_mark), (pair.second, pair.second_mark)]
        (source, start), (target, end) = sorted(ends, key=lambda end: place[end[0]])
        style = _CLAIM_STYLES[kind]._replace(start=start, end=end)
        links.append(Link(source, target, title, style))
    counts = Counter(claim.kind for claim in made)
    key = [(_CLAIM_STYLES[kind], kind.meaning) for kind in claims.KINDS if counts[kind]]
    return View("What can be claimed", order, _with_minor(links, result, counts[claims.CAUSE]), key)


def _claim_order(names: list[str], made: list[claims.Claim]) -> list[str]:
    """Causes before their effects, and as far as that allows, every arrowhead last."""
    weights = {claims.CAUSE: len(names), claims.ASSUMED: len(names), claims.NOT_REVERSE: 1}
    pending = dict.fromkeys(names, 0)
    later: dict[str, list[tuple[str, int]]] = {name: [] for name in names}
    for kind, pair in made:
        pending[pair.second] += weights.get(kind, 0)
        later[pair.first].append((pair.second, weights.get(kind, 0)))
    order = []
    while pending:
        order.append(min(pending, key=pending.__getitem__))
        del pending[order[-1]]
        for name, weight in later[order[-1]]:
            if name in pending:
                pending[name] -= weight
    return order


def _with_minor(links: list[Link], result: ResultRecord, protected: int) -> list[Link]:
    """In a crowded graph, mark all but the first links, each variable's best, and the strongest."""
    if len(links) <= max(_FEW_LINKS, _CROWDED * len(result.order)):
        return links
    strengths = {frozenset((edge.source, edge.target)): _strength(edge) for edge in result.edges}
    ranked = sorted(links, key=lambda link: -strengths.get(frozenset(link[:2]), 0))
    best = {name: link for link in reversed(ranked) for name in link[:2]}
    major = {*links[:protected], *best.values()}
    for link in ranked:
        if len(major) < _EASY * len(result.order):
            major.add(link)
    return [link._replace(minor=link not in major) for link in links]


def _strength(edge: Edge) -> float:
    return edge.weight * (1 if edge.confidence is None else edge.confidence)
