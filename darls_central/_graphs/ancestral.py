"""
Partial ancestral graphs, and the rules that spread their marks (Zhang, 2008).

Nobody is taken to have been selected by the variables, so rules 5 to 7 never apply. The rules that
need a triple to be no collider use only triples that were shown to be none.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from darls_central._graphs.sets import VariableSet, mask_of, members

# Whether the middle one of three is a collider, or None if the data do not tell.
Judge = Callable[[int, int, int], bool | None]


class Pag:
    """
    `arrows[b]` holds each a whose edge has an arrowhead at b: b is no cause of a.

    `effects[a]` holds each b whose edge has a tail at a, and so an arrowhead at b. The first mark
    stands: a later one that contradicts it is not set. Nor is one that would complete a directed
    path from a later tier to an earlier one; 0 in `tiers` stands for none.
    """

    def __init__(
        self, count: int, pairs: Iterable[tuple[int, int]], tiers: Sequence[int] = ()
    ) -> None:
        self._tiers = tiers or [0] * count
        self.adjacent = [0] * count
        self.arrows = [0] * count
        self.effects = [0] * count
        self.causes = [0] * count
        for a, b in pairs:
            self.adjacent[a] |= 1 << b
            self.adjacent[b] |= 1 << a

    def pairs(self) -> list[tuple[int, int]]:
        return [(a, b) for b, near in enumerate(self.adjacent) for a in members(near) if a < b]

    def circles(self, at: int) -> VariableSet:
        return self.adjacent[at] & ~self.arrows[at] & ~self.effects[at]

    def point(self, a: int, b: int) -> bool:
        """Mark that b is no cause of a. Returns whether that is new."""
        if not self.circles(b) >> a & 1 or reach(self.effects, 1 << b) >> a & 1:
            return False
        self.arrows[b] |= 1 << a
        return True

    def direct(self, a: int, b: int) -> bool:
        """Mark that a causes b. Returns whether that is new."""
        if not self.circles(a) >> b & 1:
            return False
        after, before = reach(self.effects, 1 << b), reach(self.causes, 1 << a)
        if after & before or any(self.arrows[cause] & after for cause in members(before)):
            return False
        latest = max(self._tiers[cause] for cause in members(before))
        if any(0 < self._tiers[effect] < latest for effect in members(after)):
            return False
        self.effects[a] |= 1 << b
        self.causes[b] |= 1 << a
        self.arrows[b] |= 1 << a
        return True

    def doubt(self, a: int, b: int, arrowhead: bool) -> None:
        """Take back that a causes b, and with `arrowhead` also that b is no cause of a."""
        self.effects[a] &= ~(1 << b)
        self.causes[b] &= ~(1 << a)
        self.arrows[b] &= ~(arrowhead << a)


def reach(steps: list[VariableSet], start: VariableSet) -> VariableSet:
    """The start, and all that repeated steps lead to."""
    found = fresh = start
    while fresh:
        further = 0
        for variable in members(fresh):
            further |= steps[variable]
        fresh = further & ~found
        found |= fresh
    return found


def complete(pag: Pag, is_collider: Judge) -> None:
    """Apply the rules until none adds a mark. Those with the shortest reasoning go first."""
    rules = _Rules(pag, is_collider)
    for_a_circle = rules.ancestry, rules.no_collider, rules.two_colliders, rules.discriminating
    while any(rules.sweep(rule) for rule in (*for_a_circle, rules.long_way_round)):
        pass


class _Rules:
    """Each tries to settle the circle at b on its edge with c."""

    def __init__(self, pag: Pag, is_collider: Judge) -> None:
        self.pag, self.is_collider = pag, is_collider
        self._onward = cache(self._uncovered)

    def sweep(self, rule: Callable[[int, int], bool]) -> bool:
        self._onward.cache_clear()
        nodes = range(len(self.pag.adjacent))
        return sum(rule(b, c) for b in nodes for c in members(self.pag.circles(b))) > 0

    def beyond(self, a: int, b: int, among: VariableSet) -> Iterator[int]:
        """Each c that makes a, b, c an unshielded triple and no collider."""
        apart = among & ~self.pag.adjacent[a] & ~(1 << a)
        return (c for c in members(apart) if self.is_collider(a, b, c) is False)

    def any_beyond(self, a: int, b: int, among: VariableSet) -> bool:
        return next(self.beyond(a, b, among), None) is not None

    def no_collider(self, b: int, c: int) -> bool:
        """Rule 1."""
        return self.any_beyond(c, b, self.pag.arrows[b]) and self.pag.direct(b, c)

    def ancestry(self, b: int, c: int) -> bool:
        """Rules 2 and 8."""
        pag = self.pag
        if pag.effects[b] & pag.causes[c]:
            return pag.direct(b, c)
        through = pag.effects[c] & pag.arrows[b] or any(
            pag.arrows[between] >> c & 1 for between in members(pag.causes[b])
        )
        return bool(through) and pag.point(c, b)

    def two_colliders(self, b: int, c: int) -> bool:
        """Rule 3."""
        sides = self.pag.arrows[b] & self.pag.adjacent[c]
        return any(self.any_beyond(a, c, sides) for a in members(sides)) and self.pag.point(c, b)

    def discriminating(self, b: int, c: int) -> bool:
        """Rule 4: colliders that all cause c lead from b to one that is not next to c."""
        pag = self.pag
        queue = [(a, a) for a in members(pag.causes[c]) if pag.arrows[a] >> b & 1]
        seen = mask_of(a for a, _ in queue) | 1 << b | 1 << c
        for collider, first in queue:
            for other in members(pag.arrows[collider] & ~seen):
                if not pag.adjacent[c] >> other & 1:
                    if (verdict := self.is_collider(other, b, c)) is False:
                        return pag.direct(b, c)
                    if verdict:
                        return pag.point(first, b) | pag.point(c, b) | pag.point(b, c)
                elif pag.causes[c] >> other & 1 and pag.arrows[other] >> collider & 1:
                    seen |= 1 << other
                    queue.append((other, first))
        return False

    def long_way_round(self, b: int, c: int) -> bool:
        """Rules 9 and 10: whichever way b's other edges point, b leads to c."""
        pag = self.pag
        if not pag.arrows[c] >> b & 1:
            return False
        onward = pag.adjacent[b] & ~pag.arrows[b] & ~(1 << c)
        if not pag.causes[c]:  # only rule 9 can apply
            onward &= ~pag.adjacent[c]
        ends = {first: self._onward(b, first) for first in members(onward)}
        round_about = any(ends[first] >> c & 1 for first in self.beyond(c, b, onward))
        leading = mask_of(first for first, found in ends.items() if found & pag.causes[c])
        either_way = any(self.any_beyond(first, b, leading) for first in members(leading))
        return (round_about or either_way) and pag.direct(b, c)

    def _uncovered(self, start: int, first: int) -> VariableSet:
        """All that `start` would cause if it caused `first`, by rule 1 again and again."""
        pag, found, queue = self.pag, 1 << first, [(start, first)]
        for a, b in queue:
            for c in self.beyond(a, b, pag.adjacent[b] & ~pag.arrows[b] & ~found & ~(1 << start)):
                found |= 1 << c
                queue.append((b, c))
        return found
