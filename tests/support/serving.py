"""Sites in the test's own process: with no socket, or behind a real one."""

from contextlib import contextmanager

import numpy as np

from darls_common._net.address import Address
from darls_common._net.protocol import SERVICE
from darls_common._progress import Progress
from darls_common._v1 import site_pb2
from darls_local._guard.audit.log import Caller
from darls_local._guard.gate import Site
from darls_local._guard.identity.access import Gate
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import Policy
from darls_local._serving.server import Server
from darls_local._tables import open_table


class Notes(Progress):
    """Keeps what a command would have shown."""

    def __init__(self):
        super().__init__()
        self.notes = []

    def note(self, text):
        self.notes.append(text)


def site_for(file, audit=None, private_key=b"", **rules):
    return Site(open_table(file), file.stem, Policy(**rules), audit, None, private_key)


def ask(site, method, request):
    answer = site.handle(method, request.SerializeToString(), Caller("tester"))
    return site_pb2.Reply.FromString(answer)


def summand(site, method, request):
    return np.frombuffer(ask(site, method, request).summand)


def guarded_site(file, certs=None, audit=None, config=None, **rules):
    """A site as `serve` would make it, and its gate."""
    policy, gate = Policy(**rules), Gate(certs) if certs else None
    masker = Masker(gate.credentials, policy) if gate else None
    key = gate.credentials.key_pem if gate else b""
    return Site(open_table(file, config), file.stem, policy, audit, masker, key), gate


@contextmanager
def serving(file, certs=None, address="127.0.0.1:0", config=None, **rules):
    """Gives the site's address."""
    with behind_server(*guarded_site(file, certs, config=config, **rules), address) as at:
        yield at


@contextmanager
def behind_server(site, gate=None, address="127.0.0.1:0"):
    server = Server(Address.parse(address), gate, insecure=False)
    server.start(site)
    try:
        yield str(server.address)
    finally:
        server.stop(0)


def call(channel, method, request):
    """One RPC without the coordinator's code. `request` is a message or bytes."""
    payload = request if isinstance(request, bytes) else request.SerializeToString()
    answer = channel.unary_unary(f"/{SERVICE}/{method}")(payload, timeout=60)
    return site_pb2.Reply.FromString(answer)
