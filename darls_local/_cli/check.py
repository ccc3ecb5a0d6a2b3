"""`darls-local check`."""

import sys
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from darls_common._commands import Certs
from darls_common._described import KINDS, WITHHELD, reading_name
from darls_common._errors import InputError
from darls_common._labels import did_you_mean, name_key
from darls_common._terminal import aligned, printable
from darls_common._v1 import schema_pb2
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._cli.options import (
    AuditLogFile,
    ConfigFile,
    Memory,
    OptionalApprovals,
    PolicyFile,
    Query,
    SpillFolder,
    StateFolder,
    Table,
)
from darls_local._cli.site_folder import SiteOptions
from darls_local._guard.disclosure.counts import coarsen
from darls_local._guard.policy import Policy, load_policy
from darls_local._guard.unprotected import unprotected
from darls_local._memory import keeping, limit_memory

if TYPE_CHECKING:
    from darls_local._tables.dates.written import WrittenDates

_FLAGS = {
    "has_unnamed": "has unnamed values",
    "measured": "measured",
    "whole": "whole",
    "non_negative": "none below 0",
    "positive": "all above 0",
    "zero_or_one": "only 0 and 1",
}


def check(
    data: Table,
    query: Query = None,
    config: ConfigFile = None,
    policy: PolicyFile = None,
    certs: Certs = None,
    approvals: OptionalApprovals = None,
    state: StateFolder = None,
    audit_log: AuditLogFile = None,
    memory: Memory = None,
    spill: SpillFolder = None,
) -> None:
    """Show how a table is read, what a coordinator would be told, and what is unprotected."""
    limit_memory(memory, spill)
    options = SiteOptions(
        data, query, config, policy, certs, approvals, state, audit_log
    ).resolved()
    with keeping():
        _check(options)


def _check(options: SiteOptions) -> None:
    from darls_local._cli.private_check import private_reading
    from darls_local._guard.answers.description import describe
    from darls_local._guard.older import people_to_count
    from darls_local._tables import open_table, table_source
    from darls_local._tables.literal.table import LiteralTable, open_literal_table

    source, policy = table_source(options.data, options.query), options.policy
    rules = load_policy(policy)
    table = (open_literal_table if rules.privacy else open_table)(source, options.config)
    rules = rules.for_rows(table.rows)
    count = table.literal.count if isinstance(table, LiteralTable) else table.rows
    size = f"{count:,} rows and {len(table.names):,} columns"
    _say(f"{source}: {size} ({'; '.join(table.facts)})")
    for key, rows in table.intervened.items():
        _say(f"`{table.names[key]}` was set by experiment in {rows.sum():,} rows.")
    for notice in [*table.notices, *_doubts_about_dates(table.dates.values())]:
        print(printable(f"warning: {notice}"), file=sys.stderr)
    for name in rules.columns or ():
        if name_key(name) not in table.names:
            raise InputError(
                f"{policy} offers `{name}`, but {source} has no such column."
                + (did_you_mean(name, table.names.values()) or " Correct `columns`.")
            )

    if isinstance(table, LiteralTable):
        _say(private_reading(table, rules))
        return _list_unprotected(rules, options)
    description = describe(table, source.stem, rules, schema_pb2.Schema())
    if rules.protective:
        coarsen(description, rules, table.rows)
    _say("\nA coordinator is told the site's name, its number of rows, the policy's limits, and:\n")
    header = ("column", "read as", "missing", "labels named", "flags")
    print(aligned([header, *map(_row, description.columns)]))
    kinds = {column.kind for column in description.columns}
    told = {name_key(column.name) for column in description.columns}
    holders = "people" if people_to_count(table, rules) else "rows"
    remarks = [f"\nA label is named only if {rules.min_label_rows} or more {holders} hold it."]
    if rules.protective:
        remarks.append(f"Counts are rounded up to a multiple of {rules.count_base}.")
    if description.readings:
        remarks.append(
            f"Of the file it is told: {', '.join(map(reading_name, description.readings))}."
        )
    if kinds & WITHHELD.keys():
        remarks.append(
            "Identifiers, dates and free text are never variables: only the name leaves."
        )
    if Described.KIND_CONSTANT in kinds:
        remarks.append("A constant is named only if the coordinator finds that other sites differ.")
    if Described.KIND_TOO_MANY_LABELS in kinds:
        remarks.append(f"To offer over {rules.max_levels} labels, raise the policy's `max_levels`.")
    if hidden := [name for key, name in table.names.items() if key not in told]:
        remarks.append(f"Not offered by the policy, and so not even named: {', '.join(hidden)}.")
    _say("\n".join(remarks))
    _list_unprotected(rules, options)


def _doubts_about_dates(columns: Collection["WrittenDates"]) -> Iterator[str]:
    for written in columns:
        from darls_local._tables.dates.reading import read_dates

        dates, column = read_dates(written, columns), f"column `{written.name}`"
        if dates.problem:
            yield f"no formula can use {column}, which {dates.problem}."
        elif dates.unread.any():
            yield f"{column} has {dates.unread.sum():,} cells that a formula cannot read as dates."
        yield from (f"{column} {doubt}." for doubt in dates.doubts)


def _list_unprotected(policy: Policy, options: SiteOptions) -> None:
    risks = unprotected(
        policy,
        certs=bool(options.certs),
        approvals=bool(options.approvals),
        state=bool(options.state),
        audit_log=bool(options.audit_log),
    )
    if options.certs and not (options.certs / "certificate.pem").exists():
        _say(f"\n{options.certs} has no certificate yet: run `darls-local certs install`.")
    if risks:
        _say("\nStill unprotected, if `serve` has the same options as this command:\n")
        print(aligned([("risk", "closed by"), *risks]))
    else:
        _say("\nEvery protection is in force.")
    if len(risks) > 1:
        _say("\n`darls-local setup DIR` writes a set-up with the strict defaults.")


def _say(text: str) -> None:
    print(printable(text), flush=True)


def _row(column: Described) -> tuple[str, ...]:
    flags = [words for flag, words in _FLAGS.items() if getattr(column, flag)]
    if column.kind == Described.KIND_NUMBER:
        flags.append(f"size about 1e{3 * column.magnitude}")
    if column.malformed_rows:
        flags.append(f"{column.malformed_rows:,} malformed")
    if column.kind == Described.KIND_CONSTANT:
        flags.append(f"hash {column.constant_tag:04x}")
    flags += map(reading_name, column.readings)
    flags += (name.replace("_", " ") for name in column.checks)
    if column.unit:
        flags.append(f"unit {column.unit}")
    if column.spellings:
        flags.append(f"written {' '.join(column.spellings)}")
    missing = "" if column.kind in WITHHELD else f"{column.missing_rows:,}"
    return column.name, KINDS[column.kind], missing, ", ".join(column.labels), ", ".join(flags)
