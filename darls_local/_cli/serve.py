"""`darls-local serve`."""

import contextlib
import logging
import os
import signal
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from darls_common._commands import Certs, Insecure
from darls_common._cores import usable_cores
from darls_common._errors import InputError
from darls_common._labels import did_you_mean, name_key
from darls_common._terminal import printable
from darls_local._cli.options import (
    DEFAULT_LISTEN,
    AuditLogFile,
    ConfigFile,
    Connect,
    Listen,
    Memory,
    MetricsAddress,
    OptionalApprovals,
    PolicyFile,
    ProxyUrl,
    Query,
    Scheduler,
    SchedulerCerts,
    SpillFolder,
    StateFolder,
    Table,
    Threads,
)
from darls_local._cli.site_folder import SiteOptions
from darls_local._guard.audit.log import AuditLog
from darls_local._guard.policy import load_policy
from darls_local._guard.protections import Upkeep, announce
from darls_local._memory import SORTING_BYTES, budget, keeping, limit_memory, require_room
from darls_local._memory.sizes import in_words

if TYPE_CHECKING:
    from darls_local._compute.cluster import Cluster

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
    audit_log: AuditLogFile = None,
    approvals: OptionalApprovals = None,
    certs: Certs = None,
    insecure: Insecure = False,
    threads: Threads = None,
    metrics: MetricsAddress = None,
    state: StateFolder = None,
    memory: Memory = None,
    spill: SpillFolder = None,
    scheduler: Scheduler = None,
    scheduler_certs: SchedulerCerts = None,
) -> None:
    """Answer coordinators' requests for sums over a table, until stopped."""
    given = SiteOptions(
        data, query, config, policy, certs, approvals, state, audit_log, name, listen, connect
    )
    limit_memory(memory, spill)
    threads = threads or usable_cores()
    if limit := budget():
        threads = min(threads, limit.most_threads)
    if scheduler_certs and not scheduler:
        raise InputError("--scheduler-certs is for a cluster. Give --scheduler HOST:PORT too.")
    cluster = None
    if scheduler:
        from darls_local._compute.cluster import Cluster

        cluster = Cluster(scheduler, scheduler_certs, insecure, threads)
    _serve(given.resolved(), insecure, proxy, metrics, threads, cluster)


def _serve(
    options: SiteOptions,
    insecure: bool,
    proxy: str | None,
    metrics: str | None,
    threads: int,
    cluster: "Cluster | None",
) -> None:
    from darls_local._guard.approval.desk import Approvals, open_folder
    from darls_local._guard.gate import Site
    from darls_local._guard.state import State
    from darls_local._serving.service import Service
    from darls_local._tables import open_table, table_source
    from darls_local._tables.literal.table import open_literal_table

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    _log_to_standard_error()
    source = table_source(options.data, options.query)
    name = (options.name or "").strip() or source.stem
    policy, approvals, audit_log = options.policy, options.approvals, options.audit_log
    rules = load_policy(policy)
    if rules.allow_cohorts and not (options.state or approvals):
        raise InputError(
            f"{policy} sets allow_cohorts, so the site must remember which sets of rows it has "
            "answered on. Give --state DIR."
        )
    if rules.privacy and not options.state:
        raise InputError(
            f"{policy} has [privacy], so the site must keep a ledger. Give --state DIR."
        )
    gate = masker = None
    if options.certs:
        from darls_local._guard.identity.access import Gate
        from darls_local._guard.masking.masker import Masker

        gate = Gate(options.certs)
        masker = Masker(gate.credentials, rules)
    elif rules.require_masking:
        raise InputError(f"{policy} sets require_masking, which needs TLS. Give --certs DIR.")
    listen = options.listen or (None if options.connect else DEFAULT_LISTEN)
    service = Service(name, gate, insecure, listen, options.connect, proxy, metrics)
    audit = AuditLog(audit_log) if audit_log else None
    folder = open_folder(approvals) if approvals else None
    state = State(options.state) if options.state else None
    if state:
        state.lock()
    private_key = gate.credentials.key_pem if gate else b""
    if cluster:
        cluster.announce()
    table = (open_literal_table if rules.privacy else open_table)(source, options.config)
    if rules.protective:
        require_room(
            SORTING_BYTES * table.rows, "Grouping neighbouring values, as the policy asks,"
        )
    for column in rules.columns or ():
        if name_key(column) not in table.names:
            hint = did_you_mean(column, table.names.values())
            _log.warning(
                "The policy offers `%s`, which is no column of %s.%s", column, source, hint
            )
    studies = Approvals(folder, table, rules, audit) if folder else None
    announce(gate, rules, policy, approvals, audit_log, options.state)
    upkeep = Upkeep(gate, studies)
    upkeep.tick()
    if (limit := budget()) and (on_disk := limit.allocator.on_disk):
        sizes = in_words(limit.limit), in_words(on_disk)
        _log.info("Memory: within %s, with %s on disk in %s.", *sizes, limit.folder)
    with keeping():
        site = Site(
            table,
            name,
            rules,
            audit,
            masker,
            private_key,
            studies,
            threads=threads,
            cluster=cluster,
            state=state,
        )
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
