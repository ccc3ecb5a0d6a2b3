"""Where incomplete rows are dropped: which variables cost too many, or a whole group."""

from collections.abc import Iterable

import numpy as np

from darls_common._structural_gaps import MAIN_LEVEL, is_blank_for
from darls_local._rows.selection import Selection


def hidden_groups(selection: Selection, min_rows: int) -> dict[int, tuple[int, int]]:
    """For each variable whose gaps cover a main level of another: that variable, and the level."""
    rows = len(selection.used)
    least = max(min_rows, MAIN_LEVEL * rows)
    counts = {j: int(np.count_nonzero(blank)) for j, blank in selection.unusable.items()}
    gappy = [j for j, count in counts.items() if count >= least]
    if not gappy:
        return {}
    held = np.array([np.packbits(~selection.unusable[j]) for j in gappy])
    largest: dict[int, tuple[int, int, int]] = {}
    for k in filter(selection.is_categorical, range(len(selection.variables))):
        values = selection.all_values(k)
        sizes = np.bincount(values[values >= 0])
        for level in np.flatnonzero(sizes >= least).tolist():
            size = int(sizes[level])
            inside = np.bitwise_count(held & np.packbits(values == level)).sum(axis=1).tolist()
            for j, count in zip(gappy, inside, strict=True):
                if is_blank_for(count, size, rows - counts[j] - count, rows - size):
                    largest[j] = max(largest.get(j, (0, 0, 0)), (size, k, level))
    return {j: (k, level) for j, (_, k, level) in largest.items()}


def costly_variables(selection: Selection, rows_needed: float, hiding: Iterable[int]) -> set[int]:
    """A short list of variables without which enough rows are complete, and no group is lost."""
    if selection.count >= rows_needed:
        return set()
    lost = np.zeros(len(selection.used), bool)
    costly = set(hiding)
    for j, rows in sorted(selection.unusable.items(), key=lambda item: item[1].sum()):
        if j not in costly and np.count_nonzero(~(lost | rows)) >= rows_needed:
            lost |= rows
        else:
            costly.add(j)
    return costly
