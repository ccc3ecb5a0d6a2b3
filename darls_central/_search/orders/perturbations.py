"""The proposals of the search on a covariance. `kernel/c` makes the same ones, faster."""

import math
from collections.abc import Iterable, Sequence
from random import Random
from typing import NamedTuple

from darls_central._graphs.equivalence import essential_graph
from darls_central._graphs.parents import edges_of
from darls_central._graphs.sets import VariableSet, members
from darls_central._search.orders.moves import Tuck
from darls_central._search.orders.ordering import Change, Move, Ordering, Stretch

_MOST_TUCKS = 4
_SHARE_OF_SWAPS = 0.1


class Perturbation(NamedTuple):
    """Turn a few neighbouring edges round, then reinsert the variables concerned."""

    rng: Random

    async def evaluate(self, ordering: Ordering) -> Change:
        trial, rng, everyone = ordering.copy(), self.rng, range(len(ordering.order))
        touched = 0
        for _ in range(rng.randint(1, _MOST_TUCKS)):
            node = rng.choice(members(touched) or everyone)
            parents = trial.choices[node].parents.members
            if parents and rng.random() > _SHARE_OF_SWAPS:
                stretch = Tuck(rng.choice(parents), node, rng.random() < 0.5).stretch(trial)
            else:
                stretch = _swap(trial, node, rng.choice(everyone))
            touched |= _apply(trial, await trial.evaluate(stretch))
        await reinsert(trial, members(touched), rng)
        increase = trial.score - _log_class_size(trial) - ordering.score + _log_class_size(ordering)
        return Change(Stretch(0, trial.order), dict(enumerate(trial.choices)), increase)


async def perturbation(_: Ordering, rng: Random) -> Sequence[Move]:
    return [Perturbation(rng)]


async def reinsert(ordering: Ordering, nodes: Iterable[int], rng: Random) -> None:
    """Move each variable to its best place. After a gain, those that it touched are tried again."""
    agenda = list(nodes)
    while agenda:
        node = agenda.pop(rng.randrange(len(agenda)))
        touched = _apply(ordering, await _best_reinsertion(ordering, node))
        agenda += [other for other in members(touched) if other != node and other not in agenda]


def _apply(ordering: Ordering, change: Change | None) -> VariableSet:
    """Returns the variables whose best place may have changed."""
    touched = 0
    for node, choice in change.choices.items() if change else ():
        if choice.parents != (old := ordering.choices[node].parents):
            touched |= 1 << node | choice.parents.variables | old.variables
    if change:
        ordering.apply(change)
    return touched


def _swap(ordering: Ordering, one: int, other: int) -> Stretch:
    start, end = sorted((ordering.position[one], ordering.position[other]))
    nodes = ordering.order[start : end + 1]
    nodes[0], nodes[-1] = nodes[-1], nodes[0]
    return Stretch(start, nodes)


def _log_class_size(ordering: Ordering) -> float:
    """As in `classes.c`: any variable of a group that open edges join can be its source."""
    groups = {node: {node} for node in ordering.order}
    for first, second in essential_graph(edges_of(ordering.parents))[1]:
        groups |= dict.fromkeys(joined := groups[first] | groups[second], joined)
    return sum(math.log(len(group)) / len(group) for group in groups.values())


async def _best_reinsertion(ordering: Ordering, node: int) -> Change | None:
    """Walk a node to each end of the order by adjacent swaps; the best stop, if it is a gain."""
    scorer, order, start = ordering.scorer, ordering.order, ordering.position[node]
    earlier, bit = scorer.constraints.earlier, 1 << node
    best, least = None, -scorer.resolution
    for way in (1, -1):
        own, before = ordering.choices[node], ordering.before[node]
        changed, increase = {}, 0.0
        for position in range(start + way, len(order) if way > 0 else -1, way):
            other = order[position]
            theirs = ordering.choices[other]
            before ^= 1 << other
            if earlier[other] & bit or earlier[node] >> other & 1:
                break
            moved = False
            if (theirs.parents.variables if way > 0 else theirs.wanted) & bit:
                new = await scorer.choose(other, ordering.before[other] ^ bit, theirs.parents)
                changed[other], increase, moved = new, increase + new.score - theirs.score, True
            if (own.wanted if way > 0 else own.parents.variables) >> other & 1:
                new = await scorer.choose(node, before, own.parents)
                own, increase, moved = new, increase + new.score - own.score, True
            if moved and increase < least:
                passed = order[start + 1 : position + 1] if way > 0 else order[position:start]
                nodes = [*passed, node] if way > 0 else [node, *passed]
                best = Change(Stretch(min(start, position), nodes), changed | {node: own}, increase)
                least = increase - scorer.resolution
    return best
