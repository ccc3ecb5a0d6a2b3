"""A site that opens no port: it dials its coordinator, and answers over that one stream."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import TYPE_CHECKING

import grpc

from darls_common._errors import DarlsError, InputError, RefusedError, UnreachableError
from darls_common._net import dialling
from darls_common._net.channels import status_of
from darls_common._net.protocol import MAX_REQUEST_BYTES, METHODS
from darls_common._v1 import dial_pb2
from darls_local._guard.audit.log import Caller
from darls_local._serving import Answerer
from darls_local._serving.route import Route

if TYPE_CHECKING:
    from darls_common._net.credentials import Credentials
    from darls_local._guard.identity.access import Gate

_log = logging.getLogger(__name__)

# One run tends to follow another, so for a while after each the site dials often.
_EAGER_SECONDS = 300.0
_EAGER_PAUSE = 0.1
_IDLE_PAUSE = 2.0

_Requests = queue.SimpleQueue[tuple[dial_pb2.ToSite, Caller] | None]


class Dialler:
    def __init__(self, route: Route, name: str, gate: "Gate | None") -> None:
        if gate:
            _require_client_certificate(gate.credentials)
        self.connected = False
        self._route, self._name, self._gate = route, name, gate
        self._process = os.urandom(16)
        self._stopping = threading.Event()
        # A sum that a broken stream left running ends before the next one starts.
        self._working = threading.Lock()
        self._channel: grpc.Channel | None = None
        self._last_problem = ""

    def start(self, site: Answerer) -> None:
        self._last_contact = time.monotonic()
        threading.Thread(target=self._keep_dialling, args=(site,), daemon=True).start()

    def stop(self) -> None:
        """The coordinator asks again for whatever was under way."""
        self._stopping.set()
        if self._channel:
            self._channel.close()

    def _keep_dialling(self, site: Answerer) -> None:
        pause, coordinator = 0.0, self._route.coordinator
        while not self._stopping.wait(pause):
            pause = _IDLE_PAUSE
            try:
                self._attend(site)
            except UnreachableError as error:
                self._say(logging.INFO, f"Waiting for a coordinator at {coordinator}: {error}")
                if time.monotonic() - self._last_contact < _EAGER_SECONDS:
                    pause = _EAGER_PAUSE
            except DarlsError as error:
                self._say(logging.WARNING, f"Cannot join the coordinator {coordinator}: {error}")
            except Exception:
                # This thread is all that keeps the site reachable.
                if not self._stopping.is_set():
                    _log.exception("Dialling %s failed", coordinator)
            else:
                pause = _EAGER_PAUSE

    def _attend(self, site: Answerer) -> None:
        """Returns when a stream that was welcomed has ended."""
        credentials = self._gate.credentials if self._gate else None
        hello = dial_pb2.Hello(
            site_name=self._name, challenge=os.urandom(16), process=self._process
        )
        requests = _Requests()
        with self._route.open(credentials) as self._channel:
            attend: grpc.StreamStreamMultiCallable[dial_pb2.FromSite, dial_pb2.ToSite]
            attend = self._channel.stream_stream(
                f"/{dialling.SERVICE}/{dialling.METHOD}",
                dial_pb2.FromSite.SerializeToString,
                dial_pb2.ToSite.FromString,
            )
            # gRPC draws the answers in a thread of its own, so this one sees at once if the
            # stream breaks, even during a long sum.
            stream = attend(_answers(hello, requests, site, self._working))
            try:
                caller = self._identify(next(stream, dial_pb2.ToSite()), hello, credentials)
                self.connected, self._last_problem = True, ""
                _log.info("Connected to the coordinator `%s`.", caller().name)
                for request in stream:
                    # These bound the memory that a coordinator can claim, as a port's limits do.
                    if not requests.empty() or len(request.request) > MAX_REQUEST_BYTES:
                        raise RefusedError("it sends more than the protocol allows.")
                    requests.put((request, caller()))
            except grpc.RpcError as error:
                if not self.connected:
                    raise _explain(error, credentials is not None) from None
            finally:
                requests.put(None)
                if self.connected:
                    self.connected, self._last_contact = False, time.monotonic()

    def _identify(
        self, first: dial_pb2.ToSite, hello: dial_pb2.Hello, credentials: "Credentials | None"
    ) -> Callable[[], Caller]:
        """Who asks. The gate judges that anew for each request, as it does at a port."""
        if not first.HasField("welcome"):
            raise RefusedError("it does not speak this version of the DARLS protocol.")
        if not (credentials and (gate := self._gate)):
            return lambda: Caller(self._route.coordinator.host)
        certificate = _proven_certificate(first.welcome, hello.challenge, credentials)
        return lambda: gate.identify(certificate)

    def _say(self, level: int, problem: str) -> None:
        if problem != self._last_problem and not self._stopping.is_set():
            self._last_problem = problem
            _log.log(level, "%s", problem)


def _answers(
    hello: dial_pb2.Hello, requests: _Requests, site: Answerer, working: threading.Lock
) -> Iterator[dial_pb2.FromSite]:
    yield dial_pb2.FromSite(hello=hello)
    while asked := requests.get():
        request, caller = asked
        if request.method not in METHODS:
            yield _failure(grpc.StatusCode.UNIMPLEMENTED, "")
            continue
        try:
            with nullcontext() if request.method == "Greet" else working:
                reply = site.handle(request.method, request.request, caller)
            answer = dial_pb2.FromSite(reply=reply)
        except DarlsError as error:
            answer = _failure(*status_of(error))
        yield answer


def _failure(code: grpc.StatusCode, text: str) -> dial_pb2.FromSite:
    return dial_pb2.FromSite(failure=dial_pb2.Failure(code=code.name, text=text))


def _explain(error: grpc.RpcError, under_tls: bool) -> DarlsError:
    if error.code() == grpc.StatusCode.PERMISSION_DENIED:
        return RefusedError(f"it refuses {error.details()}")
    if error.code() == grpc.StatusCode.UNIMPLEMENTED:
        return RefusedError("it is no DARLS coordinator. Check the port.")
    advice = "" if under_tls else " If it uses TLS, give --certs DIR."
    return UnreachableError(f"it ended the connection.{advice}")


def _proven_certificate(welcome: dial_pb2.Welcome, challenge: bytes, own: "Credentials") -> bytes:
    from cryptography import x509
    from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm

    from darls_common._net import certificates as certs
    from darls_common._net.trust import why_untrusted

    signed = dialling.welcome_text(challenge, certs.fingerprint(own.key))
    try:
        chain = x509.load_pem_x509_certificates(welcome.certificates)
        certs.verify(chain[0], signed, welcome.signature)
        cause = why_untrusted(chain, own.authorities)
    except (ValueError, InvalidSignature, UnsupportedAlgorithm, x509.InvalidVersion):
        cause = "its signature does not fit a certificate"
    if cause:
        raise RefusedError(
            f"it did not prove that it holds a certificate which this site trusts: {cause}."
        )
    return certs.to_pem(chain[:1])


def _require_client_certificate(own: "Credentials") -> None:
    from cryptography.x509.oid import ExtendedKeyUsageOID

    from darls_common._net import certificates as certs

    if not certs.allows(own.chain[0], ExtendedKeyUsageOID.CLIENT_AUTH):
        raise InputError(
            f"--connect needs a certificate that allows clientAuth, and the one in {own.folder} "
            "does not. Ask its issuer for one that allows both serverAuth and clientAuth."
        )
