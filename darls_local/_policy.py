"""The steward's rules on what may leave the site."""

import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from darls_common._errors import RefusedError

_DAY = 24 * 3600

_Hash = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]


class Policy(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1
    columns: tuple[str, ...] | None = None  # those offered; None offers all
    min_rows: int = Field(10, ge=1, lt=2**32)
    max_levels: int = Field(40, ge=2, lt=2**32)
    min_label_rows: int = Field(3, ge=1, lt=2**32)
    max_coefficient: float = Field(1000.0, gt=0)
    max_parameters_per_row: float | None = Field(None, gt=0)
    min_cell: int = Field(1, ge=1, lt=2**32)
    max_requests_per_day: int | None = Field(None, ge=1)  # over all coordinators
    pinned_schema: _Hash | Literal["none yet"] | None = None  # None admits any schema
    require_masking: bool = False
    peers: tuple[str, ...] = ()  # names or key fingerprints that each masked sum must include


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
