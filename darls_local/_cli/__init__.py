"""The `darls-local` command: one module a subcommand."""

import importlib
import os
import sys

import typer

from darls_common._terminal import run_command

_COMMANDS = ("serve", "check", "certs", "health", "audit")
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

    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Offer sums over one table to a DARLS coordinator.")(lambda: None)
    for name in [name for name in _COMMANDS if sys.argv[1:2] == [name]] or _COMMANDS:
        command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    run_command(app)
