"""A given DAG, of which some variables may be unmeasured, and its d-separations."""

from collections.abc import Collection, Iterator

from darls_central._graphs.ancestral import reach
from darls_central._graphs.parents import Arc
from darls_central._graphs.sets import VariableSet, members


class Dag:
    def __init__(self, count: int, arcs: Collection[Arc], measured: VariableSet) -> None:
        self.arcs, self.measured = arcs, measured
        self.parents, self.children = [0] * count, [0] * count
        for parent, child in arcs:
            self.parents[child] |= 1 << parent
            self.children[parent] |= 1 << child

    def separates(self, a: int, b: int, given: VariableSet) -> bool:
        """By the moral graph of their ancestors (Lauritzen et al., 1990)."""
        neighbours = [0] * len(self.parents)
        for child in members(reach(self.parents, 1 << a | 1 << b | given)):
            family = self.parents[child] | 1 << child
            for each in members(family):
                neighbours[each] |= family & ~given
        return not reach(neighbours, 1 << a) >> b & 1

    def independences(self) -> Iterator[tuple[int, int, VariableSet]]:
        """For each measured pair that some measured set separates, one such set."""
        above = [reach(self.parents, 1 << j) for j in range(len(self.parents))]
        for second in members(self.measured):
            for first in members(self.measured & ~self.parents[second] & ~self.children[second]):
                # The second is never an ancestor of the first, so its parents are the usual set.
                if (above[first].bit_count(), first) >= (above[second].bit_count(), second):
                    continue
                given = self.parents[second]
                if given & ~self.measured:
                    ancestors = (above[first] | above[second]) & ~(1 << first | 1 << second)
                    if not self.separates(first, second, given := ancestors & self.measured):
                        continue
                yield first, second, given

    def adjusts(self, treatment: int, outcome: int, given: VariableSet) -> bool:
        """Pearl's back-door criterion."""
        arcs = [arc for arc in self.arcs if arc[0] != treatment]
        back_doors = Dag(len(self.parents), arcs, self.measured)
        affected = reach(self.children, 1 << treatment)
        return not given & affected and back_doors.separates(treatment, outcome, given)
