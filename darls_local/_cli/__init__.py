"""The `darls-local` command: one module a subcommand."""

import os

from darls_common._commands import run_program

_COMMANDS = (
    "setup",
    "serve",
    "check",
    "studies",
    "approve",
    "decline",
    "budget",
    "forget",
    "certs",
    "health",
    "audit",
)
_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main() -> None:
    # Before numpy loads. Daemons that share a machine would otherwise fight over its cores, and
    # a sum's last bits would depend on their number.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    # gRPC's own log lines repeat, less clearly, what our messages say.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")

    purpose = "Offer sums over one table to a DARLS coordinator."
    run_program("darls-local", purpose, __name__, _COMMANDS)
