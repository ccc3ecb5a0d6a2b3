"""
Whether enough other sites' shares hide this site's.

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
from darls_common._sums.survival.follow_up import EVENT
from darls_common._v1.schema_pb2 import Schema
from darls_common._v1.site_pb2 import Holding, Holdings, Reply
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.selection import Selection
from darls_local._tables import Table

_IN_CONFIG = (
    "Take `intervened` out of the study, and ask each steward concerned to put it in the site's "
    "own config."
)


class Share:
    """This site's rows under one schema, beside what the others have signed."""

    def __init__(
        self, selection: Selection, schema: Schema, table: Table, name: str, policy: Policy
    ) -> None:
        self.selection = selection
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
        self.holdings = Holdings(
            forced=bool(self._forced),
            variables=map(self._hold, self._order),
            keeps_groups=policy.require_masking,
        )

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

    def exposed(self, others: Sequence[Holdings], needed: int) -> Reply:
        """The variables, or just their levels, whose sums would be of fewer than `needed` sites."""
        places = [
            place for place in range(len(self._order)) if self._is_thin(place, others, needed)
        ]
        places += self._thin_experiments(others, places, needed)
        places += self._thin_pairs(others, places)
        reply = Reply(exposed=map(self._name_at, places))
        for place in sorted(set(range(len(self._order))) - set(places)):
            if levels := self._thin_levels(place, others, needed):
                reply.exposed.append(self._name_at(place))
                reply.exposed_levels.add(variable=self._name_at(place), levels=levels)
        return reply

    def flattened(self) -> list[str]:
        """Without statements, each site can only refuse to be the known share beside another."""
        names = []
        for j, variable in enumerate(self.selection.variables):
            if variable.merges:
                values, column = (
                    self.selection.present(j),
                    self._table.columns[name_key(variable.name)],
                )
                varied = column.numbers is not None or len(column.label_rows) > 1
                names += [variable.name] * bool(varied and (values == values[:1]).all())
        return names

    def _name_at(self, place: int) -> str:
        return self.selection.variables[self._order[place]].name

    def _is_named(self, key: str) -> bool:
        own = [each for each in self._schema.interventions if each.site_name == self._name]
        return any(key in map(name_key, entry.variables) for entry in own)

    def _hold(self, j: int) -> Holding:
        """No flag turns on fewer people than it takes to name a label."""
        selection, least = self.selection, self._policy.min_label_rows
        values, holds, present = selection.values(j), selection.holds(j), selection.present(j)
        middle = np.partition(present, len(present) // 2)[len(present) // 2] if len(present) else 0
        was_set = selection.intervened.get(j, np.zeros(selection.count, bool))
        # A site without events adds nothing to a survival model's sums, and so hides no other's.
        apart = selection.levels(j) == EVENT if j in selection.censored else values != middle
        return Holding(
            present=selection.heads(holds) >= least,
            varies=selection.heads(holds & apart) >= least,
            gaps=selection.heads(~holds) >= least,
            observed=selection.heads(~was_set) >= least,
            intervened=selection.heads(was_set) >= least,
            levels=[selection.heads(values == level) >= least for level in self._levels(j)],
        )

    def _levels(self, j: int) -> list[int]:
        levels = self.selection.variables[j].levels
        return sorted(range(len(levels)), key=levels.__getitem__)

    def _flags(self, others: Sequence[Holdings], flag: str) -> NDArray[Any]:
        """By site and variable; this site comes first."""
        statements = (self.holdings, *others)
        return np.array([[getattr(each, flag) for each in one.variables] for one in statements])

    def _level_holders(self, place: int, others: Sequence[Holdings]) -> NDArray[Any]:
        statements = (self.holdings, *others)
        return np.sum([list(one.variables[place].levels) for one in statements], axis=0)

    def _is_thin(self, place: int, others: Sequence[Holdings], needed: int) -> bool:
        own, theirs = self.holdings.variables[place], [one.variables[place] for one in others]
        # Gaps are imputed under a model that the coordinator varies. Only shares with gaps move.
        gaps = self.selection.gaps.get(self._order[place], 0)
        if 2 * gaps > self.selection.count and not any(each.gaps for each in theirs):
            return True
        # Where this site holds one value, its share is known, and hides no other.
        if not own.present or 1 + sum(each.varies for each in theirs) >= needed + (not own.varies):
            return False
        if not own.levels:
            return own.varies or needed > 2 or not any(each.varies for each in theirs)
        return bool((self._level_holders(place, others)[list(own.levels)] < needed).any())

    def _thin_levels(self, place: int, others: Sequence[Holdings], needed: int) -> list[str]:
        """A level that only this site has; or that few have, if all its rows are at that level."""
        j, own = self._order[place], self.holdings.variables[place]
        if not own.levels:
            return []
        thin = self._level_holders(place, others) < (2 if own.varies else needed)
        labels = self.selection.variables[j].levels
        return [labels[level] for level in np.array(self._levels(j))[thin & list(own.levels)]]

    def _thin_experiments(
        self, others: Sequence[Holdings], dropped: list[int], needed: int
    ) -> list[int]:
        """A variable's own sums leave out the rows in which it was set, and so tell them apart."""
        if self._policy.pinned_schema:  # The steward has seen just this study.
            return []
        observed = self._flags(others, "observed")
        was_set = self._flags(others, "intervened") | ~observed
        thin = was_set[0] & (was_set.sum(axis=0) < needed)
        thin[dropped] = False
        places = np.flatnonzero(thin).tolist()
        observed[:, dropped + places] = True
        # Sums tell apart any two sites of which only one set some variable in all its rows.
        while (apart := observed != observed[0]).any() and (~apart.any(axis=1)).sum() < needed:
            places.append(worst := int(apart.sum(axis=0).argmax()))
            observed[:, worst] = True
        return places

    def _thin_pairs(self, others: Sequence[Holdings], dropped: list[int]) -> list[int]:
        """
        Variables without which each pair that this site holds is held by another too.

        Two holders suffice, since all the other sites add their imputations to a pair's sum.
        """
        held = self._flags(others, "present").astype(float)
        held[:, dropped] = 0
        lonely = (np.outer(held[0], held[0]) > 0) & (held.T @ held < 2)
        places = []
        while lonely.any():
            places.append(worst := int(lonely.sum(axis=0).argmax()))
            lonely[worst] = lonely[:, worst] = False
        return places
