"""
From a DAG to a PAG, after FCIT (Ramsey, Andrews and Spirtes, arXiv:2510.04263).

The DAG gives a separating set for each pair that it keeps apart. As in conservative PC (Ramsey,
Zhang and Spirtes, 2006), a triple is a collider, or none, only if the tests bear that out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

from darls_central._claims.chi_square import exceeded_by
from darls_central._claims.dependence import LEVEL, Dependence
from darls_central._graphs.ancestral import Pag, complete
from darls_central._graphs.parents import Arc
from darls_central._graphs.sets import VariableSet, members

_MOST_LEFT_OUT = 3


@dataclass(frozen=True)
class Known:
    """Of the DAG's edges: those that are causes, and those whose reverse is none."""

    causes: Sequence[Arc] = ()
    arrowheads: Sequence[Arc] = ()
    kept: frozenset[Arc] = field(default_factory=frozenset)  # whatever the tests say
    tiers: Sequence[int] = ()  # by variable; 0 for none


def orient(
    order: Sequence[int], parents: Sequence[VariableSet], tests: Dependence, known: Known
) -> Pag:
    search = _Orientation(order, parents, tests, known)
    pag = search.marked({})
    parted = search.parted_edges(pag)
    return search.marked(parted) if parted else pag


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
        kept = (edge for edge in self._edges if edge not in parted)
        pag, tests = Pag(len(self._parents), kept, self._known.tiers), self._tests

        @cache
        def is_collider(a: int, middle: int, c: int) -> bool | None:
            if self._place[a] > self._place[c]:
                return is_collider(c, middle, a)
            given = parted.get((a, c), self._parents[c])
            apart, rival = (
                tests.gain(a, c, each) / self._inflation for each in (given, given ^ 1 << middle)
            )
            clear = apart <= tests.chance_gain(a, c) and 2 * (rival - apart) > exceeded_by(LEVEL, 1)
            return not given >> middle & 1 if clear else None

        for edge in self._known.causes:
            pag.direct(*edge)
        for edge in self._known.arrowheads:
            pag.point(*edge)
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
            for a, c in combinations(members(parents & pag.adjacent[middle]), 2):
                if not pag.adjacent[a] >> c & 1:
                    yield a, middle, c
        for a, c in parted:
            for middle in members(pag.adjacent[a] & pag.adjacent[c]):
                yield a, middle, c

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
            chance = self._tests.chance_gain(a, b)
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
