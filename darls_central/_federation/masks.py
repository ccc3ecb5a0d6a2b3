"""The coordinator's part in secure aggregation: it passes keys and signed statements round."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from darls_central._federation.older import all_mask_in_ring
from darls_central._federation.registry import same_table
from darls_central._federation.rounds import Rounds
from darls_central._federation.transports.link import GREET
from darls_common._errors import InputError, MismatchError, RefusedError, UnreachableError
from darls_common._hashes import sha256
from darls_common._net import fixed_point
from darls_common._net.protocol import UnknownSessionError
from darls_common._progress import Progress
from darls_common._spec.reading import reading_key
from darls_common._v1 import schema_pb2, site_pb2

_T = TypeVar("_T")

_DEADLINE = 600.0
_MAX_AGREEMENTS = 10  # of keys, in one round


@dataclass
class Exposed:
    """A variable whose sums too few sites' shares would hide."""

    sites: list[str] = field(default_factory=list)  # that refuse it
    levels: set[str] | None = field(default_factory=set)  # without which all would take it, if any


class Masks:
    """`common` gives the fields that every request ends with."""

    def __init__(self, rounds: Rounds, common: Callable[[], bytes]) -> None:
        self._rounds = rounds
        self._common = common
        self.session = b""  # as the field to append to requests
        self._exposed: dict[bytes, dict[str, Exposed]] = {}  # in this session, by schema
        greetings = rounds.greetings
        self.checks_cover = any(
            greeting.require_masking and greeting.gives_cover for greeting in greetings.values()
        )
        self._covering = rounds.among(lambda link: greetings[link].gives_cover)

    def ask(
        self, method: str, payload: bytes, schema: schema_pb2.Schema | None, deadline: float
    ) -> list[site_pb2.Reply]:
        """Noisy sums have no schema to make statements about."""

        def ask() -> list[site_pb2.Reply]:
            if schema is not None:
                self._pass_statements(schema)
            return self._rounds.ask(method, payload + self.session, deadline)

        return self._in_session(ask)

    def exposed(self, schema: schema_pb2.Schema) -> dict[str, Exposed]:
        """By variable."""
        return self._in_session(lambda: self._pass_statements(schema))

    def compare_tables(self, progress: Progress) -> int:
        """In a run without masks, keys serve only to find copies. Gives the rounds taken."""
        if len(self._covering.links) < 2:
            return 0
        try:
            self._in_session(lambda: None)
        except RefusedError as error:
            progress.note(f"The sites cannot check whether two hold the same table. {error}")
        return 2

    def _agree_keys(self) -> None:
        greetings = self._rounds.ask("Greet", GREET, _DEADLINE)
        keys = [reply.greeting.masking_key for reply in greetings]
        ring = all_mask_in_ring(reply.greeting for reply in greetings)
        roster = site_pb2.Roster(nonce=os.urandom(16), keys=keys, ring=ring)
        join = site_pb2.Request(roster=roster).SerializeToString() + self._common()
        self._refuse_copies(self._rounds.ask("Join", join, _DEADLINE))
        session = sha256(roster.SerializeToString())
        self.session, self._exposed = site_pb2.Request(session=session).SerializeToString(), {}

    def _in_session(self, action: Callable[[], _T]) -> _T:
        for _ in range(_MAX_AGREEMENTS):
            try:
                if not self.session:
                    self._agree_keys()
                return action()
            except UnknownSessionError as error:
                # The others' masks were paired with keys that are gone, so all must answer again.
                self.session, failure = b"", error
        raise UnreachableError(f"{failure} This keeps happening; find out why the site restarts.")

    def _pass_statements(self, schema: schema_pb2.Schema) -> dict[str, Exposed]:
        if not self.checks_cover or schema.survey:
            return {}
        if (key := reading_key(schema)) not in self._exposed:
            asked = site_pb2.Request(schema=schema).SerializeToString()
            asked += self._common() + self.session
            covers = [reply.cover for reply in self._covering.ask("Cover", asked, _DEADLINE)]
            asked += site_pb2.Request(covers=covers).SerializeToString()
            replies = self._covering.ask("Cover", asked, _DEADLINE)
            exposed = self._exposed[key] = {}
            for link, reply in zip(self._covering.links, replies, strict=True):
                levels = {each.variable: set(each.levels) for each in reply.exposed_levels}
                for name in reply.exposed:
                    found = exposed.setdefault(name, Exposed())
                    found.sites.append(str(link.name))
                    mendable = found.levels is not None and name in levels
                    found.levels = {*(found.levels or ()), *levels[name]} if mendable else None
        return self._exposed[key]

    def _refuse_copies(self, replies: Sequence[site_pb2.Reply]) -> None:
        links = self._rounds.links
        told = [place for place, reply in enumerate(replies) if len(reply.likeness) == len(links)]
        copies = [
            same_table(links[first], links[second])
            for first, second in combinations(told, 2)
            if replies[first].likeness[second] == replies[second].likeness[first]
        ]
        if copies:
            raise InputError("\n".join(copies))


def unmask(summands: Sequence[bytes]) -> NDArray[np.float64]:
    total = fixed_point.from_bytes(summands[0]).copy()
    for summand in summands[1:]:
        fixed_point.add_to(total, fixed_point.from_bytes(summand))
    if not total.size or total[:, -1].any():
        raise MismatchError(
            "The sites' masks do not cancel, so their sum is meaningless. Install the same "
            "release of DARLS at every site."
        )
    return fixed_point.decode(total[:, :-1])
