"""
What a table has spent, and the answers that it paid for: a SQLite file in the site's state.

It belongs to the folder and not to the rows, so a new export spends from the same budget.
"""

import json
import logging
import math
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from darls_common._errors import DarlsError, InputError
from darls_common._files import write_atomically
from darls_common._hashes import sha256
from darls_common._spec.privacy import WHOLE_SHARE
from darls_common._zcdp import epsilon_of, rho_of
from darls_local._guard.policy import PrivacyBudget, refusal

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
FILE = "privacy-ledger.sqlite"
_MAX_STUDIES = 1000
_WAIT_SECONDS = 600
_ROUNDING = 1 + 1e-9
_FAULTS = (sqlite3.Error, ValueError, KeyError, TypeError)  # of reading what is damaged
_TABLES = """
create table head (format_version, identity, epsilon, delta, digest);
create table studies (key primary key, rho, epsilon, delta, title, coordinator, day);
create table steps (key, number, share, request, answer, checksum, primary key (key, number));
"""


class Charge(NamedTuple):
    """A study, and its whole cost."""

    key: bytes
    rho: float
    epsilon: float
    delta: float
    title: str = ""
    coordinator: str = ""
    day: str = ""


class Account(NamedTuple):
    budget: PrivacyBudget | None
    charges: list[Charge]

    @property
    def rho_spent(self) -> float:
        return math.fsum(charge.rho for charge in self.charges)

    @property
    def rho_left(self) -> float:
        if self.budget is None:
            return math.inf
        return rho_of(self.budget.epsilon, self.budget.delta) * _ROUNDING - self.rho_spent

    def paid(self, key: bytes) -> Charge | None:
        return next((charge for charge in self.charges if charge.key == key), None)

    def largest_epsilon(self, delta: float) -> float:
        """Of a further study, rounded down."""
        return math.floor(100 * epsilon_of(self.rho_left, delta)) / 100

    def require_room(self, charge: Charge) -> None:
        if self.paid(charge.key):
            return
        if charge.rho > self.rho_left:
            left = self.largest_epsilon(charge.delta)
            raise refusal(
                "privacy",
                f"the table's budget has too little left for epsilon = {charge.epsilon:g}. "
                + (f"Ask for at most {left:g}, or run" if left else "It is spent. Run")
                + " an earlier study again, which is free.",
            )
        if len(self.charges) >= _MAX_STUDIES:
            raise refusal("privacy", f"the ledger is full, with {_MAX_STUDIES} studies")


class LedgerError(InputError):
    """Its text names the site's paths."""


