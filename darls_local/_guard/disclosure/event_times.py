"""The follow-up that sums may rest on. Under a protective policy no grid sees one person's time."""

import numpy as np

from darls_common._spec.survival import sources
from darls_common._sums.survival.follow_up import FollowUp
from darls_common._sums.survival.grouping import Grouping, Piece
from darls_local._guard.policy import Policy
from darls_local._rows.selection import Selection


def follow_up_of(selection: Selection, policy: Policy) -> dict[int, FollowUp]:
    least = policy.least_people if policy.protective else 1
    found, one_stratum = {}, np.zeros(selection.count, np.int64)
    for j in selection.censored:
        exact = times = selection.times(j)
        if least > 1:
            grouping = Grouping([Piece(exact, one_stratum, selection.people())], least)
            times = grouping.apply(exact, one_stratum)
        variable = selection.variables[j]
        found[j] = FollowUp(exact, times, least, variable.baseline, tuple(sources(variable)))
    return found
