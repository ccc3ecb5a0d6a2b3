"""
Visiting a table's shards on a Dask cluster, which lies inside the site's boundary.

Workers get their shards once for each coding, and keep them. After that only errands go out, and
only their results come back. Dask does all the scheduling.
"""

import itertools
import logging
import pickle
import secrets
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from darls_common._errors import DarlsError, InputError, UnreachableError
from darls_common._net.address import Address
from darls_local._compute.shards import Errand, Shard
from darls_local._compute.threads import Visitor

_log = logging.getLogger(__name__)

TLS_FILES = ("ca.pem", "cert.pem", "key.pem")
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30  # to wait for one, if there is none
# A shard that has outlived this many workers in one pass is probably what kills them.
_MOST_LOSSES = 5


class Cluster:
    is_local = False

    def __init__(self, scheduler: str, certs: Path | None, insecure: bool, threads: int) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs the `dask` extra. Run `pip install distributed`."
            ) from None
        self.threads = threads
        self._distributed = distributed
        self.address = _address(scheduler, certs, insecure)
        self._security = certs and security_in(certs)
        self._client: Any = None
        self._connecting = threading.Lock()

    def announce(self) -> None:
        """Connect at once, so that a wrong address is found before a large table is read."""
        try:
            workers = len(self.client().nthreads())
        except (OSError, RuntimeError) as error:
            cause = str(error.__cause__ or error).rpartition(">: ")[2] or "no answer in time"
            raise UnreachableError(
                f"Cannot reach a Dask scheduler at {self.address} ({cause}). "
                "Check that it runs there, and that both ends have TLS from one authority, or none."
            ) from None
        _log.info(
            "Cluster: %s, with %d worker%s. It is inside this site's boundary: its workers hold "
            "patients' rows, which whoever can use its scheduler can read.",
            *(self.address, workers, "s" * (workers != 1)),
        )

    def hold(self, shards: Sequence[Shard]) -> Visitor:
        return _Held(self, shards)

    def client(self) -> Any:
        """Connected anew if the scheduler has been away. Raises OSError if it still is."""
        with self._connecting:
            if self._client is None or self._client.status != "running":
                self._disconnect()
                self._client = self._distributed.Client(
                    self.address,
                    security=self._security or False,
                    timeout=_CONNECT_SECONDS,
                    set_as_default=False,
                    name="darls",
                )
            return self._client

    def workers(self) -> list[str]:
        """Each as often as it has threads."""
        client = self.client()
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        threads, own = client.nthreads(), version("darls")
        for worker, theirs in client.run(version, "darls", on_error="return").items():
            if theirs != own and not isinstance(theirs, OSError):
                found = theirs if isinstance(theirs, str) else "none"
                _log.error("Worker %s needs DARLS %s, and has %s.", worker, own, found)
                raise DarlsError(
                    "a worker of the site's cluster has another version of DARLS. Its log names it."
                )
        turns = range(max(threads.values(), default=0))
        return [worker for turn in turns for worker in sorted(threads) if turn < threads[worker]]

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError, RuntimeError, CancelledError):
                client.close(timeout=1)


class _Held:
    """Dask frees a shard on its worker when this lets go of the future."""

    def __init__(self, cluster: Cluster, shards: Sequence[Shard]) -> None:
        self._cluster, self._shards = cluster, shards
        self._placed: dict[int, Any] = {}

    def __call__(self, errands: Sequence[Errand]) -> Iterator[list[Any]]:
        import cloudpickle
        from distributed import KilledWorker

        packed, done, losses = cloudpickle.dumps(errands), 0, 0
        while done < len(self._shards):
            try:
                for results in self._visit(packed, done):
                    yield results
                    done, losses = done + 1, 0
            except (CancelledError, KilledWorker, OSError, RuntimeError) as error:
                losses += 1
                self._bear(error, losses)

    def _bear(self, error: BaseException, losses: int) -> None:
        try:
            self._cluster.workers()
        except (CancelledError, OSError, RuntimeError) as later:
            error, losses = later, _MOST_LOSSES
        if losses >= _MOST_LOSSES:
            _log.warning("The cluster at %s is away: %r", self._cluster.address, error)
            raise UnreachableError("its cluster is away. The site's log has the cause.") from None
        _log.info("The cluster has lost some of the table, which is sent to it again.")

    def _visit(self, errands: bytes, first: int) -> Iterator[list[Any]]:
        client, places = self._cluster.client(), range(first, len(self._shards))
        self._place(client, [k for k in places if not self._is_placed(k, client)])
        held = [self._placed[k] for k in places]
        sent = client.scatter([errands], hash=False, broadcast=True)[0]
        visits = client.map(_visit, held, errands=sent, pure=False)[::-1]
        while visits:
            yield visits.pop().result()

    def _is_placed(self, k: int, client: Any) -> bool:
        future = self._placed.get(k)
        return future is not None and future.client is client and future.status == "finished"

    def _place(self, client: Any, places: list[int]) -> None:
        """One at a time, so that the daemon never holds a copy of more."""
        workers = itertools.cycle(self._cluster.workers() if places else ())
        for k, worker in zip(places, workers, strict=False):
            key = f"shard-{secrets.token_hex(8)}"
            self._placed[k] = client.scatter({key: self._shards[k]}, workers=[worker])[key]


def _visit(shard: Shard, errands: bytes) -> list[Any]:
    return shard.visit(pickle.loads(errands))


def _address(scheduler: str, certs: Path | None, insecure: bool) -> str:
    scheme, _, place = scheduler.rpartition("://")
    if scheme not in ("", "tls" if certs else "tcp"):
        raise InputError(
            "--scheduler takes tls://HOST:PORT with --scheduler-certs DIR, or else tcp://HOST:PORT."
        )
    address = Address.parse(place)
    if not (certs or insecure or _is_loopback(address)):
        raise InputError(
            "Patients' rows would travel to the cluster in plain text. Give --scheduler-certs DIR; "
            "or --insecure, if the network is closed to all others."
        )
    return f"{'tls' if certs else 'tcp'}://{address}"


def _is_loopback(address: Address) -> bool:
    try:
        return all(each.loopback for each in address.resolve())
    except OSError:
        return False


def security_in(certs: Path) -> Any:
    from distributed import Security

    authority, certificate, key = (str(certs / name) for name in TLS_FILES)
    security = Security(
        require_encryption=True,
        tls_ca_file=authority,
        tls_client_cert=certificate,
        tls_client_key=key,
    )
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(
            f"{certs} must hold {', '.join(TLS_FILES)}: the cluster's authority, and the daemon's "
            f"certificate from it with its key ({error.strerror})."
        ) from None
    return security
