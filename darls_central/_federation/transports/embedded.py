"""A site in the coordinator's own process: the only place where site code is imported."""

from pathlib import Path

from darls_central._federation.transports.link import GREET, Link, Pending, parse_reply
from darls_central._study.file import SiteEntry
from darls_common._cores import usable_cores
from darls_common._v1 import site_pb2
from darls_local._guard.audit.log import Caller
from darls_local._guard.gate import Site
from darls_local._guard.policy import load_policy
from darls_local._tables import open_table
from darls_local._tables.literal.table import open_literal_table

_CALLER = Caller("embedded")


class EmbeddedLink(Link):
    def __init__(self, entry: SiteEntry, name: str, private: bool = False) -> None:
        super().__init__(name, str(entry.data) if isinstance(entry.data, Path) else "a data frame")
        self._entry, self._private = entry, private

    def greet(self) -> site_pb2.Reply:
        policy = load_policy(self._entry.policy)
        read = open_literal_table if self._private or policy.privacy else open_table
        table = read(self._entry.data, self._entry.config)
        trusting = self._entry.policy is None
        self._site = Site(table, str(self.name), policy, threads=usable_cores(), trusting=trusting)
        return parse_reply(self._site.handle("Greet", GREET, _CALLER))

    def send(self, method: str, payload: bytes, deadline: float) -> Pending:
        return lambda _: self._site.handle(method, payload, _CALLER)

    def close(self) -> None:
        pass
