"""A Site behind gRPC, beside the standard health service."""

import contextlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from darls_common._errors import DarlsError
from darls_common._net.address import Address
from darls_common._net.channels import site_server, status_of
from darls_common._net.listening import bind, peer_certificate, peer_host
from darls_common._net.protocol import METHODS, SERVICE
from darls_local._guard.audit.log import Caller
from darls_local._serving import Answerer

if TYPE_CHECKING:
    from darls_local._guard.identity.access import Gate

# Requests worked on at once. Each can take much memory; others queue.
_MAX_WORKING = 4


class Health(health.HealthServicer):  # type: ignore[misc]  # The library has no types.
    def __init__(self, healthy: Callable[[], bool]) -> None:
        super().__init__()
        self._healthy = healthy
        self._status = None
        self.refresh()

    def refresh(self) -> None:
        """A check does this by itself; those who watch are told of a change."""
        response = health_pb2.HealthCheckResponse
        status = response.SERVING if self._healthy() else response.NOT_SERVING
        if status != self._status:
            self._status = status
            for service in (SERVICE, ""):
                self.set(service, status)

    def Check(self, request: Any, context: grpc.ServicerContext) -> Any:
        self.refresh()
        return super().Check(request, context)


class Server:
    """Binds at once, so that a taken port is found before a large table is read."""

    def __init__(self, listen: Address, gate: "Gate | None", insecure: bool) -> None:
        self._server = site_server()
        credentials = (lambda: gate.credentials) if gate else None
        self.address = bind(self._server, listen, credentials, insecure)
        self._gate = gate
        self._working = threading.Semaphore(_MAX_WORKING)

    def start(self, site: Answerer, healthy: Callable[[], bool] = lambda: True) -> None:

        # Without serialisers the handlers get the request's exact bytes, to which masks are bound.
        handlers: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {
            method: grpc.unary_unary_rpc_method_handler(self._handler(site, method))
            for method in METHODS
        }
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE, handlers)]
        )
        self.health = Health(healthy)
        health_pb2_grpc.add_HealthServicer_to_server(self.health, self._server)
        self._server.start()

    def stop(self, grace: float) -> None:
        self.health.enter_graceful_shutdown()
        self._server.stop(grace).wait()

    def _handler(self, site: Answerer, method: str) -> Callable[[bytes, Any], bytes]:
        # A greeting must not queue behind long sums, or a busy site would seem to be away.
        turn = contextlib.nullcontext() if method == "Greet" else self._working

        def handle(payload: bytes, context: grpc.ServicerContext) -> bytes:
            try:
                with turn:
                    if not context.is_active():
                        return b""  # The caller gave up while it queued.
                    return site.handle(method, payload, self._caller(context))
            except DarlsError as error:
                status = status_of(error)
            context.abort(*status)

        return handle

    def _caller(self, context: grpc.ServicerContext) -> Caller:
        if self._gate is None:
            return Caller(peer_host(context))
        return self._gate.identify(peer_certificate(context))
