"""Which variables to hold fixed, to read a total effect off a graph."""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from darls_central._graphs.ancestral import reach
from darls_central._graphs.equivalence import apply_meek_rules
from darls_central._graphs.parents import Arc
from darls_central._graphs.sets import VariableSet, members


class Roles(NamedTuple):
    """What one DAG makes of the effect of a treatment on an outcome."""

    adjusted: VariableSet  # the optimal set
    confounders: VariableSet  # those of it that also lead to the treatment
    ancestors: VariableSet  # of the treatment or the outcome, but for those affected
    mediators: VariableSet  # that the effect may pass through
    affected: VariableSet  # by the treatment or the outcome
    causes: VariableSet  # the treatment's parents, but for any that the outcome leads to
    has_path: bool
    reversed: bool  # the outcome leads to the treatment


def roles_in(
    count: int, arcs: Collection[Arc], treatment: int, outcome: int, later: VariableSet = 0
) -> Roles:
    """
    The optimal set holds the parents of the outcome and the mediators, less all that the treatment
    affects (Henckel, Perković and Maathuis, 2022).

    A learned graph lacks weak edges. So the treatment is taken to act on the outcome, and on the
    variables that are known to come `later`, whether or not an edge says so.
    """
    parents, children = _neighbours(count, arcs)
    has_path = bool(reach(children, 1 << treatment) >> outcome & 1)
    following = reach(children, 1 << outcome)
    before = reach(parents, 1 << treatment)
    affected = reach(children, 1 << treatment | 1 << outcome | later & ~before)
    causes = parents[treatment] & ~following
    parents[treatment] = 0
    on_the_way = reach(parents, 1 << outcome) & affected & ~(1 << treatment)
    adjusted = 0
    for variable in members(on_the_way):
        adjusted |= parents[variable] & ~affected
    mediators = on_the_way & ~(1 << outcome)
    backwards = bool(following >> treatment & 1)
    ancestors = (before | reach(parents, 1 << outcome)) & ~affected
    return Roles(
        adjusted, adjusted & before, ancestors, mediators, affected, causes, has_path, backwards
    )


def rival_dags(
    count: int, fixed: Sequence[Arc], loose: Sequence[Arc], treatment: int, outcome: int
) -> Iterator[set[Arc]]:
    """
    A DAG for each way to direct the `loose` edges that can change the effect; the given one first.

    Only the treatment's own edges can, and only those that may lead on to the outcome (Guo and
    Perković, 2021). The DAGs hold no more than the possible causes of the two.
    """
    possible = _neighbours(count, [*fixed, *loose, *((b, a) for a, b in loose)])[0]
    relevant = reach(possible, 1 << treatment | 1 << outcome)

    def propagate(arcs: set[Arc], lines: Sequence[Arc]) -> tuple[set[Arc], list[Arc]]:
        arcs, left = apply_meek_rules(arcs, lines)
        return arcs, [line for line in lines if frozenset(line) in left]

    def branch(arcs: set[Arc], lines: list[Arc]) -> Iterator[set[Arc]]:
        parents = _neighbours(count, [*arcs, *lines, *((b, a) for a, b in lines)])[0]
        parents[treatment] = 0
        leading = reach(parents, 1 << outcome)
        own = [(a, b) for a, b in lines if treatment in (a, b) and leading >> a & leading >> b & 1]
        if own:
            # The edge to the outcome goes first: reversed, it settles the answer.
            chosen = min(own, key=lambda line: outcome not in line)
            rest = [line for line in lines if line != chosen]
            for arc in (chosen, chosen[::-1]):
                dags = branch(*propagate(arcs | {arc}, rest))
                yield from islice(dags, 1 if arc == (outcome, treatment) else None)
            return
        while lines:
            arcs, lines = propagate(arcs | {lines[0]}, lines[1:])
        yield arcs

    inside = ([(a, b) for a, b in edges if relevant >> b & 1] for edges in (fixed, loose))
    arcs, lines = inside
    return branch(*propagate(set(arcs), lines))


def _neighbours(count: int, arcs: Collection[Arc]) -> tuple[list[VariableSet], list[VariableSet]]:
    parents, children = [0] * count, [0] * count
    for parent, child in arcs:
        parents[child] |= 1 << parent
        children[parent] |= 1 << child
    return parents, children
