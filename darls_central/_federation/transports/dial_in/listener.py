"""The coordinator's port, at which it takes the sites that the study lists and refuses the rest."""

import threading
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import grpc

from darls_central._federation.connection import Connection
from darls_central._federation.transports.dial_in.stream import Stream
from darls_central._federation.transports.link import LinkDownError, TurnedAwayError
from darls_common._errors import InputError, RefusedError
from darls_common._labels import did_you_mean, name_key
from darls_common._net import dialling
from darls_common._net.address import Address
from darls_common._net.channels import coordinator_server, status_of
from darls_common._net.listening import bind, peer_certificate, peer_host
from darls_common._progress import Progress
from darls_common._v1 import dial_pb2

if TYPE_CHECKING:
    from darls_common._net.credentials import Credentials

_GLANCE_SECONDS = 0.25
_FAREWELL_SECONDS = 0.2
_MAX_NAME = 100


class Listener:
    def __init__(
        self,
        names: Sequence[str],
        connection: Connection,
        credentials: "Credentials | None",
        progress: Progress,
        arrival_seconds: float,
    ) -> None:
        """No site is taken for absent in the first `arrival_seconds`."""
        if not connection.listen:
            raise InputError(
                f"Site {names[0]} dials in, so the run must listen for it. Give --listen "
                "HOST:PORT, such as 0.0.0.0:50050."
            )
        self._names = {name_key(name): name for name in names}
        self._progress = progress
        self._lines: dict[str, Stream] = {}
        self._refusals: dict[str, str] = {}
        self._changed = threading.Condition()
        self._admission = None
        if credentials:
            from darls_central._federation.transports.dial_in.admission import Admission

            self._admission = Admission(credentials)
        self._server, self._threads = coordinator_server(len(names), connection.ping_seconds)
        handler: grpc.RpcMethodHandler[dial_pb2.FromSite, dial_pb2.ToSite]
        handler = grpc.stream_stream_rpc_method_handler(
            self._attend, dial_pb2.FromSite.FromString, dial_pb2.ToSite.SerializeToString
        )
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(dialling.SERVICE, {dialling.METHOD: handler})]
        )
        tls = self._admission.credentials if self._admission else None
        address = bind(self._server, Address.parse(connection.listen), tls, connection.insecure)
        self._port = address.port
        self._server.start()
        self._expected_until = time.monotonic() + arrival_seconds
        progress.note(f"For the sites that dial in, listening on {address}")

    def line_of(self, name: str) -> Stream:
        def arrived() -> bool:
            return name in self._lines and self._lines[name].open

        with self._changed:
            seconds = max(self._expected_until - time.monotonic(), _GLANCE_SECONDS)
            if self._changed.wait_for(arrived, seconds):
                return self._lines[name]
            # A duplicate's refusal says nothing of the site that was seated and is now away.
            refusal = None if name in self._lines else self._refusals.get(name)
        if refusal := refusal or (self._admission.expiry(name) if self._admission else None):
            raise TurnedAwayError(refusal)
        raise LinkDownError(
            f"it has not dialled in. It must run `darls-local serve --connect HOST:{self._port}`, "
            "whose log says what stops it."
        )

    def close(self) -> None:
        with self._changed:
            for line in self._lines.values():
                line.end()
        self._server.stop(_FAREWELL_SECONDS).wait()
        self._threads.shutdown(wait=False)

    def _attend(
        self, messages: Iterator[dial_pb2.FromSite], context: grpc.ServicerContext
    ) -> Iterator[dial_pb2.ToSite]:
        hello = next(messages, dial_pb2.FromSite()).hello
        line = Stream(context, hello.process, peer_host(context))
        if self._admission:
            name = self._admission.name(peer_certificate(context), self._names.values())
        else:
            name = self._names.get(name_key(hello.site_name), hello.site_name[:_MAX_NAME])
        try:
            welcome = dial_pb2.Welcome()
            if self._admission:
                welcome = self._admission.welcome(peer_certificate(context), hello.challenge)
            self._seat(name, line)
        except RefusedError as error:
            self._turn_away(name, line, str(error))
            context.abort(*status_of(RefusedError(f"site `{name}`: {error}")))
        yield dial_pb2.ToSite(welcome=welcome)
        yield from line.carry(messages)

    def _seat(self, name: str, line: Stream) -> None:
        if name_key(name) not in self._names:
            raise RefusedError("the study lists no site of this name with `dials_in = true`.")
        with self._changed:
            if (earlier := self._lines.get(name)) and earlier.open:
                if earlier.process != line.process:
                    raise RefusedError(
                        "it is a duplicate: another daemon of this name is already connected. "
                        "Stop one of them; if the first has died, this mends itself."
                    )
                earlier.cut()
            self._lines[name] = line
            self._changed.notify_all()

    def _turn_away(self, name: str, line: Stream, reason: str) -> None:
        """A refused site dials again and again, but is named only once."""
        with self._changed:
            if self._refusals.get(name) == reason:
                return
            self._refusals[name] = reason
        hint = "" if name_key(name) in self._names else did_you_mean(name, self._names.values())
        self._progress.note(f"Refused site `{name}`, dialling from {line.host}: {reason}{hint}")
