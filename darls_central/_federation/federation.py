"""One request to all sites, and the sum of their answers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from darls_central._federation.approval import await_approval
from darls_central._federation.checkpoints.checkpoint import Checkpoint
from darls_central._federation.checkpoints.journal import Recorded
from darls_central._federation.masks import Exposed, Masks, unmask
from darls_central._federation.older import Abilities
from darls_central._federation.registry import Registry
from darls_central._federation.rounds import MAX_DEADLINE, Rounds
from darls_central._federation.transports.link import Link
from darls_central._result.records import Communication
from darls_common._errors import DarlsError, MismatchError
from darls_common._hashes import sha256
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._progress import Progress
from darls_common._spec.features import POOLED_CELLS
from darls_common._spec.reading import reading_key
from darls_common._v1 import privacy_pb2, schema_pb2, site_pb2

# A deadline allows for a slow machine on a slow line: pings find a dead site much sooner.
_BASE_DEADLINE = 120.0
_OPERATIONS_PER_SECOND = 2e7
_BYTES_PER_SECOND = 1e5


class Federation:
    """
    `communication` counts each round once, however often it had to be tried and whether or not it
    was replayed from a checkpoint, so that faults leave no mark on a result.
    """

    def __init__(
        self,
        registry: Registry,
        rounds: Rounds,
        masked: bool,
        checkpoint: Checkpoint | None,
        wait: float | None,
        progress: Progress,
    ) -> None:
        self.names = registry.names
        self.own_names = registry.own_names
        self.masked = masked
        self.abilities = Abilities(dict(zip(self.names, rounds.greetings.values(), strict=True)))
        self._rounds = rounds
        self._checkpoint = checkpoint
        # Serialised messages merge when joined, so common fields are simply appended.
        self._common = site_pb2.Request(
            protocol_version=PROTOCOL_VERSION, namesakes=registry.namesakes
        ).SerializeToString()
        self._study = b""  # Apart from the rest, so that a new title keeps a checkpoint.
        self._wait, self._progress = wait, progress
        certified = rounds.among(lambda link: rounds.greetings[link].gives_cover)
        self._masks = Masks(rounds if masked else certified, lambda: self._common + self._study)
        self._covered: set[bytes] = set()
        self._round_count = 1  # the greeting
        self._bytes_sent = self._bytes_received = 0
        if masked:
            self._round_count += 2  # fetching the keys, and handing them round

    @property
    def communication(self) -> Communication:
        return Communication(
            rounds=self._round_count,
            bytes_sent=self._bytes_sent,
            bytes_received=self._bytes_received,
        )

    @property
    def needs_approval(self) -> bool:
        return any(greeting.needs_approval for greeting in self._rounds.greetings.values())

    def lacking(self, *needs: str) -> list[str]:
        """The sites that lack any of these features or kinds of sum."""
        return self.abilities.lacking(*needs)

    @property
    def pools_cells(self) -> bool:
        """Whether sites can tell each other of their large cells, and so withhold less."""
        return self.masked and self._masks.checks_cover and not self.lacking(POOLED_CELLS)

    def barring_site_effects(self) -> list[str]:
        """Of just two sites, those that require masking: such sums would show their own means."""
        greetings = zip(self.names, self._rounds.greetings.values(), strict=True)
        barring = [name for name, told in greetings if told.require_masking and told.features]
        return barring if len(self.names) == 2 else []

    def submit(self, proposal: site_pb2.Proposal, effects: Sequence[str] = ()) -> None:
        """Name the study that all later requests belong to, and wait until it is approved."""
        greetings = self._rounds.greetings
        asking = self._rounds.among(lambda link: greetings[link].needs_approval)
        for link, verdict in self._submit_to(asking, proposal, effects).items():
            self.abilities.note_approval(str(link.name), verdict)
        if not self.masked:
            self._round_count += self._masks.compare_tables(self._progress)

    @property
    def greetings(self) -> dict[str, site_pb2.Greeting]:
        return dict(zip(self.names, self._rounds.greetings.values(), strict=True))

    def submit_private(
        self, proposal: site_pb2.Proposal, effects: Sequence[str] = ()
    ) -> list[privacy_pb2.Quote]:
        """Every site says, in this one round, whether it could pay for the study."""
        verdicts = self._submit_to(self._rounds, proposal, effects)
        return [verdicts[link].quote for link in self._rounds.links]

    def sum_noisy(
        self, request: site_pb2.Request, size: int
    ) -> tuple[NDArray[np.float64], list[list[float]]]:
        """With each site's attrition. It needs no checkpoint, as the sites keep their answers."""
        payload = request.SerializeToString(deterministic=True) + self._common + self._study
        if self.masked:
            replies = self._masks.ask("Noisy", payload, None, 5 * _BASE_DEADLINE)
            total = unmask(self._summands(replies, 16, size + 1))
        else:
            replies = self._rounds.ask("Noisy", payload, 5 * _BASE_DEADLINE)
            total = _add(self._summands(replies, 8, size))
        self._count(*self._traffic(payload, replies))
        return total, [list(reply.attrition) for reply in replies]

    def exposed(self, schema: schema_pb2.Schema) -> dict[str, Exposed]:
        """Each variable whose sums masking would not hide."""
        self._count_statements(schema)
        return self._masks.exposed(schema) if self._masks.checks_cover else {}

    def ask_each(self, method: str, request: site_pb2.Request) -> list[site_pb2.Reply]:
        payload = request.SerializeToString() + self._common + self._study
        # These read the whole table, whose size the coordinator does not know yet.
        if request.schema.pooled_cells:
            replies = self._masks.ask(method, payload, request.schema, 5 * _BASE_DEADLINE)
        else:
            replies = self._rounds.ask(method, payload, 5 * _BASE_DEADLINE)
        self._count(*self._traffic(payload, replies))
        return replies

    def sum(
        self, method: str, request: site_pb2.Request, size: int | None = None, work: float = 0.0
    ) -> NDArray[np.float64]:
        """`size` is the expected length; `work` the operations at the largest site, roughly."""
        payload = request.SerializeToString(deterministic=True) + self._common
        self._count_statements(request.schema)
        if self._checkpoint and (replayed := self._checkpoint.replay(method, payload)):
            total, sent, received = replayed
        else:
            transfer = (len(payload) + 16 * (size or 0)) * len(self.names) / _BYTES_PER_SECOND
            deadline = min(_BASE_DEADLINE + transfer + work / _OPERATIONS_PER_SECOND, MAX_DEADLINE)
            tagged = payload + self._study
            if self.masked:
                replies = self._masks.ask(method, tagged, request.schema, deadline)
                total = unmask(self._summands(replies, 16, None if size is None else size + 1))
            else:
                replies = self._rounds.ask(method, tagged, deadline)
                total = _add(self._summands(replies, 8, size))
            if not np.isfinite(total).all():
                raise DarlsError(
                    f"The sites' answers to {method} are not finite. Rescale columns that hold "
                    "huge values, or take their logarithm."
                )
            sent, received = self._traffic(tagged + self._masks.session * self.masked, replies)
            if self._checkpoint:
                self._checkpoint.record(method, payload, Recorded(total, sent, received))
        self._count(sent, received)
        return total

    def _submit_to(
        self, asking: Rounds, proposal: site_pb2.Proposal, effects: Sequence[str]
    ) -> dict[Link, site_pb2.Verdict]:
        tag = site_pb2.StudyTag(digest=sha256(proposal.SerializeToString()), title=proposal.title)
        self._study = site_pb2.Request(study=tag).SerializeToString()
        if not asking.links:
            return {}
        if self.needs_approval and not (proposal.title and proposal.purpose):
            self._progress.note("Stewards read the study's `title` and `purpose`: give both.")
        outline = site_pb2.Outline(site_names=self.names, effects=effects)
        payload = site_pb2.Request(proposal=proposal, outline=outline).SerializeToString()
        self._round_count += 1
        return await_approval(
            asking, payload + self._common + self._study, self._wait, self._progress
        )

    def _count_statements(self, schema: schema_pb2.Schema) -> None:
        """Fetching them and handing them round takes two rounds for each schema."""
        if self._masks.checks_cover and not schema.survey:
            self._round_count += 2 * ((key := reading_key(schema)) not in self._covered)
            self._covered.add(key)

    def _summands(
        self, replies: Sequence[site_pb2.Reply], width: int, count: int | None
    ) -> list[bytes]:
        summands = [reply.summand for reply in replies]
        expected = width * (len(summands[0]) // width if count is None else count)
        for link, summand in zip(self._rounds.links, summands, strict=True):
            if len(summand) != expected:
                raise MismatchError(
                    f"Site {link} sent {len(summand)} bytes where {expected} were due. Install "
                    "the same release of DARLS at every site."
                )
        return summands

    @staticmethod
    def _traffic(payload: bytes, replies: Sequence[site_pb2.Reply]) -> tuple[int, int]:
        return len(payload) * len(replies), sum(reply.ByteSize() for reply in replies)

    def _count(self, sent: int, received: int) -> None:
        self._round_count += 1
        self._bytes_sent += sent
        self._bytes_received += received


def _add(summands: Sequence[bytes]) -> NDArray[np.float64]:
    # Always in the sites' order, so that a run repeats bit for bit.
    total = np.frombuffer(summands[0], "<f8").astype(np.float64)
    for summand in summands[1:]:
        total += np.frombuffer(summand, "<f8")
    return total
