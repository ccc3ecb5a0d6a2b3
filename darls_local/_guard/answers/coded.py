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

# Problems are taken in jobs whose largest array has about this many values, to stay in cache.
_JOB_VALUES = 2**16
# To tally a part is so quick that the interpreter's work for each job would outweigh it.
_TALLY_VALUES = 2**20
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

    def at_once(self, workspace: int) -> int:
        """The problems in one job. A tally's workspace is no more than a weight for each row."""
        tallies = self._passes is not None and workspace == self.design.count
        return max(1, (_TALLY_VALUES if tallies else _JOB_VALUES) // workspace)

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
