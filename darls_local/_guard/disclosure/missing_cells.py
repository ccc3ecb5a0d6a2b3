"""
The policy's rules on rows with gaps.

Every row counts, so no two schemas differ in their rows. What could still single out a few of
them is turned into gaps itself, and the site alone decides which cells those are.
"""

import numpy as np

from darls_common._hashes import keyed_hash
from darls_common._labels import name_key
from darls_local._guard.policy import Policy
from darls_local._rows.cells import CellCounter
from darls_local._rows.selection import Selection


def withhold_the_few(selection: Selection, policy: Policy, secret: bytes) -> None:
    # Each step only adds gaps, which may call for the others again.
    while True:
        before = sum(selection.gaps.values())
        _withhold_sparse_columns(selection, policy.min_rows)
        if policy.min_cell == 1:
            return
        _withhold_rare_levels(selection, policy.min_cell)
        _pad_gaps(selection, policy.min_cell, secret)
        for arm in selection.arms():
            counter = CellCounter(selection, arm, selection.people())
            _avoid_small_cells(selection, counter, policy.min_cell)
        if sum(selection.gaps.values()) == before:
            return


def _withhold_sparse_columns(selection: Selection, min_rows: int) -> None:
    """A sum over a column is a sum over the people who have a value."""
    for j in list(selection.gaps):
        if selection.heads(holds := selection.holds(j)) < min_rows:
            selection.withhold(j, holds)


def _withhold_rare_levels(selection: Selection, min_cell: int) -> None:
    for j in filter(selection.is_categorical, range(len(selection.variables))):
        levels = selection.values(j)
        counts = np.bincount(levels[levels >= 0])
        selection.withhold(j, np.isin(levels, np.flatnonzero(counts < min_cell)))


def _pad_gaps(selection: Selection, min_cell: int, secret: bytes) -> None:
    """What fills a lone gap is worked out from that one row, and shows in the sums."""
    for j in list(selection.gaps):
        blank = ~selection.holds(j)
        if selection.heads(blank) >= min_cell:
            continue
        seed = keyed_hash(secret, b"gaps" + name_key(selection.variables[j].name).encode())
        for row in np.random.default_rng(int.from_bytes(seed)).permutation(len(blank)):
            blank[row] = True
            if selection.heads(blank) >= min_cell:
                break
        selection.withhold(j, blank)


def _avoid_small_cells(selection: Selection, counter: CellCounter, min_cell: int) -> None:
    """
    For a small cell of x by y, withhold y in all the rows with that level of x, or the other way
    round if that costs less. Within the site, the gaps then depend only on a value that stays.
    Withholding only the cell's own rows would make rare things seem never to meet.
    """
    for first, second in counter.small_cells(min_cell):
        if not 0 < counter.heads(first, second) < min_cell:
            continue
        options = [(second.variable, first), (first.variable, second)]
        j, group = min(options, key=lambda option: counter.holding(*option))
        selection.withhold(j, counter.blank(j, group))
