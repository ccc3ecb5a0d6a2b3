"""What both ends of site.proto must agree on, with or without a network between them."""

import re

from darls_common._errors import DarlsError

PROTOCOL_VERSION = 1

SERVICE = "darls.v1.Site"
HANDSHAKES = ("Greet", "Submit", "Join")
SUMS = ("Tally", "Moments", "Counts", "Score", "Gradient", "Curvature", "LocalSolve", "Sums")
METHODS = (*HANDSHAKES, "Describe", "Inspect", "Cover", *SUMS, "Noisy")

# A batch stays under 16 MiB, and a reply under 2**21 values, which take 16 bytes each when masked.
MAX_REQUEST_BYTES = 20 * 2**20
MAX_REPLY_BYTES = 36 * 2**20

# How people see and write the fingerprint of a certified key.
FINGERPRINT_PATTERN = r"^[0-9a-f]{4}(-[0-9a-f]{4}){7}$"


class UnknownSessionError(DarlsError):
    """The site no longer has the session's keys, so they must be agreed again."""


def qualified_name(name: str, fingerprint: bytes) -> str:
    """What a site is called in a run in which another has its name."""
    return f"{name}-{fingerprint[:3].hex()}"


def refusing_rule(error: DarlsError) -> str | None:
    """The policy rule that an error names, if it is a refusal."""
    match = re.match(r"the policy rule `(\w+)`", str(error))
    return match[1] if match else None
