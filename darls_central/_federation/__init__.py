"""The sites as one object: a request goes to all of them at once, and a sum comes back."""

from darls_central._federation.checkpoints.checkpoint import Checkpoint
from darls_central._federation.connection import Connection
from darls_central._federation.federation import Federation
from darls_central._federation.opening import diagnose, open_federation
from darls_central._federation.refusals import SitesRefusedError

__all__ = [
    "Checkpoint",
    "Connection",
    "Federation",
    "SitesRefusedError",
    "diagnose",
    "open_federation",
]
