"""One large site of the mixed child data: in memory, from disk, and on a Dask cluster."""

import tempfile
import time
import warnings
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.ablation import FIRST_SEED
from benchmarks.accuracy import study_of
from benchmarks.datasets import Dataset, draw
from benchmarks.programs import peak_bytes, run_module
from benchmarks.tasks import Row, Task
from darls_central import learn
from darls_central._result.comparison import accuracy, cpdag_arcs
from darls_central._result.records import ResultRecord
from darls_central._search import tuning
from darls_central._simulation.daemons import local_daemons
from darls_central._simulation.sample import study_text
from darls_common._glm import wire
from darls_common._glm.coding import Coding
from darls_common._sums.kinds.curvature import CURVATURE
from darls_common._sums.kinds.moments import MOMENTS
from darls_common._sums.problems import EVERY_ROW, Draw, Problem
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_common._variables import Variable, is_categorical
from darls_local._guard.answers.sums import Sums
from darls_local._guard.policy import Policy
from tests.release.versions import ROOT, unpack_release
from tests.support.cluster import DaskCluster

FILE_ROWS = 1_000_000
MEMORY = "600MB"
THINNED_CASES = ("mixed", "all-mixed", "tables", "logistic")
_THINNED_ROWS = 300_000


@dataclass(frozen=True)
class Run:
    title: str
    files: int
    daemon: tuple[str, ...] | None = None  # its options; None embeds the site
    workers: int = 0
    release: bool = False


RUNS = {
    "million": Run("A million rows, embedded", 1),
    "release": Run("The same with 0.2.0", 1, release=True),
    "million-streamed": Run(f"A million rows, `--memory {MEMORY}`", 1, ("--memory", MEMORY)),
    "streamed": Run(f"Ten million rows, `--memory {MEMORY}`", 10, ("--memory", MEMORY)),
    "two-workers": Run("Ten million rows, two Dask workers", 10, (), workers=2),
    "one-worker": Run("Ten million rows, one Dask worker", 10, (), workers=1),
    "in-memory": Run("Ten million rows, in memory", 10, ()),
}


def large_site(task: Task) -> Row:
    if task.variant == "pass":
        return _share_of_a_pass(task)
    run, (data, tables) = RUNS[task.variant], _tables(task.replicate, task.quick)
    table = Path(tables.name) / ("all" if run.files > 1 else "all/part-0.parquet")
    with ExitStack() as stack:
        folder, row = Path(stack.enter_context(tempfile.TemporaryDirectory())), {}
        tree, options, workers = ROOT, [*(run.daemon or ())], []
        if run.release:
            unpack_release(tree := folder / "release", "0.2.0")
        if run.workers:
            cluster = stack.enter_context(DaskCluster(folder)).start(run.workers)
            options, workers = options + cluster.options, cluster.workers
        site, start = {"name": "site", "data": str(table)}, time.perf_counter()
        if run.daemon is not None:
            # The daemon logs beside its table, and the folder of parts is no place for that.
            (link := folder / table.name).symlink_to(table)
            (daemon,) = stack.enter_context(local_daemons([link], None, options))
            site = {"name": "site", "address": daemon.address}
            row["reading_seconds"] = time.perf_counter() - start
        (folder / "study.toml").write_text(study_text([site], data.sample))
        command = ["darls_central", "learn", f"{folder}/study.toml", f"--out={folder}/out"]
        row |= run_module([*command, "--bootstrap=0"], tree)[0]
        row["seconds"] += row.get("reading_seconds", 0)
        if run.daemon is not None:
            row |= {"peak_bytes": peak_bytes(daemon.pid), "disk_bytes": _on_disk(daemon.pid)}
        if workers:
            row["worker_peak_bytes"] = max(peak_bytes(worker.pid) for worker in workers)
        result = ResultRecord.model_validate_json((folder / "out/result.json").read_bytes())
    edges = sorted((edge.source, edge.target) for edge in result.edges)
    return row | {
        "rounds": result.communication.rounds,
        "cpdag_shd": accuracy(cpdag_arcs(edges), cpdag_arcs(data.edges)).shd,
        "graph": zlib.crc32(repr(edges).encode()),
    }


