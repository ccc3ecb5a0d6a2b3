"""Sites that open the connection themselves. Past the link, nothing tells them from the others."""

import os

# gRPC's own log lines repeat, less clearly, what our messages say. It reads this when it loads.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

from darls_central._federation.transports.dial_in.listener import Listener
from darls_central._federation.transports.dial_in.stream import DiallingLink

__all__ = ["DiallingLink", "Listener"]
