"""
From a DAG to a PAG, after FCIT (Ramsey, Andrews and Spirtes, arXiv:2510.04263).

The DAG says what parts each pair that it keeps apart. A triple counts as a collider, or as none,
only if the pair's independence is clearly better that way than the other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

from darls_central._claims.dependence import Dependence
from darls_central._graphs.ancestral import Pag, complete
from darls_central._graphs.parents import Arc
from darls_central._graphs.sets import VariableSet, members

# In nats. A false collider costs an arrowhead, but a false non-collider claims a cause.
_COLLIDER_LEAD = math.log(1.5)
_NO_COLLIDER_LEAD = math.log(8)
# Added to both for each unit of inflation, since an absent edge then says less. A few edges that
# just missed their price leave a little in any graph.
_LEAD_PER_INFLATION = 18.0
_USUAL_INFLATION = 1.1
# Tail shares of the gain under independence: to drop an edge, and to doubt an absent one.
_DROPS_EDGE = 0.01
_DOUBTS_ABSENCE = 1e-5
_MOST_LEFT_OUT = 3


@dataclass(frozen=True)
class Known:
    """Of the DAG's edges: those that are causes, and those whose reverse is none."""

    causes: Sequence[Arc] = ()
    arrowheads: Sequence[Arc] = ()
    kept: frozenset[Arc] = field(default_factory=frozenset)  # whatever the tests say
    exogenous: VariableSet = 0  # they cause whatever they go with, if they have no other mark


def orient(
    order: Sequence[int], parents: Sequence[VariableSet], tests: Dependence, known: Known
) -> Pag:
    search = _Orientation(order, parents, tests, known)
    apart = search.edges_of_no_effect()
    pag = search.marked(apart)
    parted = search.parted_edges(pag)
    return search.marked(parted | apart) if parted else pag


class _Orientation:
    def __init__(
        self, order: Sequence[int], parents: Sequence[VariableSet], tests: Dependence, known: Known
    ) -> None:
        self._place = {variable: place for place, variable in enumerate(order)}
        self._parents, self._tests, self._known = parents, tests, known
        self._edges = [(a, b) for b in order for a in members(parents[b])]
        self._inflation = tests.inflation(order, parents)

    def marked(self, parted: dict[Arc, VariableSet]) -> Pag:
        """`parted` holds the edges to leave out, each with what makes its ends independent."""
        pag = Pag(len(self._parents), (edge for edge in self._edges if edge not in parted))
        doubt = _LEAD_PER_INFLATION * max(self._inflation - _USUAL_INFLATION, 0)

        @cache
        def lead(a: int, middle: int, c: int) -> float:
            """Above 0 for a collider, below for none, and 0 if it is not clear."""
            a, c = (a, c) if self._place[a] < self._place[c] else (c, a)
            given = parted.get((a, c), self._parents[c])
            apart = self._tests.gain(a, c, given)
            if apart > self._inflation * self._tests.chance_gain(a, c, _DOUBTS_ABSENCE):
                return 0.0
            gap = self._tests.gain(a, c, given ^ 1 << middle) - apart
            if given >> middle & 1:
                return -gap if gap > _NO_COLLIDER_LEAD + doubt else 0.0
            return gap if gap > _COLLIDER_LEAD + doubt else 0.0

        def is_collider(a: int, middle: int, c: int) -> bool | None:
            gap = lead(a, middle, c) if a < c else lead(c, middle, a)
            return gap > 0 if gap else None

        for edge in self._known.causes:
            pag.direct(*edge)
        for edge in self._known.arrowheads:
            pag.point(*edge)
        for a in members(self._known.exogenous):
            for b in members(pag.adjacent[a] & ~self._known.exogenous):
                pag.direct(a, b)
        for a, middle, c in self._possible_colliders(pag, parted):
            if pag.circles(middle) & (1 << a | 1 << c) and is_collider(a, middle, c):
                pag.point(a, middle)
                pag.point(c, middle)
        complete(pag, is_collider)
        return pag

    def _possible_colliders(
        self, pag: Pag, parted: dict[Arc, VariableSet]
    ) -> Iterator[tuple[int, int, int]]:
        """The DAG's own, and those that the parted edges uncover."""
        for middle, parents in enumerate(self._parents):
            if not self._known.exogenous >> middle & 1:
                for a, c in combinations(members(parents & pag.adjacent[middle]), 2):
                    if not pag.adjacent[a] >> c & 1:
                        yield a, middle, c
        for a, c in parted:
            for middle in members(pag.adjacent[a] & pag.adjacent[c] & ~self._known.exogenous):
                yield a, middle, c

    def edges_of_no_effect(self) -> dict[Arc, VariableSet]:
        """A variable without causes is independent of all that it does not affect."""
        exogenous, tests = self._known.exogenous, self._tests
        return {
            (a, b): 0
            for a, b in self._edges
            if exogenous & (1 << a | 1 << b)
            and (a, b) not in self._known.kept
            and tests.gain(a, b, 0) < tests.chance_gain(a, b, _DROPS_EDGE)
        }

    def parted_edges(self, pag: Pag) -> dict[Arc, VariableSet]:
        """
        The edges that a DAG needs only because it conditions on a collider with a hidden cause.

        A neighbour that is known to cause either end is no such collider. Were it tried, effects
        that happen to cancel would pass for independence. Nor is one tried that is known to come
        before both: a helpful drug for the sicker patients is likelier than two hidden causes.
        """
        parted, gain = {}, self._tests.gain
        earlier = [0] * len(self._parents)
        for a, b in self._known.arrowheads:
            earlier[b] |= 1 << a
        for a, b in self._edges:
            given = self._parents[b] & ~(1 << a)
            suspects = given & pag.adjacent[a] & ~pag.causes[a] & ~pag.causes[b]
            suspects &= ~(earlier[a] & earlier[b])
            chance = self._tests.chance_gain(a, b, _DROPS_EDGE)
            # The moments cannot see an edge that acts only through an interaction.
            if not suspects or (a, b) in self._known.kept or gain(a, b, given) < chance:
                continue
            for _ in range(min(_MOST_LEFT_OUT, suspects.bit_count())):
                fewer = [given & ~(1 << suspect) for suspect in members(suspects & given)]
                least, given = min((gain(a, b, rest), rest) for rest in fewer)
                if least < chance:
                    parted[a, b] = given
                    break
        return parted
