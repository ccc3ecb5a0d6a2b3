"""A TCP relay on loopback that delays every byte, as the distance between two hospitals would."""

import queue
import socket
import socketserver
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def delayed(address: str, round_trip: float) -> Iterator[str]:
    """Yield an address that reaches `address` with this many more seconds there and back."""
    host, _, port = address.rpartition(":")

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.create_connection((host, int(port))) as site:
                replies = threading.Thread(
                    target=_carry, args=(site, self.request, round_trip / 2), daemon=True
                )
                replies.start()
                _carry(self.request, site, round_trip / 2)
                replies.join()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def _carry(source: socket.socket, target: socket.socket, delay: float) -> None:
    """Reading goes on while earlier chunks wait, so delays overlap as they do on a long wire."""
    in_flight: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def receive() -> None:
        with suppress(OSError):
            while chunk := source.recv(1 << 20):
                in_flight.put((time.monotonic() + delay, chunk))
        in_flight.put((0.0, b""))

    threading.Thread(target=receive, daemon=True).start()
    with suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while (item := in_flight.get())[1]:
            time.sleep(max(0.0, item[0] - time.monotonic()))
            target.sendall(item[1])
        target.shutdown(socket.SHUT_WR)
