"""What the federation needs of one site, wherever it runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from google.protobuf.message import DecodeError

from darls_common._errors import DarlsError, MismatchError, UnreachableError
from darls_common._net.protocol import PROTOCOL_VERSION, refusing_rule
from darls_common._v1 import site_pb2

GREET_SECONDS = 5.0
GREET = site_pb2.Request(protocol_version=PROTOCOL_VERSION).SerializeToString()

# Waits up to so many seconds for a call's serialised reply, and gives None if it is still due.
Pending = Callable[[float], bytes | None]

_ADVICE = {
    "columns": "Exclude the column in the study file, or ask the site's steward to offer it.",
    "min_rows": "Exclude columns with many missing values, use fewer folds, or leave the site out.",
    "max_levels": "Merge the variable's levels in the study file, or exclude it.",
    "min_label_rows": "Merge the rare levels in the study file, or exclude the variable.",
    "max_coefficient": "Merge rare levels, or ask the site's steward to raise the bound.",
    "max_parameters_per_row": "Use fewer variables or levels, or leave the site out.",
    "min_cell": "Merge rare levels in the study file, or exclude the variables concerned.",
    "max_requests_per_day": "Continue later with --resume, or ask the steward to raise the limit.",
    "pinned_schema": "Run the study that was approved, or ask the site's steward to approve this "
    "one: the site's log now shows it, with the line for the policy.",
    "require_masking": "Run with --certs and two or more sites, none of them embedded, and "
    "without --masking off.",
    "min_sites": "Add sites that require masking, or ask the steward to lower the number.",
    "peers": "Add the sites that it requires to the study, or ask its steward to change the list.",
}


class LinkDownError(UnreachableError):
    """A site cannot be reached now, but waiting may help."""


class TurnedAwayError(LinkDownError):
    """Only a daemon that was refused has dialled in as this site. The right one may yet come."""


class Link(ABC):
    def __init__(self, name: str | None, place: str) -> None:
        self.name = name  # None until the study, a certificate or the site has given one
        self.place = place

    def __str__(self) -> str:
        return f"{self.name} ({self.place})" if self.name else self.place

    @abstractmethod
    def greet(self) -> site_pb2.Reply:
        """Connect afresh, and ask the site who it is."""

    @abstractmethod
    def send(self, method: str, payload: bytes, deadline: float) -> Pending: ...

    @abstractmethod
    def close(self) -> None: ...

    def blame(self, error: DarlsError) -> DarlsError:
        """The same error, naming this site and saying what to do about a refusal."""
        advice = _ADVICE.get(refusing_rule(error) or "")
        # A refusal of two sentences already ends in advice, which knows the case better.
        text = str(error)
        if advice and ". " not in text:
            text = f"{text.rstrip('.')}. {advice}"
        return type(error)(f"Site {self}: {text}")


def parse_reply(payload: bytes) -> site_pb2.Reply:
    try:
        return site_pb2.Reply.FromString(payload)
    except DecodeError:
        raise MismatchError(
            "its reply is malformed. Install the same release of DARLS at both ends."
        ) from None
