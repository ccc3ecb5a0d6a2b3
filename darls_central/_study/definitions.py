"""What a study's formulas imply for the graph: ties of arithmetic, and the order of visits."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations
from typing import NamedTuple

from darls_common._formulas import Node
from darls_common._labels import name_key
from darls_common._spec.cohort import Definition

_AT_THE_FIRST_VISIT = 10**6  # as a number of visits ago


class Tie(NamedTuple):
    """How a derived variable rests on other variables."""

    ingredients: tuple[str, ...]
    complete: bool  # it is a function of these alone
    linear: bool  # a weighted sum of them


@dataclass(frozen=True)
class Implications:
    ties: dict[str, Tie] = field(default_factory=dict)
    # Derived variables that share a column which is no variable, the earlier one first.
    siblings: list[tuple[str, str]] = field(default_factory=list)
    # A variable, and one from an earlier visit, which it cannot cause.
    too_late: list[tuple[str, str]] = field(default_factory=list)

    def ingredients_of(self, name: str) -> set[str]:
        """And theirs in turn."""
        found, waiting = set[str](), [name]
        while waiting:
            tie = self.ties.get(waiting.pop())
            waiting += (new := set(tie.ingredients if tie else ()) - found)
            found |= new
        return found

    def fixed_by(self, name: str, given: Collection[str]) -> bool:
        """Whether a variable is a function of these."""
        known = set(given)
        for each, tie in self.ties.items():
            known.update([each] * (tie.complete and known.issuperset(tie.ingredients)))
        return name in known

    @property
    def determined(self) -> set[str]:
        """The variables that are functions of others."""
        return {name for name, tie in self.ties.items() if tie.complete}


def implications(
    definition: Definition,
    names: Sequence[str],
    same_at_every_visit: Collection[str],
    dates: Collection[str],
) -> Implications:
    """`names` are the variables'. The other two hold keys of columns."""
    graph, spelt = _Expressions(definition), {name_key(name): name for name in names}
    own = {key: graph.of_name(key, 0) for key in spelt}
    derived = [key for key in definition.derived if key in spelt]
    # Of two variables with one formula, the column or the first one defined is the original.
    variables = {own[key]: key for key in reversed([*spelt.keys() - set(derived), *derived])}

    def visits_ago(key: str) -> int | None:
        lags = [lag for column, lag in graph.atoms(own[key]) if column not in same_at_every_visit]
        return None if key in same_at_every_visit else min(lags, default=None)

    ago = {key: visits_ago(key) for key in spelt}
    ties, unseen = {}, {}
    for key in derived:
        others = {number: other for number, other in variables.items() if other != key}
        found, hidden, linear = graph.reduce(own[key], others)
        unseen[key] = {(column, lag) for column, lag in hidden if column not in dates}
        if found:
            ingredients = tuple(spelt[other] for other in sorted(found))
            ties[spelt[key]] = Tie(ingredients, not hidden, linear and not hidden)
    in_time = sorted(derived, key=lambda key: -(ago[key] or 0))
    return Implications(
        ties,
        [(spelt[a], spelt[b]) for a, b in combinations(in_time, 2) if unseen[a] & unseen[b]],
        [
            (spelt[a], spelt[b])
            for a, b in (permutations(spelt, 2) if any(ago.values()) else ())
            if (late := ago[a]) is not None and late < (ago[b] or 0) < _AT_THE_FIRST_VISIT
        ],
    )


_Atom = tuple[str, int]  # a column, so many visits ago


class _Expressions:
    """
    Numbers each distinct expression, with derived names written out and lags moved down to the
    columns. So `lag(a + b)` and `lag(a) + lag(b)` are one.
    """

    def __init__(self, definition: Definition) -> None:
        self._derived = definition.derived
        self._parts: list[tuple[str, object, tuple[int, ...]]] = []
        self._numbers: dict[tuple[str, object, tuple[int, ...]], int] = {}
        self._atoms: list[frozenset[_Atom]] = []
        self._named: dict[_Atom, int] = {}

    def of_name(self, key: str, lag: int) -> int:
        if (key, lag) not in self._named:
            formula = self._derived.get(key)
            self._named[key, lag] = (
                self._of(formula.root, lag)
                if formula
                else self._add("column", None, (), (key, lag))
            )
        return self._named[key, lag]

    def atoms(self, number: int) -> frozenset[_Atom]:
        return self._atoms[number]

    def reduce(self, number: int, variables: dict[int, str]) -> tuple[set[str], set[_Atom], bool]:
        """The variables in an expression, the atoms outside them, and whether it is linear."""
        found, hidden, linear = set(), set[_Atom](), True
        waiting, seen = [number], set()
        while waiting:
            if (part := waiting.pop()) in seen or not self._atoms[part]:
                continue
            seen.add(part)
            operation, _, arguments = self._parts[part]
            if part in variables:
                found.add(variables[part])
            elif not arguments:
                hidden |= self._atoms[part]
            else:
                varying = [bool(self._atoms[argument]) for argument in arguments]
                scaled = (operation == "*" and not all(varying)) or (
                    operation == "/" and not varying[1]
                )
                linear &= scaled or operation in ("+", "-", "negate", "as number")
                waiting += arguments
        return found, hidden, linear

    def _of(self, node: Node, lag: int) -> int:
        if node.operation == "column":
            return self.of_name(str(node.value), lag)
        if node.operation == "visit_number":
            return self._add("column", None, (), ("", lag))
        if node.operation == "first":
            return self._of(node.arguments[0], _AT_THE_FIRST_VISIT)
        if node.operation == "lag":
            steps = int(node.arguments[1].value or 1) if node.arguments[1:] else 1
            return self._of(node.arguments[0], min(lag + steps, _AT_THE_FIRST_VISIT))
        arguments = tuple(self._of(argument, lag) for argument in node.arguments)
        return self._add(node.operation, node.value, arguments)

    def _add(
        self, operation: str, value: object, arguments: tuple[int, ...], atom: _Atom | None = None
    ) -> int:
        part = (operation, atom or value, arguments)
        if part not in self._numbers:
            self._numbers[part] = len(self._parts)
            self._parts.append(part)
            inner = (self._atoms[argument] for argument in arguments)
            self._atoms.append(frozenset([atom] if atom else []).union(*inner))
        return self._numbers[part]
