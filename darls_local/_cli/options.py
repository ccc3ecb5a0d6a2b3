"""Options that several subcommands share, so that one environment suits them all."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_LISTEN = "127.0.0.1:50051"

Listen = Annotated[
    str | None,
    typer.Option(
        "--listen",
        envvar="DARLS_LISTEN",
        metavar="HOST:PORT",
        help="Where the site listens.",
        show_default=DEFAULT_LISTEN,
    ),
]
Connect = Annotated[
    str | None,
    typer.Option(
        envvar="DARLS_CONNECT",
        metavar="HOST:PORT",
        help="Dial this coordinator, and open no port unless --listen is given too.",
    ),
]
ProxyUrl = Annotated[
    str | None,
    typer.Option(envvar="DARLS_PROXY", metavar="URL", help="An HTTP proxy for --connect."),
]
MetricsAddress = Annotated[
    str | None,
    typer.Option(envvar="DARLS_METRICS", metavar="HOST:PORT", help="Serve Prometheus metrics."),
]
Threads = Annotated[
    int | None,
    typer.Option(
        envvar="DARLS_THREADS",
        metavar="N",
        min=1,
        max=1024,
        help="Cores that one sum may use.",
        show_default="all",
    ),
]
Memory = Annotated[
    str | None,
    typer.Option(
        envvar="DARLS_MEMORY",
        metavar="SIZE",
        help="Stay within this, such as 2GB, by keeping the rest of the table on disk.",
        show_default="three quarters of the machine's or container's",
    ),
]
SpillFolder = Annotated[
    Path | None,
    typer.Option(
        envvar="DARLS_SPILL",
        metavar="DIR",
        help="The disk for what does not fit in memory. Its files there have no names.",
        show_default="$TMPDIR or /var/tmp",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        envvar="DARLS_SCHEDULER",
        metavar="HOST:PORT",
        help="Compute a large table's sums on this Dask cluster, whose workers get its rows.",
    ),
]
SchedulerCerts = Annotated[
    Path | None,
    typer.Option(
        envvar="DARLS_SCHEDULER_CERTS",
        metavar="DIR",
        help="For the cluster's TLS: ca.pem, cert.pem and key.pem.",
    ),
]
Table = Annotated[
    str,
    typer.Argument(
        envvar="DARLS_TABLE",
        help="The site's table: a file, a folder of Parquet files, or a database's URL. Or the "
        "folder that `setup` wrote.",
    ),
]
Query = Annotated[
    str | None,
    typer.Option(
        "--query", envvar="DARLS_QUERY", metavar="SQL", help="Which rows of a database to read."
    ),
]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", envvar="DARLS_CONFIG", metavar="FILE", help="How to read the table."),
]
PolicyFile = Annotated[
    Path | None,
    typer.Option(
        "--policy", envvar="DARLS_POLICY", metavar="FILE", help="What may leave the site."
    ),
]
AuditLogFile = Annotated[
    Path | None,
    typer.Option(envvar="DARLS_AUDIT_LOG", metavar="FILE", help="Record each request here."),
]
StateFolder = Annotated[
    Path | None,
    typer.Option(
        envvar="DARLS_STATE",
        metavar="DIR",
        help="Where the site remembers, across restarts, what it has released.",
    ),
]
_APPROVALS = typer.Option(
    "--approvals",
    envvar="DARLS_APPROVALS",
    metavar="DIR",
    help="Where the site keeps the studies that are submitted. It answers only approved ones.",
)
ApprovalsFolder = Annotated[Path, _APPROVALS]
OptionalApprovals = Annotated[Path | None, _APPROVALS]
StudyId = Annotated[str, typer.Argument(metavar="ID", help="As `darls-local studies` prints it.")]
