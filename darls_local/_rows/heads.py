"""Counting people, where each may have several rows."""

import numpy as np

from darls_common._distinct import distinct_values
from darls_common._glm import Ints


def heads_by(groups: Ints, people: Ints | None, size: int = 0) -> Ints:
    """The people in each group of rows. Without `people`, each row is one."""
    if people is not None and len(people):
        count = int(people.max()) + 1
        groups = distinct_values(groups.astype(np.int64) * count + people) // count
    return np.bincount(groups, minlength=size)


def most_rows(people: Ints | None, heads: int) -> int:
    """That so many people have between them."""
    return heads if people is None else int(np.sort(np.bincount(people))[::-1][:heads].sum())
