"""
What a site sets aside, so that nothing it answers on singles out a few people.

Where rows may have gaps it withholds values; else it drops rows. It decides this alone, and beyond
what a rule needs it chooses at random, which costs precision but adds no bias.
"""

from typing import NamedTuple

import numpy as np

from darls_common._glm import Ints
from darls_local._guard.disclosure.dominance import capped
from darls_local._guard.disclosure.partitions import Mask, further_people
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.policy import Policy
from darls_local._rows.cells import CellCounter, Group
from darls_local._rows.selection import Selection

# Rows to spare are sought among this many, whose cells can only be smaller than the table's.
_ROWS_SEARCHED = 5000


class Relaxation(NamedTuple):
    vouched: Mask  # the cells that may stay small, being large at another site
    strict: Selection  # without that, and so with the values that others rely on


class Withholding:
    """In its methods, `j` is a variable of the selection, or None for the rows as a whole."""

    def __init__(
        self,
        selection: Selection,
        policy: Policy,
        sets: RowSets,
        relaxation: Relaxation | None = None,
    ) -> None:
        self._selection = selection
        self._policy = policy
        self._sets = sets
        self._vouched = relaxation.vouched if relaxation else None
        self._strict = relaxation.strict if relaxation else None
        self._variables = range(len(selection.variables))

    def apply(self) -> None:
        selection = self._selection
        if self._policy.protective:
            self._set_lone_values_aside()
        while True:
            # Each step only sets more aside, which may call for the others again.
            before = self._amount()
            self._keep_sets_apart()
            if self._amount() == before:
                self._avoid_small_cells()
            if self._amount() == before and self._policy.protective:
                for j in (None, *list(selection.gaps)):
                    self._make_count_coarse(j)
            if self._amount() == before:
                if (near := self._sets.near_another_export(selection)) is None:
                    return
                self._set_aside(None, self._spare(None, near)[: self._step])

    def apply_as_in_0_2(self) -> None:
        """To tell what a study that was summed over under that release rested on."""
        before = None
        while self._selection.incomplete and before != (before := self._amount()):
            for j in self._variables if self._policy.min_cell > 1 else ():
                self._set_aside(j, self._sets.to_leave_out(self._selection, j))
            self._avoid_small_cells()

    @property
    def _step(self) -> int:
        return max(self._policy.count_base, self._policy.least_people)

    def _amount(self) -> tuple[int, int]:
        return self._selection.count, sum(self._selection.gaps.values())

    def _set_aside(self, j: int | None, rows: Mask | Ints) -> None:
        marked = np.zeros(self._selection.count, bool)
        marked[rows] = True
        if j is None or not self._selection.incomplete:
            self._selection.drop(marked)
        else:
            self._selection.withhold(j, marked)

    def _set_lone_values_aside(self) -> None:
        """
        Those that only a logarithm, a formula or the choice of rows has made lone.

        Another study may sum them as they are, and a cap would then show in the difference.
        """
        selection = self._selection
        for j in self._variables:
            if not selection.is_categorical(j):
                values = selection.values(j)
                lone = np.isfinite(values) & (
                    capped(values, selection.people(), self._policy) != values
                )
                if lone.any():
                    selection.trimmed.add(j)
                    self._set_aside(j, lone)

    def _keep_sets_apart(self) -> None:
        for j in (None, *self._variables):
            if self._selection.count:
                self._set_aside(j, self._sets.to_leave_out(self._selection, j))

    def _avoid_small_cells(self) -> None:
        """
        For a small cell of x by y, withhold y in all the rows with that level of x, or the other
        way round if that costs less. Within the site, the gaps then depend only on a value that
        stays. Withholding only the cell's own rows would make rare things seem never to meet.
        """
        selection, least = self._selection, self._policy.min_cell
        if not selection.incomplete:
            return
        withhold_sparse_columns(selection, self._policy)
        for place, arm in enumerate(selection.arms() if least > 1 else ()):
            counter = CellCounter(selection, arm)
            for first, second in counter.small_cells(least, None if place else self._vouched):
                if 0 < counter.heads(first, second) < least:
                    options = [(second.variable, first), (first.variable, second)]
                    j, group = min(options, key=lambda option: self._cost(counter, *option))
                    selection.withhold(j, counter.blank(j, group))

    def _cost(self, counter: CellCounter, j: int, group: Group) -> tuple[bool, int]:
        rows = np.unpackbits(group.bits, count=self._selection.count) > 0
        return bool((rows & self._relied_on(j)).any()), counter.holding(j, group)

    def _relied_on(self, j: int) -> Mask:
        if self._strict is None:
            return np.zeros(self._selection.count, bool)
        held = np.zeros(len(self._strict.used), bool)
        held[self._strict.used] = self._strict.holds(j)
        return held[self._selection.used]

    def _make_count_coarse(self, j: int | None) -> None:
        """Sums give the exact number of gaps away, so it must itself be a round one."""
        selection, base = self._selection, self._policy.count_base
        kept = np.ones(selection.count, bool) if j is None else selection.holds(j)
        lacking = self._sets.rows - selection.count if j is None else int((~kept).sum())
        if not (lacking and kept.any()):
            return
        if lacking % base:
            self._set_aside(j, self._spare(j, kept)[: -lacking % base])
        elif j is not None and selection.heads(~kept) < self._policy.least_people:
            # What is imputed for one person's gaps is worked out from that person's rows.
            gaps, least = np.flatnonzero(~kept), self._policy.least_people
            self._set_aside(
                j, further_people(self._spare(j, kept), gaps, selection.people(), least)
            )

    def _spare(self, j: int | None, candidates: Mask) -> Ints:
        """Rows in the secret order, with those first whose loss would call for no further loss."""
        selection, order = self._selection, self._sets.order(self._selection, j)
        order = order[candidates[order]]
        searched = order[:_ROWS_SEARCHED]
        costly = ~self._sets.already_split(selection, j)[searched]
        if self._policy.min_cell > 1:
            costly = costly + 2 * self._in_thin_cell(j, searched)
        if j is not None:
            costly = costly + 4 * self._relied_on(j)[searched]
        return np.concatenate([searched[np.argsort(costly, kind="stable")], order[len(searched) :]])

    def _in_thin_cell(self, j: int | None, rows: Ints) -> Mask:
        levels = [self._selection.levels(k)[rows] + 1 for k in self._variables]
        thin = np.zeros(len(rows), bool)
        for own in levels if j is None else [levels[j]]:
            for other in levels:
                cells = own * (other.max() + 1) + other
                sizes = np.bincount(cells)[cells]
                thin |= (own > 0) & (other > 0) & (sizes < self._policy.min_cell + self._step)
        return thin


def withhold_sparse_columns(selection: Selection, policy: Policy) -> None:
    """A sum over a column is a sum over the people who have a value."""
    for j in list(selection.gaps):
        if selection.heads(holds := selection.holds(j)) < policy.min_rows:
            selection.withhold(j, holds)
