"""The one factory for channels and servers, with the reason for each option."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import grpc

from darls_common._errors import (
    DarlsError,
    InputError,
    MismatchError,
    RefusedError,
    UnreachableError,
)
from darls_common._net.address import Address
from darls_common._net.dialling import FRAMING_BYTES
from darls_common._net.protocol import MAX_REPLY_BYTES, MAX_REQUEST_BYTES, UnknownSessionError

if TYPE_CHECKING:
    from darls_common._net.credentials import Credentials

# How a site's errors cross the wire; the first class that fits is used.
STATUS_OF_ERROR: dict[type[DarlsError], grpc.StatusCode] = {
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    RefusedError: grpc.StatusCode.PERMISSION_DENIED,
    MismatchError: grpc.StatusCode.FAILED_PRECONDITION,
    UnknownSessionError: grpc.StatusCode.ABORTED,
    # A site whose cluster is away is waited for, as one that restarts.
    UnreachableError: grpc.StatusCode.UNAVAILABLE,
    DarlsError: grpc.StatusCode.INTERNAL,
}
MAX_ERROR_BYTES = 8000

# Calls beyond this many are turned away unread, which bounds the memory that callers can claim.
_MAX_CALLS = 16


def open_channel(
    address: Address,
    credentials: "Credentials | None",
    server_name: str = "",
    ping_seconds: float = 10.0,
    proxy: str | None = None,
) -> grpc.Channel:
    """With credentials, the server's certificate must be valid for `server_name`."""
    options: list[tuple[str, int | str]] = [
        ("grpc.max_receive_message_length", MAX_REPLY_BYTES),
        # An error's text travels percent-encoded in the metadata.
        ("grpc.max_metadata_size", 4 * MAX_ERROR_BYTES),
        # An http_proxy meant for the web would otherwise capture the channel.
        ("grpc.http_proxy", proxy) if proxy else ("grpc.enable_http_proxy", 0),
        *_pings(ping_seconds),
        # A new channel must dial at once, not inherit an old one's back-off of up to two minutes.
        ("grpc.use_local_subchannel_pool", 1),
        # The federation retries, and gRPC would keep a copy of each request to do so itself.
        ("grpc.enable_retries", 0),
    ]
    if credentials is None:
        return grpc.insecure_channel(str(address), options)
    tls = grpc.ssl_channel_credentials(
        credentials.authorities_pem, credentials.key_pem, credentials.chain_pem
    )
    options.append(("grpc.ssl_target_name_override", server_name))
    return grpc.secure_channel(str(address), tls, options)


def site_server() -> grpc.Server:
    options = [
        ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
        # Free the connections of coordinators that have vanished.
        ("grpc.keepalive_time_ms", 120_000),
    ]
    return _server(ThreadPoolExecutor(_MAX_CALLS), _MAX_CALLS, options)


def coordinator_server(sites: int, ping_seconds: float) -> tuple[grpc.Server, ThreadPoolExecutor]:
    """Each site that dials in holds a call for the whole run, and its old one may linger."""
    options = [("grpc.max_receive_message_length", MAX_REPLY_BYTES + FRAMING_BYTES)]
    calls = 2 * sites + _MAX_CALLS
    threads = ThreadPoolExecutor(calls)
    return _server(threads, calls, [*options, *_pings(ping_seconds)]), threads


def status_of(error: DarlsError) -> tuple[grpc.StatusCode, str]:
    code = next(code for kind, code in STATUS_OF_ERROR.items() if isinstance(error, kind))
    return code, str(error).encode(errors="replace")[:MAX_ERROR_BYTES].decode(errors="ignore")


def _server(
    threads: ThreadPoolExecutor, calls: int, own_options: list[tuple[str, int]]
) -> grpc.Server:
    options = [
        *own_options,
        # By default two daemons could share a port and answer for each other.
        ("grpc.so_reuseport", 0),
        # By default a caller's pings during a long call get it dropped for "too_many_pings".
        ("grpc.http2.min_ping_interval_without_data_ms", 500),
        ("grpc.keepalive_permit_without_calls", 1),
    ]
    return grpc.server(threads, options=options, maximum_concurrent_rpcs=calls)


def _pings(seconds: float) -> list[tuple[str, int]]:
    """gRPC's own threads answer pings, so a busy peer does and a frozen one does not."""
    interval = round(1000 * seconds)
    return [
        ("grpc.keepalive_time_ms", interval),
        ("grpc.keepalive_timeout_ms", 2 * interval),
        ("grpc.http2.ping_timeout_ms", 2 * interval),
        ("grpc.http2.max_pings_without_data", 0),
    ]
