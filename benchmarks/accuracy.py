"""Recovering a known graph. DARLS runs on embedded sites, and the clock plays no part."""

import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import darls_central
from benchmarks.datasets import Dataset
from benchmarks.peers import PEERS, ask_peer, extend_to_dag
from benchmarks.programs import time_release
from benchmarks.tasks import Row, Task
from darls_central._result.comparison import Arc, accuracy, cpdag_arcs
from darls_central._result.records import ResultRecord


@contextmanager
def study_of(data: Dataset) -> Iterator[Path]:
    # The result keeps the warnings, and hundreds of runs would bury the progress under them.
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        data.write(Path(folder))
        yield Path(folder) / "study.toml"


def learn(data: Dataset, bootstrap: int | None = 0, **settings: Any) -> ResultRecord:
    with study_of(data) as study:
        return darls_central.learn(study, bootstrap=bootstrap, **settings)


def learn_effect(data: Dataset, of: str, on: str) -> tuple[ResultRecord, tuple[float, ...]]:
    """The graph, and the first estimate with its interval. A risk is that of the level 1."""
    with study_of(data) as study:
        result = darls_central.learn(study, bootstrap=0)
        estimates = darls_central.effect(study, result, of=of, on=on).estimates
    first = next(item for item in estimates if item.level in (None, "1"))
    return result, (first.estimate, first.low, first.high)


def edges_of(result: ResultRecord) -> list[Arc]:
    return [(edge.source, edge.target) for edge in result.edges]


def distances(dag: Sequence[Arc], cpdag: set[Arc], truth: Sequence[Arc]) -> Row:
    counts = accuracy(dag, truth)
    return {
        "edges": counts.predicted,
        "false": counts.false_positive,
        "missing": counts.missing,
        "dag_shd": counts.shd,
        "cpdag_shd": accuracy(cpdag, cpdag_arcs(truth)).shd,
    }


def measure_result(result: ResultRecord, truth: Sequence[Arc]) -> Row:
    edges = edges_of(result)
    return distances(edges, cpdag_arcs(edges), truth) | {
        "rounds": result.communication.rounds,
        "converged": int(result.converged),
    }


def recover_graph(task: Task) -> Row:
    data = task.draw(task.variant or task.experiment)
    start = time.process_time()
    if task.method in PEERS:
        if isinstance(graph := ask_peer(task.method, data), str):
            return {graph: 1}
        return distances(extend_to_dag(graph, data.columns), graph, data.edges)
    if task.method == "release":
        with study_of(data) as study:
            files = sorted(study.parent.glob("site*.csv"))
            return measure_result(time_release(data, files).result, data.edges)
    settings = {"preset": "paper", "steps": 20 if task.quick else None}
    row = measure_result(learn(data, **settings if task.method == "paper" else {}), data.edges)
    return row | {"cpu_seconds": round(time.process_time() - start, 2)}
