"""Proposals for a neighbouring order: line 5 of Algorithm 1."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from darls_central._graphs.sets import members
from darls_central._search.orders.ordering import Change, Move, Ordering, Stretch

_LONGEST_FLIP = 10  # the paper's τ


class Flip(NamedTuple):
    """The paper's move: reverse an interval. The tiers in it keep their turns."""

    start: int
    length: int

    async def evaluate(self, ordering: Ordering) -> Change | None:
        nodes = ordering.order[self.start : self.start + self.length][::-1]
        tiers = ordering.scorer.constraints.tiers
        tiered = iter(sorted(filter(tiers.__getitem__, nodes), key=tiers.__getitem__))
        nodes = [next(tiered) if tiers[node] else node for node in nodes]
        return await ordering.evaluate(Stretch(self.start, nodes))


class Tuck(NamedTuple):
    """
    Put `late` before `early`, which reverses an edge between them or lets a new one in.

    Either `late` goes forward with its ancestors, or `early` goes back with its descendants.
    So the other edges keep their direction wherever they can.
    """

    early: int
    late: int
    forward: bool

    async def evaluate(self, ordering: Ordering) -> Change | None:
        return await ordering.evaluate(self.stretch(ordering))

    def stretch(self, ordering: Ordering) -> Stretch | None:
        start, end = ordering.position[self.early], ordering.position[self.late]
        if start > end:
            return None
        nodes, choices = ordering.order[start : end + 1], ordering.choices
        earlier = ordering.scorer.constraints.earlier
        if self.forward:
            first = 1 << self.late
            for node in reversed(nodes):
                if first >> node & 1:
                    first |= choices[node].parents.variables | earlier[node]
            connected = first >> self.early & 1
            first &= ~(1 << self.early)
        else:
            last = 1 << self.early
            for node in nodes:
                if (choices[node].parents.variables | earlier[node]) & last:
                    last |= 1 << node
            connected = last >> self.late & 1
            first = ~last | 1 << self.late
        if connected and not choices[self.late].parents.has(self.early):
            return None  # reversing a whole path at once is costly to score, and seldom right
        ahead = [node for node in nodes if first >> node & 1]
        return Stretch(start, ahead + [node for node in nodes if not first >> node & 1])


async def random_flip(ordering: Ordering, rng: Random) -> Sequence[Move]:
    count = len(ordering.order)
    length = rng.randint(min(2, count), min(_LONGEST_FLIP, count))
    return [Flip(rng.randrange(count - length + 1), length)]


async def every_tuck(ordering: Ordering, _: Random) -> list[Tuck]:
    """Those that reverse an edge or admit a wanted parent."""
    tucks = []
    for node, (choice, before) in enumerate(zip(ordering.choices, ordering.before, strict=True)):
        if outsiders := choice.wanted & ~before:
            outsiders &= ~ordering.descendants(node)
        for forward in (True, False):
            tucks += [Tuck(j, node, forward) for j in members(choice.parents.variables & before)]
            tucks += [Tuck(node, j, forward) for j in members(outsiders)]
    return tucks
