"""`darls-local serve`."""

import contextlib
import logging
import os
import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from darls_common._commands import Certs, Insecure
from darls_common._cores import usable_cores
from darls_common._errors import InputError
from darls_common._labels import did_you_mean, name_key
from darls_common._terminal import printable
from darls_local._cli.options import (
    DEFAULT_LISTEN,
    ConfigFile,
    Connect,
    Listen,
    MetricsAddress,
    OptionalApprovals,
    PolicyFile,
    ProxyUrl,
    Query,
    Table,
    Threads,
)
from darls_local._guard.audit.log import AuditLog
from darls_local._guard.policy import load_policy
from darls_local._guard.protections import Upkeep, announce

_log = logging.getLogger(__name__)

_GRACE_SECONDS = 5.0


def serve(
    data: Table,
    listen: Listen = None,
    connect: Connect = None,
    proxy: ProxyUrl = None,
    name: Annotated[
        str | None,
        typer.Option(envvar="DARLS_NAME", help="The site's name.", show_default="the file's stem"),
    ] = None,
    query: Query = None,
    config: ConfigFile = None,
    policy: PolicyFile = None,
    audit_log: Annotated[
        Path | None,
        typer.Option(envvar="DARLS_AUDIT_LOG", metavar="FILE", help="Record each request here."),
    ] = None,
    approvals: OptionalApprovals = None,
    certs: Certs = None,
    insecure: Insecure = False,
    threads: Threads = None,
    metrics: MetricsAddress = None,
) -> None:
    """Answer coordinators' requests for sums over a table, until stopped."""
    from darls_local._guard.approval.desk import Approvals, open_folder
    from darls_local._guard.gate import Site
    from darls_local._serving.service import Service
    from darls_local._tables import open_table, table_source

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    _log_to_standard_error()
    source = table_source(data, query)
    name = (name or "").strip() or source.stem
    rules = load_policy(policy)
    gate = masker = None
    if certs:
        from darls_local._guard.identity.access import Gate
        from darls_local._guard.masking.masker import Masker

        gate = Gate(certs)
        masker = Masker(gate.credentials, rules)
    elif rules.require_masking:
        raise InputError(f"{policy} sets require_masking, which needs TLS. Give --certs DIR.")
    listen = listen or (None if connect else DEFAULT_LISTEN)
    service = Service(name, gate, insecure, listen, connect, proxy, metrics)
    audit = AuditLog(audit_log) if audit_log else None
    folder = open_folder(approvals) if approvals else None
    private_key = gate.credentials.key_pem if gate else b""
    table = open_table(source, config)
    for column in rules.columns or ():
        if name_key(column) not in table.names:
            hint = did_you_mean(column, table.names.values())
            _log.warning(
                "The policy offers `%s`, which is no column of %s.%s", column, source, hint
            )
    studies = Approvals(folder, table, rules, audit) if folder else None
    announce(gate, rules, policy, approvals, audit_log)
    upkeep = Upkeep(gate, studies)
    upkeep.tick()
    threads = threads or usable_cores()
    site = Site(table, name, rules, audit, masker, private_key, studies, threads=threads)
    service.start(site, audit.writable if audit else lambda: True)

    with contextlib.suppress(KeyboardInterrupt, SystemExit):
        transport = "mutual TLS" if gate else "plain text"
        print(f"{printable(name)} ({transport}) {service}", flush=True)
        while True:
            time.sleep(1)
            service.tick()
            upkeep.tick()
    service.stop(_GRACE_SECONDS)
    upkeep.tick()
    # Python would wait for a worker that is still computing an answer which nobody will get.
    os._exit(0)


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def _log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PrintableFormatter("%(asctime)s %(message)s"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
