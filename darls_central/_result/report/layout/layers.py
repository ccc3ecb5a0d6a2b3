"""A DAG cut into layers, each ordered so that few edges cross."""

import random
from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from itertools import pairwise

from darls_central._result.report.layout.ranks import Link

# Effort is counted in edge segments, not seconds, so that every machine draws the same picture.
_MAX_SPLINE_TERMS = 12_000
_SEGMENT_SWEEPS = 18_000
_SWEEPS = 8
_MAX_STARTS = 30
_MAX_SIFTED_PAIRS = 100_000


class Layers:
    """
    Nodes from `size` up are bends: one for each layer that a long edge passes through.

    `chains` holds each link's nodes and bends. In a graph too dense to read, the longest links
    get no bends and are drawn directly.
    """

    def __init__(self, ranks: Sequence[int], links: Sequence[Link]) -> None:
        self.size = size = len(ranks)
        self.ranks = list(ranks)
        self.chains: dict[Link, list[int]] = {}
        self.before: list[list[int]] = [[] for _ in range(size)]
        self.after: list[list[int]] = [[] for _ in range(size)]
        for link in sorted(links, key=lambda link: self.ranks[link[1]] - self.ranks[link[0]]):
            self._add_chain(*link)
        self._places = [0] * len(self.ranks)
        self.rows: list[list[int]] = []
        self._untangle()

    def _add_chain(self, source: int, target: int) -> None:
        passed = range(self.ranks[source] + 1, self.ranks[target])
        first = len(self.ranks)
        if passed and first + len(passed) > self.size + _MAX_SPLINE_TERMS:
            self.chains[source, target] = [source, target]
            return
        self.chains[source, target] = [source, *range(first, first + len(passed)), target]
        self.ranks.extend(passed)
        self.before.extend([] for _ in passed)
        self.after.extend([] for _ in passed)
        for upper, lower in pairwise(self.chains[source, target]):
            self.after[upper].append(lower)
            self.before[lower].append(upper)

    def _untangle(self) -> None:
        """Keep the best of several starts, each swept by barycentres and then sifted."""
        generator = random.Random(0)
        starts = _SEGMENT_SWEEPS // (_SWEEPS * max(sum(map(len, self.after)), 1))
        found = []
        for _ in range(max(1, min(starts, _MAX_STARTS))):
            self._start(generator)
            for sweep in range(_SWEEPS):
                self._sweep(forward=sweep % 2 == 0)
                found.append((self.crossings(), [list(row) for row in self.rows]))
            if found[-1][0] == 0:
                break
        self.rows = min(found)[1]
        for row in self.rows:
            self._number(row)
        pairs = sum(len(row) ** 2 for row in self.rows)
        for _ in range(min(4, _MAX_SIFTED_PAIRS // pairs)):
            for row in self.rows:
                self._sift(row)

    def _start(self, generator: random.Random) -> None:
        """Fill the rows depth first, which draws a tree without crossings."""
        self.rows = [[] for _ in range(max(self.ranks) + 1)]
        seen = set()
        waiting = [generator.randrange(self.size)]
        while waiting:
            node = waiting.pop()
            if node not in seen:
                seen.add(node)
                self.rows[self.ranks[node]].append(node)
                neighbours = self.before[node] + self.after[node]
                generator.shuffle(neighbours)
                waiting.extend(neighbours)
        for row in self.rows:
            self._number(row)

    def _sweep(self, forward: bool) -> None:
        anchors, place = self.before if forward else self.after, self._places.__getitem__
        for row in self.rows if forward else self.rows[::-1]:
            movers = [node for node in row if anchors[node]]
            movers.sort(key=lambda node: sum(map(place, anchors[node])) / len(anchors[node]))
            ordered = iter(movers)
            row[:] = [next(ordered) if anchors[node] else node for node in row]
            self._number(row)

    def _sift(self, row: list[int]) -> None:
        """Move each node to the place in its row where its edges cross the fewest."""
        sides = (self.before, self.after)
        ends = {
            node: [sorted(self._places[other] for other in side[node]) for side in sides]
            for node in row
        }
        for node in list(row):
            row.remove(node)
            cost = least = best = 0
            for place, other in enumerate(row, 1):
                for mine, theirs in zip(ends[node], ends[other], strict=True):
                    for end in theirs:
                        cost += bisect_left(mine, end) + bisect_right(mine, end) - len(mine)
                if cost <= least:
                    least, best = cost, place
            row.insert(best, node)
        self._number(row)

    def crossings(self) -> int:
        count = 0
        for row in self.rows:
            ends: list[int] = []
            for node in row:
                for end in sorted(map(self._places.__getitem__, self.after[node])):
                    count += len(ends) - bisect_right(ends, end)
                    insort(ends, end)
        return count

    def _number(self, row: list[int]) -> None:
        for place, node in enumerate(row):
            self._places[node] = place
