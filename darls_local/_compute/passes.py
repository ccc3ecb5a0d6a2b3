"""
Letting all the problems of a round share each pass over the rows.

A kind of sum is written as if it had the parts to itself, and may want one pass or many. So each
runs as a coroutine until it asks for one, and a single pass then serves all that wait. The
coroutines are threads, of which one runs at a time.
"""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from darls_common._errors import DarlsError
from darls_common._glm import Floats
from darls_common._sums.design import Design
from darls_common._sums.parts import Parts, Weigher
from darls_local._compute.shards import Errand, Recipe, joined
from darls_local._compute.threads import Visitor
from darls_local._memory import budget, keeping

T = TypeVar("T")
Job = Callable[[Parts], Floats]

_MOST_JOBS = 256  # in one pass


class Passes:
    def __init__(self, visit: Visitor, recipe: Recipe, parts: int) -> None:
        self._visit, self._recipe, self._parts = visit, recipe, parts
        # A retry of a slow request waits for the first, and finds the parts coded.
        self._turn = threading.Lock()

    def run(self, jobs: Sequence[Job]) -> list[Floats]:
        with self._turn:
            starts = range(0, len(jobs), _MOST_JOBS)
            return [each for at in starts for each in self._run(jobs[at : at + _MOST_JOBS])]

    def _run(self, jobs: Sequence[Job]) -> list[Floats]:
        routines: list[_Routine] = []
        try:
            for job in jobs:
                routines.append(routine := _Routine(self._recipe, self._parts))
                routine.start(job)
            while errands := {each: each.errand for each in routines if each.errand}:
                asked = list(errands.values())
                results = joined(asked, self._results(asked))
                for routine in errands:
                    routine.resume(results.pop(0))
        finally:
            for routine in routines:
                while routine.errand:
                    routine.resume(DarlsError("The pass over the rows has failed."))
        return [routine.result() for routine in routines]

    def _results(self, errands: Sequence[Errand]) -> Iterator[list[Any]]:
        for results in self._visit(errands):
            # A list may hold values of single rows. Copied here, they count against the limit.
            yield [
                copy.deepcopy(result) if budget() and not errand.merge else result
                for errand, result in zip(errands, results, strict=True)
            ]


class _Routine(Parts):
    """The parts, as one job sees them."""

    def __init__(self, recipe: Recipe, parts: int) -> None:
        self.coding, self.least_cell, self._count = recipe.coding, recipe.least_cell, parts
        self.errand: Errand | None = None  # for which it waits
        self._may_run, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        self._passed: Any = None  # in either direction

    def __len__(self) -> int:
        return self._count

    def map(self, work: Callable[[Design, Weigher], T]) -> list[T]:
        return self._wait_for(Errand(work))

    def total(self, work: Callable[[Design, Weigher], T], merge: Callable[[T, T], T]) -> T:
        return self._wait_for(Errand(work, merge))

    def start(self, job: Job) -> None:
        def run() -> None:
            try:
                with keeping():
                    self._passed = job(self)
            except Exception as error:
                self._passed = error
            self._paused.release()

        threading.Thread(target=run, daemon=True).start()
        self._paused.acquire()

    def resume(self, result: Any) -> None:
        self._passed, self.errand = result, None
        self._may_run.release()
        self._paused.acquire()

    def result(self) -> Any:
        passed, self._passed = self._passed, None
        if isinstance(passed, Exception):
            raise passed
        return passed

    def _wait_for(self, errand: Errand) -> Any:
        self.errand = errand
        self._paused.release()
        self._may_run.acquire()
        return self.result()