class Ledger:
    """Without a folder, nothing outlasts the process."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder and folder.absolute() / FILE
        self._memory = None if folder else sqlite3.connect(":memory:", check_same_thread=False)
        self._lock = threading.Lock()
        # Each tells how long the ledger has been. The second outlives the folder itself.
        self._witnesses: list[Path] = []
        if folder:
            folder = folder.resolve()
            self._witnesses = [
                folder / "privacy-ledger.seen",
                folder.parent / f".{folder.name}.seen",
            ]

    def open(self, budget: PrivacyBudget | None) -> bytes:
        """Make it if there has never been one, and check all of it. Gives its random identity."""
        if self._memory:
            _create(self._memory)
        elif self._path and not self.has_existed():
            self._create_file(self._path)
        with self._transaction(writes=True) as store:
            for step in store.execute("select request, answer, checksum from steps"):
                self._verified(*step)
            limits = (budget.epsilon, budget.delta) if budget else (None, None)
            store.execute("update head set epsilon = ?, delta = ?", limits)
            return store.execute("select identity from head").fetchone()[0]

    def has_existed(self) -> bool:
        return bool(self._path and any(map(os.path.lexists, [self._path, *self._witnesses])))

    def account(self) -> Account:
        with self._transaction() as store:
            return _account(store)

    def requests(self, key: bytes) -> list[bytes]:
        with self._transaction() as store:
            found = store.execute("select request from steps where key = ? order by number", [key])
            return [request for (request,) in found]

    def answer(
        self, charge: Charge, number: int, share: int, request: bytes, draw: Callable[[], bytes]
    ) -> bytes:
        """The stored answer to a study's step; or else a new one, once it is safely on disk."""
        with self._transaction(writes=True) as store:
            steps = store.execute("select number, share from steps where key = ?", [charge.key])
            shares = dict(steps.fetchall())
            if number in shares:
                asked, answer, checksum = store.execute(
                    "select request, answer, checksum from steps where key = ? and number = ?",
                    [charge.key, number],
                ).fetchone()
                self._verified(asked, answer, checksum)
                if asked != request:
                    raise refusal(
                        "privacy",
                        "the site has answered this step of the study to another question. Run "
                        "the study again, which then follows the first run.",
                    )
                return answer
            if number != len(shares) or sum(shares.values()) + share > WHOLE_SHARE:
                raise refusal("privacy", "the request is out of turn, or beyond the study's cost")
            (account := _account(store)).require_room(charge)
            try:
                answer = draw()
            except _FAULTS as error:
                raise RuntimeError("the answer failed, and not the ledger") from error
            if not account.paid(charge.key):
                today = f"{datetime.now(UTC):%Y-%m-%d}"
                store.execute("insert into studies values (?,?,?,?,?,?,?)", [*charge[:-1], today])
            entry = [charge.key, number, share, request, answer, _checksum(request, answer)]
            store.execute("insert into steps values (?,?,?,?,?,?)", entry)
            return answer

    def _create_file(self, path: Path) -> None:
        with closing(sqlite3.connect(":memory:")) as store:
            _create(store)
            draft = path.with_name(f".{path.name}.{os.urandom(8).hex()}.tmp")
            write_atomically(draft, store.serialize())
        try:
            os.link(draft, path)  # Unlike a rename, it cannot replace another daemon's ledger.
        except FileExistsError:
            pass
        except OSError:  # a file system without links
            draft.rename(path)
        draft.unlink(missing_ok=True)

    @contextmanager
    def _transaction(self, writes: bool = False) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                seen = list(filter(None, map(_read_witness, self._witnesses)))
                with self._connected() as store, store:
                    store.execute("begin immediate" if writes else "begin")
                    self._check(store, seen)
                    yield store
                    if writes:
                        store.execute("update head set digest = ?", [_digest(store)])
                    now = _length(store)
            except _FAULTS as error:
                raise self._damaged(str(error)) from None
            if writes and seen != [now] * len(self._witnesses):
                content = {"format_version": FORMAT_VERSION, "identity": now[0], "steps": now[1]}
                for witness in self._witnesses:
                    with suppress(InputError):  # The folder above may be read-only.
                        write_atomically(witness, json.dumps(content))

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        if self._memory or self._path is None:
            assert self._memory
            yield self._memory
            return
        # Opened anew each time, and never created, so that a daemon notices its loss.
        uri = f"{self._path.as_uri()}?mode=rw"
        with closing(sqlite3.connect(uri, _WAIT_SECONDS, uri=True)) as store:
            store.execute("pragma synchronous = extra")
            store.execute("pragma fullfsync = on")
            yield store

    def _check(self, store: sqlite3.Connection, seen: list[tuple[str, int]]) -> None:
        version, digest = store.execute("select format_version, digest from head").fetchone()
        if version != FORMAT_VERSION:
            raise LedgerError(f"{self._path} is damaged, or from a later release. Upgrade DARLS.")
        if digest != _digest(store):
            raise self._damaged("its checksum is wrong")
        identity, steps = _length(store)
        if any(other != identity or more > steps for other, more in seen):
            raise self._damaged("it is an older copy, or another site's")

    def _verified(self, request: bytes, answer: bytes, checksum: bytes) -> None:
        if _checksum(request, answer) != checksum:
            raise self._damaged("an answer's checksum is wrong")

    def _damaged(self, cause: str) -> LedgerError:
        markers = " and ".join(str(each) for each in self._witnesses if each.exists())
        return LedgerError(
            f"The privacy ledger {self._path} is lost, damaged or cannot be written ({cause}), so "
            "the site cannot tell what it has spent, and answers nothing. Restore its latest copy. "
            f"To delete it{f' with {markers}' * bool(markers)} would start a new budget, on top of "
            "all that these patients have spent."
        )


@contextmanager
def untold_paths() -> Iterator[None]:
    try:
        yield
    except LedgerError as error:
        _log.error("%s", error)
        raise DarlsError(
            "the site's privacy ledger is lost or damaged, so it releases nothing. Its "
            "administrator finds the cause in the daemon's log."
        ) from None


def _create(store: sqlite3.Connection) -> None:
    store.executescript(_TABLES)
    with store:
        store.execute(
            "insert into head values (?,?,null,null,null)", [FORMAT_VERSION, os.urandom(16)]
        )
        store.execute("update head set digest = ?", [_digest(store)])


def _account(store: sqlite3.Connection) -> Account:
    epsilon, delta = store.execute("select epsilon, delta from head").fetchone()
    budget = None if epsilon is None else PrivacyBudget(epsilon=epsilon, delta=delta)
    studies = store.execute("select * from studies order by rowid")
    return Account(budget, [Charge(*study) for study in studies])


def _checksum(request: bytes, answer: bytes) -> bytes:
    return sha256(sha256(request), answer)


def _digest(store: sqlite3.Connection) -> bytes:
    queries = (
        "select identity, epsilon, delta from head",
        "select * from studies order by rowid",
        "select key, number, share, checksum from steps order by rowid",
    )
    return sha256(ascii([store.execute(query).fetchall() for query in queries]).encode())


def _length(store: sqlite3.Connection) -> tuple[str, int]:
    identity, steps = store.execute(
        "select identity, (select count(*) from steps) from head"
    ).fetchone()
    return identity.hex(), steps


def _read_witness(path: Path) -> tuple[str, int] | None:
    try:
        content = json.loads(path.read_bytes())
    except OSError:
        return None
    return content["identity"], int(content["steps"])
