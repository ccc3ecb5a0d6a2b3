"""What one variable depends on. A graph is a list of these, by child."""

from collections.abc import Sequence
from typing import NamedTuple

from darls_central._graphs.sets import VariableSet, members, sorted_along

Arc = tuple[int, int]  # parent, child


class Parents(NamedTuple):
    variables: VariableSet = 0
    by_site: bool = False  # the child has an intercept for each site
    curved: VariableSet = 0  # those of the variables that act through their spline terms too
    products: tuple[
        VariableSet, ...
    ] = ()  # the pairs of them that act through their product, sorted

    @property
    def members(self) -> list[int]:
        return members(self.variables)

    @property
    def size(self) -> int:
        return self.variables.bit_count()

    def has(self, variable: int) -> bool:
        return bool(self.variables >> variable & 1)

    def is_curved(self, variable: int) -> bool:
        return bool(self.curved >> variable & 1)

    def plus(self, variable: int, curved: bool = False) -> "Parents":
        """This also curves or straightens a parent that is there."""
        bit = 1 << variable
        return Parents(
            self.variables | bit, self.by_site, self.curved & ~bit | bit * curved, self.products
        )

    def minus(self, variable: int) -> "Parents":
        return self.within(~(1 << variable))

    def within(self, allowed: VariableSet) -> "Parents":
        products = self.products and tuple(pair for pair in self.products if not pair & ~allowed)
        return Parents(self.variables & allowed, self.by_site, self.curved & allowed, products)

    def toggled(self, pair: VariableSet) -> "Parents":
        """With the product of two of the parents put in, or taken out."""
        return self._replace(products=tuple(sorted({*self.products} ^ {pair})))

    def with_site(self, by_site: bool) -> "Parents":
        return Parents(self.variables, by_site, self.curved, self.products)


NO_PARENTS = Parents()


def edges_of(graph: Sequence[Parents]) -> list[Arc]:
    return [(parent, child) for child, parents in enumerate(graph) for parent in parents.members]


def causal_order(near: Sequence[int], graph: Sequence[Parents]) -> list[int]:
    """The order nearest to `near` that the graph allows; too short if the graph has a cycle."""
    return sorted_along(near, [parents.variables for parents in graph])


def neighbours_of(graph: Sequence[Parents]) -> list[VariableSet]:
    found = [parents.variables for parents in graph]
    for parent, child in edges_of(graph):
        found[parent] |= 1 << child
    return found
