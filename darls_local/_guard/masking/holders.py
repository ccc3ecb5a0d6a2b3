"""
Whether the other sites' shares hide this site's.

A mask hides a share only among other shares that are unknown. A study can empty those: by naming
variables as set by experiment, by its codes and levels, or by using columns that others lack. So
each site signs what it holds under the schema, and one that requires masking reads the others'
statements before it adds to a sum.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import name_key
from darls_common._v1.schema_pb2 import Schema
from darls_common._v1.site_pb2 import Holding, Holdings
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.selection import Selection
from darls_local._tables import Table

_IN_CONFIG = (
    "Take `intervened` out of the study, and ask each steward concerned to put it in the site's "
    "own config."
)


class MaskingGroup:
    """This site's rows under one schema, beside what the others have signed."""

    def __init__(
        self, selection: Selection, schema: Schema, table: Table, name: str, policy: Policy
    ) -> None:
        self._selection = selection
        self._schema = schema
        self._table = table
        self._name = name
        self._policy = policy
        keys = [name_key(variable.name) for variable in selection.variables]
        # Statements go by name, so that one serves for the variables in any order.
        self._order = sorted(range(len(keys)), key=keys.__getitem__)
        self._forced = [
            selection.variables[j].name
            for j, rows in selection.intervened.items()
            if rows.all() and not (keys[j] in table.intervened and table.intervened[keys[j]].all())
            if self._is_named(keys[j])
        ]
        self.holdings = Holdings(forced=bool(self._forced), variables=map(self._hold, self._order))

    def check_experiments(self, others: Sequence[Holdings], silent: int) -> None:
        """`silent` other sites have signed nothing, and are taken to hold all that we do."""
        # The sum over all rows, less that over the rows where a variable was not set, is ours.
        # A pin shows that the steward has seen this.
        if self._forced and not self._policy.pinned_schema:
            raise refusal(
                "require_masking",
                f"the study says that `{self._forced[0]}` was set by experiment here, which "
                f"would single out this site's sums. {_IN_CONFIG}",
            )
        entries = [each for each in self._schema.interventions if each.site_name != self._name]
        if not entries or silent > len(entries):
            return
        free = any(not other.forced for other in others)
        alone = any(
            own.observed and not any(other.variables[place].observed for other in others)
            for place, own in enumerate(self.holdings.variables)
        )
        if not free or (alone and any(other.forced for other in others)):
            raise refusal(
                "require_masking",
                "the study says that variables were set by experiment at the other sites, which "
                f"would leave this site alone in a sum. {_IN_CONFIG}",
            )

    def exposed(self, others: Sequence[Holdings], silent: int) -> list[str]:
        """The variables whose sums would be this site's own."""
        # A site that signs nothing is of the first release, and so has no gaps.
        if silent and not self._schema.incomplete:
            places = [place for place in range(len(self._order)) if self._was_flattened(place)]
        else:
            places = [place for place in range(len(self._order)) if self._is_alone(place, others)]
            places += self._unpaired(others, places)
        return [self._selection.variables[self._order[place]].name for place in places]

    def _is_named(self, key: str) -> bool:
        own = [each for each in self._schema.interventions if each.site_name == self._name]
        return any(key in map(name_key, entry.variables) for entry in own)

    def _hold(self, j: int) -> Holding:
        """No flag turns on fewer rows than it takes to name a label."""
        selection, least = self._selection, self._policy.min_label_rows
        values = selection.present(j)
        middle = np.partition(values, len(values) // 2)[len(values) // 2] if len(values) else 0
        set_rows = np.count_nonzero(selection.intervened.get(j, ()))
        return Holding(
            present=len(values) >= least,
            varies=bool(np.count_nonzero(values != middle) >= least),
            gaps=selection.count - len(values) >= least,
            observed=bool(selection.count - set_rows >= least),
            levels=(self._level_rows(j) >= least).tolist(),
        )

    def _level_rows(self, j: int) -> NDArray[Any]:
        if not (levels := list(self._selection.variables[j].levels)):
            return np.zeros(0)
        counts = np.bincount(self._selection.present(j).astype(np.int64), minlength=len(levels))
        return counts[sorted(range(len(levels)), key=levels.__getitem__)]

    def _is_alone(self, place: int, others: Sequence[Holdings]) -> bool:
        j, own = self._order[place], self.holdings.variables[place]
        theirs = [other.variables[place] for other in others]
        # Gaps are filled under a model that the coordinator varies. Only shares with gaps move.
        apart = 0 if any(each.gaps for each in theirs) else self._selection.gaps.get(j, 0)
        known = own.present and not any(each.varies for each in theirs)
        if own.levels:
            shared = np.any([list(each.levels) for each in theirs], axis=0)
            only_here = int((self._level_rows(j) * ~shared).sum())
            apart += only_here
            known &= only_here >= self._policy.min_label_rows
        return known or 2 * apart > self._selection.count

    def _unpaired(self, others: Sequence[Holdings], dropped: list[int]) -> list[int]:
        """Variables without which each pair that this site holds is held by another too."""
        statements = (self.holdings, *others)
        held = np.array([[each.present for each in one.variables] for one in statements], float)
        held[:, dropped] = 0
        lonely = (np.outer(held[0], held[0]) > 0) & (held[1:].T @ held[1:] == 0)
        places = []
        while lonely.any():
            places.append(worst := int(lonely.sum(axis=0).argmax()))
            lonely[worst] = lonely[:, worst] = False
        return places

    def _was_flattened(self, place: int) -> bool:
        """Without statements, each site can only refuse to be the known share beside another."""
        variable = self._selection.variables[self._order[place]]
        values = self._selection.present(self._order[place])
        column = self._table.columns[name_key(variable.name)]
        varied = column.numbers is not None or len(column.label_rows) > 1
        return bool(variable.merges and varied and (values == values[:1]).all())
