"""An order of the variables, with each node's best parents among those before it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from darls_central._fitting.tasks import gather
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet, sorted_along
from darls_central._study.knowledge import Constraints


class Choice(NamedTuple):
    """It stays the best as long as its parents come before the node, and no more of `wanted` do."""

    score: float
    parents: Parents
    wanted: VariableSet


# Nodes to refit, each with its new predecessors and its old choice.
Stale = list[tuple[int, VariableSet, Choice]]


class Scorer(Protocol):
    constraints: Constraints
    resolution: float  # scores that differ by less are a tie

    async def choose(self, node: int, before: VariableSet, previous: Parents) -> Choice:
        """The node's parents among `before`, searching from the `previous` ones."""


class Stretch(NamedTuple):
    """The order from `start` on, rearranged."""

    start: int
    nodes: list[int]


class Change(NamedTuple):
    stretch: Stretch
    choices: dict[int, Choice]
    increase: float


class Move(Protocol):
    async def evaluate(self, ordering: "Ordering") -> Change | None:
        """What the move would do to this order; None if it does not apply."""


class Ordering:
    def __init__(self, scorer: Scorer, order: Sequence[int], choices: Sequence[Choice]) -> None:
        self.scorer = scorer
        self.order = list(order)
        self.choices = list(choices)
        self.position = [0] * len(order)
        self.before = [0] * len(order)
        self._index(Stretch(0, self.order), 0)
        self.score = sum(choice.score for choice in choices)

    @classmethod
    async def of(cls, scorer: Scorer, order: Sequence[int], previous: Sequence[Parents]) -> Self:
        before = cls(scorer, order, ()).before
        nodes = range(len(order))
        choices = await gather(scorer.choose(j, before[j], previous[j]) for j in nodes)
        return cls(scorer, order, choices)

    @property
    def parents(self) -> list[Parents]:
        return [choice.parents for choice in self.choices]

    def descendants(self, node: int) -> VariableSet:
        """The node itself included."""
        found = 1 << node
        for later in self.order[self.position[node] + 1 :]:
            if self.choices[later].parents.variables & found:
                found |= 1 << later
        return found

    def copy(self) -> "Ordering":
        twin = Ordering(self.scorer, self.order, self.choices)
        twin.score = self.score
        return twin

    def stale(self, stretch: Stretch) -> Stale | None:
        """
        The nodes to refit after a rearrangement; None if it breaks the tiers or a required edge.

        A node is refitted only if it loses a parent or gains a wanted predecessor. For the lasso
        these are the conditions of optimality, so skipping the other nodes is exact.
        """
        earlier = self.scorer.constraints.earlier
        before = self.before[self.order[stretch.start]]
        stale = []
        for node in stretch.nodes:
            choice = self.choices[node]
            lost = self.before[node] & ~before
            if lost & earlier[node]:
                return None
            if lost & choice.parents.variables or before & ~self.before[node] & choice.wanted:
                stale.append((node, before, choice))
            before |= 1 << node
        return stale

    async def evaluate(self, stretch: Stretch | None) -> Change | None:
        if stretch is None or (stale := self.stale(stretch)) is None:
            return None
        fresh = await gather(self.scorer.choose(j, mask, old.parents) for j, mask, old in stale)
        increase = sum(new.score - old.score for new, (*_, old) in zip(fresh, stale, strict=True))
        return Change(
            stretch, {j: new for new, (j, *_) in zip(fresh, stale, strict=True)}, increase
        )

    def apply(self, change: Change) -> None:
        start, nodes = change.stretch
        self._index(change.stretch, self.before[self.order[start]])
        self.order[start : start + len(nodes)] = nodes
        for node, choice in change.choices.items():
            self.choices[node] = choice
        self.score += change.increase

    def _index(self, stretch: Stretch, before: VariableSet) -> None:
        for position, node in enumerate(stretch.nodes, stretch.start):
            self.position[node], self.before[node] = position, before
            before |= 1 << node


def permitted_order(
    near: Sequence[int], graph: Sequence[Parents], constraints: Constraints
) -> list[int]:
    """The order nearest to `near` that the graph and the tiers allow; too short if none does."""
    pairs = zip(graph, constraints.earlier, strict=True)
    return sorted_along(near, [parents.variables | earlier for parents, earlier in pairs])
