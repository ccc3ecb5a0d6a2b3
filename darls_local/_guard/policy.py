"""The steward's rules on what may leave the site."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from darls_common._errors import RefusedError
from darls_common._net.protocol import FINGERPRINT_PATTERN

_DAY = 24 * 3600
# With two, each could take its own share from the total, and so learn the other's.
FEWEST_MASKED_SITES = 3
_FEWEST_PEOPLE = 3  # where `min_cell` does not say
_COUNT_BASE = 5  # as statistical offices round

_Count = Annotated[int, Field(strict=True, ge=1, lt=2**32)]
_Bound = Annotated[float, Field(strict=True, gt=0)]


class PrivacyBudget(BaseModel):
    """[privacy]: for the table's whole life."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    epsilon: Annotated[_Bound, Field(le=1e9)]
    delta: Annotated[_Bound, Field(le=0.01)] = 1e-6
    share_noise: Annotated[bool, Field(strict=True)] = False  # with the policy's `peers`


class Policy(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1
    columns: tuple[str, ...] | None = None  # those offered; None offers all
    min_rows: _Count = 10
    max_levels: Annotated[_Count, Field(ge=2)] = 40
    max_levels_per_row: _Bound | None = None
    min_label_rows: _Count = 3
    max_coefficient: _Bound = 1000.0
    max_parameters_per_row: _Bound | None = None
    min_cell: _Count = 1
    incomplete: Literal["use", "drop"] = "use"  # rows with gaps
    allow_cohorts: Annotated[bool, Field(strict=True)] = False  # without an approval of each study
    max_requests_per_day: _Count | None = None  # over all coordinators
    pinned_schema: str | None = None  # None admits any schema
    require_masking: bool = False
    min_sites: Annotated[_Count, Field(ge=2)] = 2  # in a masked sum
    peers: tuple[str, ...] = ()  # the fingerprints of sites that each sum must include
    privacy: PrivacyBudget | None = None  # with one, the site gives nothing exact

    @model_validator(mode="after")
    def _check(self) -> Self:
        pin = self.pinned_schema
        if pin is not None and not re.fullmatch("[0-9a-f]{32}|none yet", pin):
            raise ValueError('`pinned_schema` is "none yet", or a pin from the site\'s log')
        if not all(re.fullmatch(FINGERPRINT_PATTERN, peer) for peer in self.peers):
            raise ValueError("`peers` lists fingerprints, as `darls-local certs show` prints them")
        if self.peers and not self.require_masking:
            raise ValueError("`peers` protects nothing without `require_masking = true`")
        if self.min_sites > 2 and not self.require_masking:
            raise ValueError("`min_sites` protects nothing without `require_masking = true`")
        if self.privacy and self.privacy.share_noise and not self.peers:
            raise ValueError("`share_noise` needs `peers`: the sites that add the rest of it")
        if self.privacy and pin:
            raise ValueError("a pin fixes exact sums, which [privacy] forbids. Use --approvals")
        return self

    @property
    def protective(self) -> bool:
        """Whether the disclosure rules apply. A pin fixes one study, as its steward saw it."""
        return (self.min_cell > 1 or self.require_masking) and not self.pinned_schema

    @property
    def least_people(self) -> int:
        """By whom two answers may differ."""
        return max(self.min_cell, _FEWEST_PEOPLE)

    @property
    def count_base(self) -> int:
        """Of which each count that describes the table is a multiple."""
        return -(-self.min_cell // _COUNT_BASE) * _COUNT_BASE if self.protective else 1

    def in_brief(self) -> str:
        """The rules that differ from the defaults. It names no column, peer or pin."""
        rules = [
            f"{rule} ({len(value)} listed)"
            if isinstance(value, tuple)
            else f"{rule} = {str(value).lower()}"
            for rule, value in self.model_dump(exclude_defaults=True).items()
            if rule not in ("pinned_schema", "privacy")
        ]
        if budget := self.privacy:
            rules.append(f"privacy (epsilon {budget.epsilon:g} and delta {budget.delta:g} in all)")
        return ", ".join(rules + ["a pinned schema"] * bool(self.pinned_schema)) or "the defaults"

    def for_rows(self, rows: int) -> Self:
        """The policy as it applies to a table of this many rows."""
        if self.max_levels_per_row is None or not rows:  # a literal table tells of none
            return self
        levels = min(self.max_levels, self.max_levels_per_row * rows)
        return self.model_copy(update={"max_levels": int(levels)})


# DataSHIELD's default limits, and masking. `darls-local setup` writes these.
STRICT = Policy(
    format_version=1,
    min_cell=3,
    min_label_rows=3,
    max_parameters_per_row=0.33,
    max_levels=40,
    max_levels_per_row=0.33,
    min_rows=10,
    require_masking=True,
    min_sites=FEWEST_MASKED_SITES,
    max_requests_per_day=20000,
)


def load_policy(path: Path | None) -> Policy:
    from darls_common._toml import load_toml

    return Policy() if path is None else load_toml(path, Policy)


def refusal(rule: str, reason: str) -> RefusedError:
    return RefusedError(f"the policy rule `{rule}` refuses this: {reason}")


class RequestBudget:
    """Enforces `max_requests_per_day` over a sliding window."""

    def __init__(self, policy: Policy, clock: Callable[[], float] = time.monotonic) -> None:
        self._limit = policy.max_requests_per_day
        self._clock = clock
        self._times: deque[float] = deque()
        self._lock = threading.Lock()

    def spend(self) -> None:
        if self._limit is None:
            return
        with self._lock:
            now = self._clock()
            while self._times and self._times[0] <= now - _DAY:
                self._times.popleft()
            if len(self._times) >= self._limit:
                reason = f"the site has taken {self._limit} requests in the last 24 hours"
                raise refusal("max_requests_per_day", reason)
            self._times.append(now)
