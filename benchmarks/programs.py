"""Timing a program from its start to its exit: DARLS, its release, or a pooled peer."""

import compileall
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks.datasets import Dataset
from benchmarks.relay import delayed
from benchmarks.tasks import Row
from darls_central._federation.certificates.authority import Authority
from darls_central._result.comparison import Arc, cpdag_arcs
from darls_central._result.records import ResultRecord
from darls_central._simulation.daemons import local_daemons
from darls_central._simulation.sample import study_text
from darls_common._errors import DarlsError
from darls_local._guard.identity.enrolment import install_bundle, make_request
from tests.release.versions import ROOT, unpack_release

PEER_SECONDS = 120


@dataclass(frozen=True)
class Network:
    """How the coordinator reaches real daemons."""

    round_trip: float = 0.0
    masked: bool = False
    dialling_out: bool = False


@dataclass(frozen=True)
class Timed:
    row: Row
    cpdag: set[Arc] | None  # None if the program was stopped
    result: ResultRecord | None = None


def time_learn(
    data: Dataset,
    files: Sequence[Path],
    network: Network | None,
    bootstrap: int = 0,
    more: Sequence[str] = (),
    tree: Path = ROOT,
    intervened: Mapping[int, Sequence[str]] | None = None,
) -> Timed:
    """Without a network the sites are embedded, and reading their files is part of the time."""
    # As pip would. Under PYTHONDONTWRITEBYTECODE every start would otherwise compile them anew.
    for package in tree.glob("darls_*"):
        compileall.compile_dir(package, quiet=1)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        options = [f"--bootstrap={bootstrap}", f"--out={folder}/result", *more]
        sites: list[dict[str, object]] = [{"data": str(file)} for file in files]
        daemons = []
        if network:
            certs = _issue_certificates(folder / "certs", files) if network.masked else None
            options += ["--masking=on", f"--certs={certs}/coordinator"] if certs else []
            door = _free_address()
            dial = [f"--connect={door}"] * network.dialling_out
            daemons = stack.enter_context(local_daemons(files, certs, dial))
            addresses = [daemon.address for daemon in daemons]
            if network.round_trip:
                addresses = [stack.enter_context(delayed(a, network.round_trip)) for a in addresses]
            sites = [{"address": address} for address in addresses]
            if network.dialling_out:
                options.append(f"--listen={door}")
                sites = [{"dials_in": True} for _ in files]
        for number, (site, file) in enumerate(zip(sites, files, strict=True)):
            site |= {"name": file.stem, "intervened": (intervened or {}).get(number, [])}
        study = folder / "study.toml"
        study.write_text(study_text(sites, data.sample) + data.study)
        row, _ = run_module(["darls_central", "learn", str(study), *options], tree)
        result = ResultRecord.model_validate_json((folder / "result/result.json").read_bytes())
        if daemons:
            row["daemon_peak_bytes"] = max(peak_bytes(daemon.pid) for daemon in daemons)
    traffic = result.communication
    row |= {"rounds": traffic.rounds, "bytes": traffic.bytes_sent + traffic.bytes_received}
    return Timed(row, cpdag_arcs((edge.source, edge.target) for edge in result.edges), result)


def time_release(data: Dataset, files: Sequence[Path]) -> Timed:
    with tempfile.TemporaryDirectory() as tree:
        try:
            unpack_release(tree)
        except subprocess.CalledProcessError:
            raise DarlsError("The release is not in this clone. Fetch the whole history.") from None
        return time_learn(data, files, None, tree=Path(tree))


def time_peer(peer: str, files: Sequence[Path], with_reading: bool) -> Timed:
    row, printed = run_module(["benchmarks.pooled", peer, *map(str, files)], ROOT, PEER_SECONDS)
    if printed is None:
        return Timed(row | {"timed_out": 1}, None)
    answer = json.loads(printed)
    row["seconds"] -= 0 if with_reading else answer["reading"]
    row["search_seconds"] = answer["search"]
    arcs = {(a, b) for a, b in answer["arcs"]}
    return Timed(row, arcs if peer == "flop" else cpdag_arcs(arcs))


def _free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def _issue_certificates(folder: Path, files: Sequence[Path]) -> Path:
    authority = Authority.create(folder / "coordinator", "coordinator", days=1)
    for file in files:
        site, signed = folder / file.stem, folder / f"{file.stem}.pem"
        certificate = authority.certify_site(make_request(site, file.stem, []), days=1)
        signed.write_bytes(authority.bundle(certificate))
        install_bundle(site, signed)
    return folder


def run_module(
    command: Sequence[str], tree: Path, limit: float = float("inf")
) -> tuple[Row, str | None]:
    """Time and peak memory of a module of `tree`, and its output unless it met the limit."""
    # The user's own options for DARLS would change what is measured.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("DARLS_")}
    peak, start = 0, time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as output,
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [sys.executable, "-m", *command], stdout=output, stderr=log, cwd=tree, env=environment
        ) as process,
    ):
        try:
            # The child's rusage will not do: Linux starts it from this process's own peak.
            while process.poll() is None and time.perf_counter() - start < limit:
                peak = max(peak, peak_bytes(process.pid))
                time.sleep(0.01)
            row = {"seconds": time.perf_counter() - start, "peak_bytes": peak}
            if process.returncode is None:
                return row, None
        finally:
            process.kill()
        output.seek(0)
        log.seek(0)
        if process.returncode:
            raise DarlsError(f"`{command[0]} {command[1]}` failed:\n{log.read()}")
        return row, output.read()


def peak_bytes(pid: int) -> int:
    """The most resident memory that a process has held so far; 0 once it has ended."""
    status = Path(f"/proc/{pid}/status").read_text()
    found = re.search(r"VmHWM:\s*(\d+) kB", status)
    return 1024 * int(found[1]) if found else 0
