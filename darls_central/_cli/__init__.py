"""The `darls-central` command: one module a subcommand."""

from darls_common._commands import run_program

_COMMANDS = (
    "learn",
    "effect",
    "describe",
    "test-graph",
    "check",
    "demo",
    "simulate",
    "compare",
    "export",
    "certs",
)


def main() -> None:
    purpose = "Learn one causal graph from tables that stay at their sites."
    run_program("darls-central", purpose, __name__, _COMMANDS)
