"""Prometheus metrics of the daemon. None names a column, a rule or a caller, or counts rows."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import prometheus_client as prometheus

from darls_common._errors import DarlsError, RefusedError
from darls_common._net.address import Address
from darls_common._net.listening import bind_error, numeric_address
from darls_common._net.protocol import METHODS
from darls_local._guard.audit.log import Caller
from darls_local._serving import Answerer

if TYPE_CHECKING:
    from darls_local._guard.identity.access import Gate

_SECONDS_BUCKETS = (0.001, 0.01, 0.1, 1, 10, 100)
_SECONDS_A_DAY = 24 * 3600


class Metrics:
    """Serves from the start, so that a taken port is found before a large table is read."""

    def __init__(self, listen: Address, gate: "Gate | None") -> None:
        self._registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        self._requests, self._refusals, self._errors = (
            prometheus.Counter(f"darls_{name}", meaning, ["rpc"], registry=registry)
            for name, meaning in (
                ("requests", "Requests received."),
                ("refusals", "Requests that the policy or the access rules refused."),
                ("errors", "Requests that failed for another reason."),
            )
        )
        # A series that appears only with its first event hides that event from rate().
        for counter in (self._requests, self._refusals, self._errors):
            for method in METHODS:
                counter.labels(method)
        self._seconds = prometheus.Histogram(
            "darls_request_seconds", "Time to answer.", buckets=_SECONDS_BUCKETS, registry=registry
        )
        if gate:
            self.gauge(
                "certificate_expiry_days",
                "Days until the site's certificate expires.",
                lambda: (_expiry(gate) - time.time()) / _SECONDS_A_DAY,
            )
            self.gauge(
                "certificate_expiry_timestamp_seconds",
                "When the site's certificate expires, in seconds since 1970.",
                lambda: _expiry(gate),
            )
        host = numeric_address(listen, "--metrics").host
        try:
            server, _ = prometheus.start_http_server(listen.port, host, registry)
        except OSError as error:
            raise bind_error(listen, "--metrics", error) from None
        self.address = Address(listen.host, server.server_port)

    def gauge(self, name: str, meaning: str, value: Callable[[], float]) -> None:
        prometheus.Gauge(f"darls_{name}", meaning, registry=self._registry).set_function(value)

    def watch(self, site: Answerer) -> Answerer:
        self._site = site
        return self

    def handle(self, method: str, payload: bytes, caller: Caller) -> bytes:
        self._requests.labels(method).inc()
        try:
            with self._seconds.time():
                return self._site.handle(method, payload, caller)
        except DarlsError as error:
            counter = self._refusals if isinstance(error, RefusedError) else self._errors
            counter.labels(method).inc()
            raise


def _expiry(gate: "Gate") -> float:
    return gate.credentials.chain[0].not_valid_after_utc.timestamp()
