"""One run of one method, and the files that keep what each run measured."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.datasets import Dataset, draw
from darls_common._files import write_atomically

Row = dict[str, float]

# The page reports the replicates from 0. Rules are set and tried on those from here up.
DEVELOPMENT = 1000

_KEY = ("network", "variant", "replicate")


@dataclass(frozen=True)
class Task:
    experiment: str
    method: str
    network: str
    variant: str
    replicate: int
    quick: bool = False

    def __str__(self) -> str:
        parts = (self.experiment, self.method, self.network, self.variant, f"#{self.replicate}")
        return " ".join(filter(None, parts))

    def draw(self, case: str, rows: int | None = None, sites: int | None = None) -> Dataset:
        if self.quick:
            return draw(case, "asia", self.replicate, rows=1000, sites=2)
        return draw(case, self.network, self.replicate, rows, sites)


class Results:
    """A CSV file for each experiment and method, so that runs of different methods never meet."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, experiment: str, method: str) -> Path:
        return self.folder / experiment / f"{method}.csv"

    def has(self, task: Task) -> bool:
        return any(_is_of(task, row) for row in self._read(task))

    def add(self, task: Task, measures: Row) -> None:
        row = {name: getattr(task, name) for name in _KEY}
        row |= {name: f"{value:.10g}" for name, value in measures.items()}
        self._write(task, [*(old for old in self._read(task) if not _is_of(task, old)), row])

    def drop(self, tasks: Sequence[Task]) -> None:
        """Drop later replicates too: a mean must not mix rows of an old and a new version."""
        for task in tasks:
            rows, chosen = self._read(task), (task.network, task.variant)
            kept = [row for row in rows if (row["network"], row["variant"]) != chosen]
            if len(kept) < len(rows):
                self._write(task, kept)

    def _read(self, task: Task) -> list[dict[str, str]]:
        path = self.path(task.experiment, task.method)
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    def _write(self, task: Task, rows: list[dict[str, str]]) -> None:
        path = self.path(task.experiment, task.method)
        path.parent.mkdir(parents=True, exist_ok=True)
        columns = list(dict.fromkeys([*_KEY, *(name for row in rows for name in row)]))
        lines = [columns, *([str(row.get(name, "")) for name in columns] for row in rows)]
        write_atomically(path, "".join(",".join(line) + "\n" for line in lines))


def _is_of(task: Task, row: dict[str, str]) -> bool:
    return all(row[name] == str(getattr(task, name)) for name in _KEY)
