"""How both commands start, and the options that they share."""

import gc
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from darls_common._heap import share_one_heap
from darls_common._terminal import run_command

_OBJECTS_BETWEEN_SWEEPS = 100_000

Certs = Annotated[
    Path | None,
    typer.Option(
        "--certs", envvar="DARLS_CERTS", metavar="DIR", help="Use mutual TLS, with this folder."
    ),
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure", envvar="DARLS_INSECURE", help="Allow plain text beyond this machine."
    ),
]


def run_program(program: str, purpose: str, package: str, commands: Sequence[str]) -> None:
    """Run the subcommand asked for. Each is a function or a Typer, in a module of its own name."""

    def show_version(asked: bool) -> None:
        if asked:
            from importlib.metadata import version

            print(program, version("darls"))
            raise typer.Exit

    option = typer.Option("--version", callback=show_version, help="Print the version and exit.")

    def options(version: Annotated[bool, option] = False) -> None: ...

    share_one_heap()
    # Nearly all that imports create lives to the end, and sweeping it takes a tenth of their time.
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help=purpose)(options)
    for name in _needed(commands):
        own = name.replace("-", "_")
        command = getattr(importlib.import_module(f"{package}.{own}"), own)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    gc.freeze()
    run_command(app)


def _needed(commands: Sequence[str]) -> Sequence[str]:
    """Importing only the command that was asked for keeps start-up short."""
    if sys.argv[1:2] == ["--version"]:
        return ()
    return [name for name in commands if sys.argv[1:2] == [name]] or commands
