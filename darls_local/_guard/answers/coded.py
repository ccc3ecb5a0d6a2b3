"""Some rows under one coding, ready for sums: whole, or in parts if they are many."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.parts import Part, Parts
from darls_common._sums.rows import Rows
from darls_local._compute.partition import is_large, partition
from darls_local._compute.passes import Job, Passes
from darls_local._compute.shards import Recipe, shards_of
from darls_local._compute.threads import Engine
from darls_local._guard.answers.draws import RowWeights
from darls_local._guard.answers.part_draws import PartDraws
from darls_local._memory import fits_in_memory, working

# With fewer rows a sum is mostly the interpreter's work, which threads cannot share.
_ROWS_FOR_THREADS = 20_000


class CodedRows:
    """`design` is that of one part, by which to divide the work."""

    def __init__(
        self, rows: Rows, coding: Coding, least_cell: int, secret: bytes, engine: Engine
    ) -> None:
        self._threads = engine.threads
        self._passes: Passes | None = None
        if is_large(rows):
            parts = partition(rows)
            frugal = engine.is_local and not fits_in_memory(8 * rows.count * coding.size)
            recipe = Recipe(coding, least_cell, PartDraws.of(rows, secret), frugal)
            self._passes = Passes(engine.hold(shards_of(parts, recipe)), recipe, len(parts))
            rows = parts[0].rows
        self.design = Design(rows, coding, least_cell)
        self._coded = False
        self._whole = Parts([Part(self.design, RowWeights(rows, secret).of)])

    def run(self, jobs: Sequence[Job]) -> list[Floats]:
        if self._passes:
            return self._passes.run(jobs)
        if self._threads == 1 or self.design.count < _ROWS_FOR_THREADS:
            return [job(self._whole) for job in jobs]
        # The very first job codes the table, which all others then share.
        first = [] if self._coded else [jobs[0](self._whole)]
        self._coded = True
        with ThreadPoolExecutor(self._threads) as workers:
            return [*first, *workers.map(self._do, jobs[len(first) :])]

    def _do(self, job: Job) -> Floats:
        with working():
            return job(self._whole)
