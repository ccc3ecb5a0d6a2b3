"""What the noisy moments let a graph claim of causes."""

from collections.abc import Sequence

from darls_central._claims.marks import keep_stable, pag_records
from darls_central._claims.orientation import Known, orient
from darls_central._graphs.parents import edges_of
from darls_central._privacy.graph import Found, NoisySearch
from darls_central._result.records import PagEdge, PairConfidence
from darls_central._study.knowledge import Constraints


def private_claims(
    search: NoisySearch,
    found: Found,
    constraints: Constraints,
    pairs: Sequence[PairConfidence],
    names: Sequence[str],
    order: Sequence[int],
) -> list[PagEdge]:
    """The ordinary rules, on tests whose statistics are divided by each pair's inflation."""
    edges = edges_of(found.parents)
    required = [(a, b) for a, b in edges if constraints.required[b] >> a & 1]
    known = Known(
        causes=[*required, *((a, b) for a, b in edges if constraints.randomised >> a & 1)],
        arrowheads=[edge for edge in edges if constraints.fixes(*edge)],
        kept=frozenset(required),
        tiers=constraints.tiers,
    )
    pag = orient(
        found.order, [each.variables for each in found.parents], search.tests(found), known
    )
    if pairs:
        keep_stable(pag, known, pairs, names)
    return pag_records(pag, names, order, constraints)
