"""
The groups of sites with which this one has added up sums.

The total over one group, less that over another, is over the sites in which they differ.
"""

import json
import threading
from collections import Counter
from collections.abc import Sequence

import numpy as np

from darls_local._guard.policy import FEWEST_MASKED_SITES, refusal
from darls_local._guard.state import State

_RECORD = "groups"


class Groups:
    """Sites go by the names in their certificates, which outlast a new key."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._groups: list[list[str]] = []
        self._reload()
        self._lock = threading.Lock()

    def check(self, others: Sequence[str]) -> None:
        if sorted(others) in self._groups and not self._state.changed(_RECORD):
            return
        self._reload()  # The steward may have had them forgotten.
        for earlier in self._groups:
            now, then = Counter(others), Counter(earlier)
            apart = sorted(((now - then) + (then - now)).elements())
            if 0 < len(apart) < FEWEST_MASKED_SITES:
                raise refusal(
                    "require_masking",
                    f"an earlier study's sites differ from these only in {' and '.join(apart)}, "
                    "whose own figures the two results would give away. Use the same sites as "
                    f"then, or change {FEWEST_MASKED_SITES} or more. If the stewards concerned "
                    "accept that risk, each site can run `darls-local forget`.",
                )

    def record(self, others: Sequence[str]) -> None:
        with self._lock:
            if sorted(others) not in self._groups:
                self.check(others)
                self._save([*self._groups, sorted(others)])

    def forget(self) -> int:
        """Gives the number of groups that were known."""
        count = len(self._groups)
        self._save([])
        return count

    def _reload(self) -> None:
        if self._state.folder:
            stored = self._state.load(_RECORD).get("groups", np.array([]))
            self._groups = [json.loads(group) for group in stored.tolist()]

    def _save(self, groups: list[list[str]]) -> None:
        self._state.save(_RECORD, {"groups": np.array(list(map(json.dumps, groups)), dtype=str)})
        self._groups = groups
