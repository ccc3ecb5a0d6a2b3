"""Single node problems, packed into the batches of sums.proto and unpacked from their sums."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

from darls_central._fitting.tasks import Future, Queue
from darls_common._glm import Floats, wire
from darls_common._glm.coding import Coding
from darls_common._sums.kind import Answer, Kind
from darls_common._sums.problems import Problem
from darls_common._v1 import sums_pb2

# Takes a method, a batch, the length of the answer and the operations for each row.
Summer = Callable[[str, sums_pb2.Batch, int, float], Floats]

_OPERATIONS_PER_PROBLEM = 500
_GROUP_PROBLEMS = 2**12
_BATCH_GROUPS = 2**12


class _Question(NamedTuple):
    kind: Kind[Any]
    problem: Problem


class _Packed(NamedTuple):
    group: sums_pb2.Group
    places: list[int]  # of its problems, among all that wait
    sizes: list[int]  # of their answers
    room: int  # that it takes in a message


class Exchange:
    """If `bundled`, all kinds of sum share a round. The first release takes one at a time."""

    def __init__(
        self, summer: Summer, coding: Coding, seed: int, folds: int, bundled: bool
    ) -> None:
        self._summer = summer
        self._coding = coding
        self._seed, self._folds = seed, folds
        self._bundled = bundled
        self._queues: dict[str, Queue[_Question, Any]] = {}
        self.rounds = 0

    def ask(self, kind: Kind[Answer], problem: Problem) -> Future[Answer]:
        """The sum over sites, as the kind decodes it."""
        method = "Sums" if self._bundled else kind.name
        if method not in self._queues:
            self._queues[method] = Queue(partial(self._serve, method), remote=True)
        return self._queues[method].submit(_Question(kind, problem))

    async def _serve(self, method: str, questions: list[_Question]) -> list[Any]:
        answers: list[Any] = [None] * len(questions)
        for batch in self._batches(questions):
            message = sums_pb2.Batch(
                groups=[packed.group for packed in batch], seed=self._seed, folds=self._folds
            )
            size = sum(sum(packed.sizes) for packed in batch)
            work = size + _OPERATIONS_PER_PROBLEM * sum(len(packed.places) for packed in batch)
            total, start = self._summer(method, message, size, work), 0
            self.rounds += 1
            for packed in batch:
                for place, length in zip(packed.places, packed.sizes, strict=True):
                    kind, problem = questions[place]
                    answer = total[start : (start := start + length)]
                    answers[place] = kind.decode(answer, problem, packed.group, self._coding)
        return answers

    def _batches(self, questions: list[_Question]) -> Iterator[list[_Packed]]:
        alike: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, (kind, problem) in enumerate(questions):
            likeness = kind.likeness(problem, self._coding)
            alike[kind, problem.draw.subset, problem.site_effects, likeness].append(place)
        batch: list[_Packed] = []
        room = wire.MAX_REPLY_VALUES
        for places in alike.values():
            for packed in self._groups(questions, places):
                if batch and (packed.room > room or len(batch) == _BATCH_GROUPS):
                    yield batch
                    batch, room = [], wire.MAX_REPLY_VALUES
                batch.append(packed)
                room -= packed.room
        yield batch

    def _groups(self, questions: list[_Question], places: list[int]) -> Iterator[_Packed]:
        """Problems that are alike, in as few groups as the limits on a message allow."""
        kind, members = questions[places[0]].kind, [questions[place].problem for place in places]
        group = kind.write(members)
        group.kind = kind.name if self._bundled else ""
        sizes = kind.sizes(group, self._coding).tolist()
        width = max(len(problem.coefficients) for problem in members)
        # A request, too, must fit in a message, and a site's workspace in its memory.
        sent = 3 * width * members[0].coefficients.shape[1]
        each = max(*sizes, sent, width**2 // 8 + 1)
        step = max(1, min(_GROUP_PROBLEMS, wire.MAX_REPLY_VALUES // each))
        if step >= len(places):
            yield _Packed(group, places, sizes, each * len(places))
            return
        for start in range(0, len(places), step):
            yield from self._groups(questions, places[start : start + step])
