"""
The rule on sets of rows, as arithmetic on partitions.

Rows share a block if each answer so far has treated them alike. Any sum or difference of answers is
then over whole blocks, so it is enough that no block is small. Block 0 has been in no answer.
"""

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Ints
from darls_local._rows.heads import heads_by

Mask = NDArray[np.bool_]


def refined(blocks: Ints, labels: Ints) -> Ints:
    """`labels` tells how a new answer treats each row; 0 leaves it out."""
    cells = blocks.astype(np.int64) * (int(labels.max()) + 1) + labels
    held = np.bincount(cells) > 0
    held[0] = True
    numbers = np.cumsum(held) - 1
    return numbers.astype(np.min_scalar_type(numbers[-1]))[cells]


def to_leave_out(blocks: Ints, labels: Ints, people: Ints | None, least: int, order: Ints) -> Mask:
    """
    The rows that a new answer must also leave out, so that it splits off no small block.

    A small part that it would include goes. A small part that it leaves out is joined by further
    rows of that block, taken in the secret `order`.
    """
    width, count = int(labels.max()) + 1, int(blocks.max()) + 1
    starts, kept = blocks.astype(np.int64) * width, labels.copy()
    while True:
        heads = heads_by(starts + kept, people, count * width).reshape(count, width)
        small = (heads > 0) & (heads < least)
        if small[:, 1:].any():
            kept[small.ravel()[starts + kept]] = 0
            continue
        short = np.flatnonzero(small[1:, 0] & heads[1:, 1:].any(axis=1)) + 1
        if not len(short):
            return kept != labels
        ordered = blocks[order]
        for block in short.tolist():
            rows = order[ordered == block]
            kept[further_people(rows[kept[rows] > 0], rows[kept[rows] == 0], people, least)] = 0


def further_people(candidates: Ints, taken: Ints, people: Ints | None, least: int) -> Ints:
    """The first candidates, one row a person, that bring the rows `taken` up to `least` people."""
    if people is None:
        return candidates[: max(least - len(taken), 0)]
    known = np.unique(people[taken])
    others = candidates[~np.isin(people[candidates], known)]
    firsts = np.sort(np.unique(people[others], return_index=True)[1])
    return others[firsts[: max(least - len(known), 0)]] if len(others) else candidates
