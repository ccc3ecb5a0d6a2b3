"""A run's PAG: from its graph and moments, its knowledge, its experiments and its resamples."""

from collections.abc import Sequence

from darls_central._agreement.remarks import listed
from darls_central._claims.covariances import covariances_of, tests_on
from darls_central._claims.experiments import shown_by_experiment, uncut_by_experiment
from darls_central._claims.orientation import Known, orient
from darls_central._graphs.ancestral import Pag
from darls_central._graphs.parents import Arc, edges_of
from darls_central._result.records import PagEdge, PagMark, PairConfidence
from darls_central._search.plan import Graph
from darls_central._study.knowledge import Constraints
from darls_common._progress import Progress

_MAJORITY = 0.5


def find_pag(
    graph: Graph, constraints: Constraints, pairs: Sequence[PairConfidence], progress: Progress
) -> Pag:
    """`pairs` are the resamples' findings, if there were any."""
    sample, edges, covariances = graph.sample, edges_of(graph.parents), covariances_of(graph)
    required = [(a, b) for a, b in edges if constraints.required[b] >> a & 1]
    randomised = [(a, b) for a, b in edges if constraints.randomised >> a & 1]
    uncut = _uncut_links(graph, progress)
    tried = [e for e in edges if graph.directions[e] == "intervention" and e not in uncut]
    shown = [edge for edge in shown_by_experiment(graph) if edge not in uncut]
    set_by_experiment = [agreed.intervened for agreed in graph.sample.pool.variables]
    tests = tests_on(graph, [(covariances[each], each.rows) for each in sample.moments])
    known = Known(
        causes=[*required, *randomised, *shown],
        arrowheads=[
            *(edge for edge in edges if constraints.fixes(*edge)),
            *((a, b) for a, b in tried if set_by_experiment[b]),
        ],
        kept=frozenset(required),
        tiers=constraints.tiers,
    )
    pag = orient(graph.order, [parents.variables for parents in graph.parents], tests, known)
    if pairs:
        keep_stable(pag, known, pairs, [variable.name for variable in sample.pool.coding.variables])
    return pag


def pag_records(
    pag: Pag, names: Sequence[str], order: Sequence[int], constraints: Constraints
) -> list[PagEdge]:
    def mark(at: int, other: int) -> PagMark:
        if pag.effects[at] >> other & 1:
            return "tail"
        return "arrow" if pag.arrows[at] >> other & 1 else "circle"

    place = {variable: place for place, variable in enumerate(order)}
    ends = sorted(sorted(map(place.__getitem__, pair)) for pair in pag.pairs())
    return [
        PagEdge(
            first=names[a],
            first_mark=mark(a, b),
            second=names[b],
            second_mark=mark(b, a),
            assumed=bool(constraints.required[b] >> a & 1),
        )
        for a, b in ((order[first], order[second]) for first, second in ends)
    ]


def _uncut_links(graph: Graph, progress: Progress) -> list[Arc]:
    """An experiment directs an edge by cutting it. One that did not cannot be trusted to."""
    names = [f"`{variable.name}`" for variable in graph.sample.pool.coding.variables]
    if uncut := uncut_by_experiment(graph):
        progress.warn(
            "Setting a variable by experiment should cut it off from its causes, but these stay "
            f"linked: {listed(sorted(f'{names[b]} with {names[a]}' for a, b in uncut))}. So doubt "
            "those edges' directions; no claim rests on them. If an experiment only blocks or "
            "nudges a variable, do not declare that variable as set."
        )
    return uncut


def keep_stable(
    pag: Pag, known: Known, pairs: Sequence[PairConfidence], names: Sequence[str]
) -> None:
    """Take back each mark of the data's that most resamples do not bear out."""
    adjacent, directed = {}, {}
    for pair in pairs:
        adjacent[pair.first, pair.second] = adjacent[pair.second, pair.first] = pair.adjacent
        directed[pair.first, pair.second] = pair.forward
        directed[pair.second, pair.first] = pair.backward
    causes, arrowheads = set(known.causes), {*known.causes, *known.arrowheads}
    for first, second in pag.pairs():
        # A DAG must give a direction to a pair with a hidden cause, and may give it either.
        confounded = pag.arrows[first] >> second & pag.arrows[second] >> first & 1
        for a, b in ((first, second), (second, first)):
            share = (adjacent if confounded else directed).get((names[a], names[b]), 0.0)
            if share < _MAJORITY and (a, b) not in causes:
                pag.doubt(a, b, arrowhead=(a, b) not in arrowheads)
