"""A site behind gRPC."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

# gRPC's own log lines repeat, less clearly, what our messages say. It reads this when it loads.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc

from darls_central._federation.connection import Connection
from darls_central._federation.transports.link import (
    GREET,
    GREET_SECONDS,
    Link,
    LinkDownError,
    Pending,
    parse_reply,
)
from darls_central._federation.transports.probe import explain_silence, find_route
from darls_common._errors import DarlsError, MismatchError
from darls_common._net.address import Address
from darls_common._net.channels import STATUS_OF_ERROR, open_channel
from darls_common._net.protocol import METHODS, SERVICE
from darls_common._v1 import site_pb2

if TYPE_CHECKING:
    from darls_common._net.credentials import Credentials

_ERROR_OF_STATUS = {code: kind for kind, code in STATUS_OF_ERROR.items()}


class RemoteLink(Link):
    def __init__(
        self,
        name: str | None,
        address: str,
        connection: Connection,
        credentials: "Credentials | None",
    ) -> None:
        self._address = Address.parse(address)
        super().__init__(name, str(self._address))
        self._expected_name = name
        self._connection = connection
        self._credentials = credentials
        self._channel: grpc.Channel | None = None

    def greet(self) -> site_pb2.Reply:
        self.close()
        self._credentials = self._credentials and self._credentials.current()
        route = find_route(
            self._address, self._expected_name, self._credentials, self._connection.insecure
        )
        self.name = self.name or route.certified_name
        self._channel = open_channel(
            route.address, self._credentials, route.server_name, self._connection.ping_seconds
        )
        # gRPC's own futures would start a thread for every call, at twice the cost.
        self._worker = ThreadPoolExecutor(1)
        # Without serialisers, one serialised request serves every site.
        self._calls: dict[str, grpc.UnaryUnaryMultiCallable[bytes, bytes]] = {
            method: self._channel.unary_unary(f"/{SERVICE}/{method}") for method in METHODS
        }
        try:
            return parse_reply(self._calls["Greet"](GREET, timeout=GREET_SECONDS))
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.UNAVAILABLE and self._credentials is None:
                raise explain_silence(route.address) from None
            raise _translate(error) from None

    def send(self, method: str, payload: bytes, deadline: float) -> Pending:
        future = self._worker.submit(self._calls[method], payload, timeout=deadline)

        def wait(seconds: float) -> bytes | None:
            try:
                return future.result(seconds)
            except TimeoutError:
                return None
            except grpc.RpcError as error:
                raise _translate(error) from None

        return wait

    def close(self) -> None:
        if self._channel is not None:
            self._worker.shutdown(wait=False, cancel_futures=True)
            self._channel.close()


def _translate(error: grpc.RpcError) -> DarlsError:
    return error_of(error.code(), error.details() or "")


def error_of(code: grpc.StatusCode, details: str) -> DarlsError:
    if code == grpc.StatusCode.DEADLINE_EXCEEDED:
        return LinkDownError(
            "it did not answer in time. Check that it is not frozen or overloaded."
        )
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED and "Concurrent" in details:
        return LinkDownError("it is busy with other coordinators. Try again when they finish.")
    # A connection that breaks in the middle of a message is reported as gRPC's own INTERNAL.
    broken = code == grpc.StatusCode.INTERNAL and "RST_STREAM" in details
    if broken or code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
        return LinkDownError("the connection broke. Check the daemon and the network.")
    if code == grpc.StatusCode.UNIMPLEMENTED:
        return MismatchError(
            "it does not speak this version of the DARLS protocol. Check the port, and install "
            "the same release of DARLS at both ends."
        )
    if kind := _ERROR_OF_STATUS.get(code):
        return kind(details)
    return DarlsError(f"the call failed ({code.name}: {details}). See the site's own log.")
