"""What a daemon tells its own staff of what protects the table, at the start and as time passes."""

import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from darls_common._errors import DarlsError
from darls_local._guard.policy import Policy

if TYPE_CHECKING:
    from darls_local._guard.approval.desk import Approvals
    from darls_local._guard.identity.access import Gate

_log = logging.getLogger(__name__)

_DAY = 24 * 3600


def announce(
    gate: "Gate | None",
    policy: Policy,
    policy_file: Path | None,
    approvals: Path | None,
    audit_log: Path | None,
    state: Path | None = None,
) -> None:
    if gate is None:
        _log.info("TLS: off. Messages are in plain text, and whoever reaches the port can ask.")
        _log.info("Masking: off, as it needs TLS. A coordinator sees this site's own sums.")
    else:
        _log.info("TLS: on, mutual, with the certificates in %s.", gate.credentials.folder)
        required = "required" if policy.require_masking else "on where a run asks, not required"
        _log.info("Masking: %s.", required)
    _log.info("Policy: %s%s.", f"{policy_file}: " if policy_file else "", policy.in_brief())
    _log.info("Approvals: %s.", f"required, kept in {approvals}" if approvals else "not required")
    _log.info("Audit log: %s.", audit_log or "none")
    if state or approvals:
        _log.info("State: kept in %s.", state or f"{approvals}, with the approvals")
    elif policy.protective:
        _log.warning("State: none. A restart forgets what has been released; give --state DIR.")


class Upkeep:
    """What must happen while no request comes. The daemon calls `tick` every second or so."""

    def __init__(self, gate: "Gate | None", approvals: "Approvals | None") -> None:
        self._gate = gate
        self._approvals = approvals
        self._warned = -float("inf")

    def tick(self) -> None:
        if self._gate and time.monotonic() - self._warned >= _DAY:
            self._warned = time.monotonic()
            for warning in self._gate.credentials.warnings():
                _log.warning("warning: %s", warning)
        if self._approvals:
            # The next request meets the same fault, and reports it.
            with suppress(DarlsError):
                self._approvals.log_decisions()
