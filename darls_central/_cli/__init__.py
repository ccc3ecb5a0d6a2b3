"""The `darls-central` command: one module a subcommand."""

import importlib
import sys

import typer

from darls_common._terminal import run_command

_COMMANDS = ("learn", "check", "demo", "simulate", "compare", "export", "certs")


def main() -> None:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Learn one causal graph from tables that stay at their sites.")(lambda: None)
    # Importing only the command that was asked for keeps start-up short.
    for name in [name for name in _COMMANDS if sys.argv[1:2] == [name]] or _COMMANDS:
        command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    run_command(app)
