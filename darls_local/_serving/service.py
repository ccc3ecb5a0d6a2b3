"""All of a daemon's ways in and out, started and stopped as one."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from darls_common._errors import InputError
from darls_common._net.address import Address
from darls_local._serving import Answerer

if TYPE_CHECKING:
    from darls_local._guard.identity.access import Gate

_log = logging.getLogger(__name__)


class Service:
    """Made before the table is read, so that a wrong option or a taken port is found at once."""

    def __init__(
        self,
        name: str,
        gate: "Gate | None",
        insecure: bool,
        listen: str | None,
        connect: str | None,
        proxy: str | None,
        metrics: str | None,
    ) -> None:
        self._server = self._dialler = self._metrics = None
        self._ways = []
        if proxy and not connect:
            raise InputError("--proxy is for a site that dials out. Give --connect HOST:PORT too.")
        if connect:
            from darls_local._serving.dialler import Dialler
            from darls_local._serving.route import Proxy, Route

            via = Proxy.parse(proxy) if proxy else None
            route = Route(Address.parse(connect), via, secure=bool(gate) or insecure)
            self._dialler = Dialler(route, name, gate)
            self._ways.append(f"dialling {route.coordinator}")
        if listen:
            from darls_local._serving.server import Server

            self._server = Server(Address.parse(listen), gate, insecure)
            self._ways.append(f"listening on {self._server.address}")
        if metrics:
            from darls_local._serving.metrics import Metrics

            self._metrics = Metrics(Address.parse(metrics), gate)
            _log.info("Metrics are at http://%s/metrics", self._metrics.address)

    def __str__(self) -> str:
        return " and ".join(self._ways)

    def start(self, site: Answerer, healthy: Callable[[], bool]) -> None:
        if self._metrics:
            site = self._metrics.watch(site)
            self._metrics.gauge("healthy", "1 while the site can answer.", healthy)
            if dialler := self._dialler:
                meaning = "1 while a coordinator has this site's stream."
                self._metrics.gauge("connected", meaning, lambda: dialler.connected)
        if self._server:
            self._server.start(site, healthy)
        if self._dialler:
            self._dialler.start(site)

    def tick(self) -> None:
        if self._server:
            self._server.health.refresh()

    def stop(self, grace: float) -> None:
        if self._dialler:
            self._dialler.stop()
        if self._server:
            self._server.stop(grace)
