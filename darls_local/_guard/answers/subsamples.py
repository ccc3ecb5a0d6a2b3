"""One person in every so many, on whom a search over a very large study first runs."""

import numpy as np

from darls_common._sums.kind import require
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_local._guard.answers.draws import uniform
from darls_local._guard.policy import Policy, refusal

# Those of a search. What any shows of a subsample, it shows of all rows less a training fold.
_KINDS = ("Moments", "Counts", "Gradient", "Curvature", "LocalSolve", "Score")


def thinning_of(group: sums_pb2.Group, kind: str) -> tuple[int, sums_pb2.Group]:
    """One in how many people the group wants, and the group as it is put to those."""
    if group.subset != sums_pb2.SUBSET_SUBSAMPLE:
        return 1, group
    require(kind in _KINDS, "this kind of sum takes no subsample")
    first = group.draws[:4]
    thinning = int.from_bytes(first, "little", signed=True)
    alike = group.draws == first * (len(group.nodes) // 4)
    require(alike and thinning > 1, "a group has one subsample, of at most half the rows")
    plain = sums_pb2.Group()
    plain.CopyFrom(group)
    plain.subset, plain.draws = sums_pb2.SUBSET_ALL, b""
    return thinning, plain


def subsample(rows: Rows, thinning: int, policy: Policy, secret: bytes) -> Rows:
    """One from each run of people. No seed enters, so there is no second draw to compare with."""
    persons = rows.persons
    count = rows.count if persons is None else int(persons.max()) + 1
    if (runs := count // thinning) < policy.min_rows:
        raise refusal("min_rows", f"a subsample would hold fewer than {policy.min_rows} people")
    picks = uniform(secret, f"subsample {thinning}", runs) % np.uint64(thinning)
    chosen = np.zeros(count, bool)
    chosen[thinning * np.arange(runs) + picks.astype(np.int64)] = True
    return rows.take(np.flatnonzero(chosen if persons is None else chosen[persons]))