def subsample_ablation(task: Task) -> Row:
    """Errors and processor time with the subsample, and with annealing on all rows."""
    data = replace(task, replicate=FIRST_SEED + task.replicate).draw(task.variant, _THINNED_ROWS, 2)
    row = {}
    with study_of(data) as path, warnings.catch_warnings(action="ignore"):
        for name, steps in (("subsample", None), ("whole", tuning.STEPS)):
            start = time.process_time()
            result = learn(path, steps=steps, bootstrap=0)
            row[f"{name}_cpu"] = time.process_time() - start
            found = cpdag_arcs((edge.source, edge.target) for edge in result.edges)
            row[f"{name}_shd"] = accuracy(found, cpdag_arcs(data.edges)).shd
            row[f"{name}_rounds"] = result.communication.rounds
    return row


@cache
def _tables(replicate: int, quick: bool) -> tuple[Dataset, tempfile.TemporaryDirectory[str]]:
    """Ten Parquet files, which last until Python exits. The data set keeps the first one's rows."""
    rows, folder = 1000 if quick else FILE_ROWS, tempfile.TemporaryDirectory()
    data = draw("mixed", "asia" if quick else "child", replicate, 10 * rows, 1)
    (parts := Path(folder.name, "all")).mkdir()
    for k in range(10):
        part = data.frames[0].iloc[k * rows : (k + 1) * rows]
        part.to_parquet(parts / f"part-{k}.parquet", index=False)
    return replace(data, frames=[pd.read_parquet(parts / "part-0.parquet")]), folder


def _on_disk(pid: int) -> int:
    """At the end of the run."""
    return sum(each.size for each in psutil.Process(pid).memory_maps() if "/#" in each.path)


def _share_of_a_pass(task: Task) -> Row:
    """One thread's time for a round on a million coded rows, and for adding up the same bytes."""
    data = _tables(task.replicate, task.quick)[0]
    rows, coding = _coded(data)
    sums = Sums(rows, wire.pack_coding(coding), Policy(), b"")
    names, matrix = [each.name for each in rows.variables], np.ones((coding.size, rows.count))
    fits, read = [], []
    for node, name in enumerate(names):
        if not coding.families[node].quadratic:
            parents = [names.index(parent) for parent, child in data.edges if child == name]
            columns = coding.columns_of(parents)
            coefficients = np.full((len(columns), coding.predictors[node]), 0.01)
            coefficients[0] = 1
            fits.append(Problem(Draw(), node, parents, coefficients=coefficients))
            read += [*columns[1:], coding.block_starts[node]]
    everything = [Problem(Draw(), EVERY_ROW, columns=range(coding.size))]
    resampled = [everything[0]._replace(draw=Draw(sums_pb2.SUBSET_RESAMPLE))]
    row = {}
    for name, kind, problems, columns in (
        ("fits", CURVATURE, fits, read),
        ("moments", MOMENTS, resampled, range(coding.size)),
    ):
        batch = sums_pb2.Batch(groups=[kind.write([problem]) for problem in problems])
        for group in batch.groups:
            group.kind = kind.name
        row[f"{name}_round"] = _least_time(lambda batch=batch: sums.answer("Sums", batch))
        row[f"{name}_bare"] = _least_time(lambda at=columns: [matrix[j].sum() for j in at])
    return row | {"fits": len(fits)}


def _coded(data: Dataset) -> tuple[Rows, Coding]:
    variables, columns, centres, whiteners = [], [], [], []
    for name, values in data.frames[0].items():
        family = data.families[name]
        if is_categorical(family):
            codes, levels = pd.factorize(values)
            variables.append(Variable(name, family, tuple(map(str, levels))))
            columns.append(codes)
            centres.append(np.bincount(codes)[1:] / len(codes))
            whiteners.append(np.eye(len(levels) - 1))
        else:
            variables.append(Variable(name, family))
            columns.append(values.to_numpy(float))
            centres.append(np.array([values.mean()]))
            whiteners.append(np.array([[1 / values.std()]]))
    rows = Rows(tuple(variables), len(columns[0]), columns.__getitem__, {})
    return rows, Coding(variables, centres, whiteners)


def _least_time(work: Callable[[], object]) -> float:
    times = []
    with threadpool_limits(1):
        for _ in range(4):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)
