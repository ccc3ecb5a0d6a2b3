"""Real site daemons on this machine's loopback interface."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from darls_common._errors import UnreachableError

_SECONDS_TO_STOP = 10


@dataclass(frozen=True)
class Daemon:
    name: str
    address: str
    pid: int


@contextmanager
def local_daemons(
    files: Sequence[Path],
    certs: Path | None = None,
    options: Sequence[str] = (),
    state: Path | None = None,
) -> Iterator[list[Daemon]]:
    """
    Serve each file on a free port until the block ends, however it ends.

    A daemon is named after its file, and logs beside it. Its folders in `certs` and `state` have
    that name.
    """
    with ExitStack() as stack:
        processes = []
        for file in files:
            own = ["--state", str(state / file.stem)] if state else []
            processes.append(stack.enter_context(_serving(file, certs, [*options, *own])))
        for process in processes:
            # Asking all to stop before waiting for any keeps twenty daemons quick.
            stack.callback(process.terminate)
        yield [
            Daemon(file.stem, _await_address(process, file), process.pid)
            for file, process in zip(files, processes, strict=True)
        ]


@contextmanager
def _serving(
    file: Path, certs: Path | None, options: Sequence[str]
) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "darls_local", "serve", str(file.absolute())]
    command += ["--listen", "127.0.0.1:0", *options]
    if certs:
        command += ["--certs", str(certs / file.stem)]
    # Options meant for a real site on this machine must not reach these.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("DARLS_")}
    with (
        file.with_suffix(".log").open("wb") as log,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, env=environment
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_SECONDS_TO_STOP)
            except subprocess.TimeoutExpired:
                process.kill()


def _await_address(process: subprocess.Popen[bytes], file: Path) -> str:
    for line in process.stdout or ():
        _, ready, address = line.decode(errors="replace").rpartition("listening on ")
        if ready:
            return address.strip()
    log = file.with_suffix(".log").read_text(errors="replace").strip()
    raise UnreachableError(f"The daemon for {file} stopped before it was ready. It said:\n{log}")
