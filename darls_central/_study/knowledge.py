"""What the analyst knows of the graph, checked and turned into sets of variables."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from darls_central._graphs.equivalence import find_cycle
from darls_central._graphs.sets import VariableSet, mask_of
from darls_central._study.settings import Knowledge
from darls_common._errors import InputError
from darls_common._labels import did_you_mean, name_key


@dataclass(frozen=True)
class Constraints:
    """By child: the parents that it may have, and must have."""

    permitted: tuple[VariableSet, ...]  # the search may narrow these
    forbidden: tuple[VariableSet, ...]  # by the analyst
    required: tuple[VariableSet, ...]
    max_parents: int
    tiers: tuple[int, ...]  # 0 for a variable in no tier
    randomised: int = 0  # the variables that have no causes, measured or not

    @cached_property
    def earlier(self) -> tuple[VariableSet, ...]:
        """By variable: those that precede it in every order, so that tiers bind whole paths."""
        below = {
            tier: mask_of(j for j, other in enumerate(self.tiers) if 0 < other < tier)
            for tier in set(self.tiers)
        }
        return tuple(below[tier] | own for tier, own in zip(self.tiers, self.required, strict=True))

    def fixes(self, parent: int, child: int) -> bool:
        """Whether knowledge rules out the reverse of this edge."""
        return bool(self.required[child] >> parent & 1 or self.forbidden[parent] >> child & 1)

    def without_rivalry(self, duplicates: Iterable[tuple[int, int]]) -> "Constraints":
        """Leave to each original the edges that chance would otherwise share with its duplicate."""
        permitted = list(self.permitted)
        for original, duplicate in duplicates:
            if not self.permitted[duplicate] >> original & 1:
                continue
            permitted[duplicate] = 1 << original | self.required[duplicate]
            for child, parents in enumerate(self.permitted):
                if parents >> original & 1 or child == original:
                    permitted[child] &= ~(1 << duplicate) | self.required[child]
        return replace(self, permitted=tuple(permitted))


def numbered(given: Iterable[str], names: Sequence[str], where: str) -> list[int]:
    numbers = {name_key(name): number for number, name in enumerate(names)}
    found = []
    for name in given:
        if name_key(name) not in numbers:
            advice = (
                did_you_mean(name, names) or " Check its spelling, and that it is not left out."
            )
            raise InputError(f"{where} names `{name}`, which is no variable of this study.{advice}")
        found.append(numbers[name_key(name)])
    return found


def refuse_cycle(edges: Iterable[Sequence[int]], names: Sequence[str], where: str) -> None:
    if cycle := find_cycle((parent, child) for parent, child in edges):
        path = " -> ".join(names[node] for node in cycle)
        raise InputError(f"{where} holds the cycle {path}. Remove one of its edges.")


def without_left_out(knowledge: Knowledge, left_out: Iterable[str]) -> Knowledge:
    """What only rules edges out still holds when one of its columns is no variable."""
    gone = set(map(name_key, left_out))

    def kept(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name_key(name) not in gone)

    return knowledge.model_copy(
        update={
            "tiers": tuple(map(kept, knowledge.tiers)),
            "forbidden": tuple(edge for edge in knowledge.forbidden if kept(edge) == edge),
            "randomised": kept(knowledge.randomised),
        }
    )


def refuse_left_out(needed: Iterable[str], left_out: Mapping[str, str], where: str) -> None:
    reasons = {name_key(name): reason for name, reason in left_out.items()}
    for name in needed:
        if reason := reasons.get(name_key(name)):
            raise InputError(
                f"{where} names `{name}`, which is left out ({reason}). Mend that, or remove it "
                "from there."
            )


def resolve_knowledge(knowledge: Knowledge, names: Sequence[str]) -> Constraints:
    everyone = (1 << len(names)) - 1
    permitted = [everyone & ~(1 << child) for child in range(len(names))]
    tiers = _tier_numbers(knowledge, names)
    for child, parent in itertools.product([j for j, tier in enumerate(tiers) if tier], repeat=2):
        if tiers[parent] > tiers[child]:
            permitted[child] &= ~(1 << parent)
    forbidden = [numbered(edge, names, "`knowledge.forbidden`") for edge in knowledge.forbidden]
    for parent, child in forbidden:
        permitted[child] &= ~(1 << parent)
    randomised = set(numbered(knowledge.randomised, names, "`knowledge.randomised`"))
    for child in randomised:
        permitted[child] = 0

    edges = [numbered(edge, names, "`knowledge.required`") for edge in knowledge.required]
    refuse_cycle(edges, names, "`knowledge.required`")
    required = [0] * len(names)
    for parent, child in edges:
        if not permitted[child] >> parent & 1:
            rival = "runs against the tiers"
            if [parent, child] in forbidden:
                rival = "is also forbidden"
            elif child in randomised:
                rival = "gives a cause to a randomised variable"
            raise InputError(
                f"The knowledge contradicts itself: the required edge {names[parent]} -> "
                f"{names[child]} {rival}. Remove one of the two."
            )
        required[child] |= 1 << parent
    _refuse_backward_path(edges, tiers, names)
    max_parents = len(names) if knowledge.max_parents is None else knowledge.max_parents
    for name, parents in zip(names, required, strict=True):
        if parents.bit_count() > max_parents:
            raise InputError(
                f"The knowledge contradicts itself: `{name}` has {parents.bit_count()} required "
                f"parents, but max_parents is {max_parents}. Raise it, or require fewer."
            )
    ruled_out = tuple(everyone & ~mask for mask in permitted)
    return Constraints(
        tuple(permitted), ruled_out, tuple(required), max_parents, tuple(tiers), mask_of(randomised)
    )


def _refuse_backward_path(
    required: Sequence[Sequence[int]], tiers: Sequence[int], names: Sequence[str]
) -> None:
    paths = {node: [node] for node, tier in enumerate(tiers) if tier}  # from the latest tier
    waiting = sorted(paths, key=tiers.__getitem__)
    while waiting:
        path = paths[waiting.pop()]
        for child in (child for parent, child in required if parent == path[-1]):
            if 0 < tiers[child] < tiers[path[0]]:
                route = " -> ".join(names[node] for node in (*path, child))
                raise InputError(
                    f"The knowledge contradicts itself: the required path {route} runs against "
                    "the tiers. Remove one of its edges, or change the tiers."
                )
            if child not in paths:
                paths[child] = [*path, child]
                waiting.append(child)


def _tier_numbers(knowledge: Knowledge, names: Sequence[str]) -> list[int]:
    tiers = [0] * len(names)
    for number, tier in enumerate(knowledge.tiers, 1):
        for node in numbered(tier, names, "`knowledge.tiers`"):
            if tiers[node] not in (0, number):
                raise InputError(
                    f"`knowledge.tiers` puts `{names[node]}` in tiers {tiers[node]} and {number}. "
                    "Keep it in one."
                )
            tiers[node] = number
    return tiers


def resolve_order(
    given: Sequence[str], names: Sequence[str], constraints: Constraints
) -> list[int]:
    order = numbered(given, names, "--order")
    if repeated := [names[node] for node in set(order) if order.count(node) > 1]:
        raise InputError(f"--order repeats {', '.join(repeated)}. List each variable once.")
    if missing := [name for node, name in enumerate(names) if node not in order]:
        raise InputError(f"--order leaves out {', '.join(missing)}. List each variable once.")
    for child, parent in itertools.combinations(order, 2):
        if constraints.required[child] >> parent & 1:
            raise InputError(
                f"--order puts `{names[child]}` before its required parent `{names[parent]}`. "
                "Swap them."
            )
    return order
