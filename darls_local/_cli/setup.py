"""`darls-local setup`."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from darls_common._errors import InputError
from darls_common._files import write_together
from darls_common._labels import did_you_mean, name_key
from darls_common._net.address import Address
from darls_common._net.protocol import FINGERPRINT_PATTERN
from darls_common._terminal import printable
from darls_common._toml import toml_value
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._cli.options import (
    DEFAULT_LISTEN,
    ConfigFile,
    Connect,
    Listen,
    Memory,
    Query,
    SpillFolder,
)
from darls_local._cli.site_folder import APPROVALS, CERTS, POLICY, SETTINGS, STATE, is_site_folder
from darls_local._guard.policy import STRICT
from darls_local._memory import limit_memory

_EVERY_INTERFACE = "0.0.0.0:50051"


def setup(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the set-up.")],
    table: Annotated[
        str | None, typer.Option(metavar="DATA", help="A file, a folder or a database's URL.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The site's name in the study.")] = None,
    columns: Annotated[
        str | None,
        typer.Option(help="Those to offer, with commas.", show_default="all but identifiers"),
    ] = None,
    peer: Annotated[
        list[str] | None, typer.Option(help="The fingerprint of a site that each sum must include.")
    ] = None,
    host: Annotated[
        list[str] | None, typer.Option(help="A name at which the coordinator reaches this site.")
    ] = None,
    listen: Listen = None,
    connect: Connect = None,
    query: Query = None,
    config: ConfigFile = None,
    memory: Memory = None,
    spill: SpillFolder = None,
) -> None:
    """Write a site's whole set-up, with the strict defaults. At a terminal, it asks."""
    from darls_common._net import certificates
    from darls_local._guard.identity.enrolment import REQUEST, make_request
    from darls_local._tables import open_table, table_source

    if is_site_folder(folder) or os.path.exists(folder / POLICY):
        raise InputError(f"{folder} already holds a set-up. Edit its files, or give a new folder.")
    table = table or _ask("Which file or database holds the table?", "--table DATA")
    source = table_source(table, query)
    limit_memory(memory, spill)
    read = open_table(source, config)
    name = name or _ask("What is this site called in the study?", "--name NAME")
    never = (Described.KIND_IDENTIFIER, Described.KIND_FREE_TEXT)
    usable = [label for key, label in read.names.items() if read.withheld.get(key) not in never]
    if columns is None and sys.stdin.isatty():
        print(printable(f"Its columns, without identifiers and free text: {', '.join(usable)}"))
        columns = _ask("Which may studies use? Put commas between them.", "", "all")
    offered = usable if columns in (None, "all") else _listed(columns or "", read.names)
    if not (host or listen or connect) and sys.stdin.isatty():
        connect = _ask("If this site is to dial out: the coordinator's HOST:PORT", "", "")
        host = [] if connect else _ask("The host name of this machine", "", "localhost").split()
    for address in filter(None, (listen, connect)):
        Address.parse(address)
    if wrong := [each for each in peer or () if not re.fullmatch(FINGERPRINT_PATTERN, each)]:
        raise InputError(f"`{wrong[0]}` is no fingerprint. `darls-local certs show` prints them.")
    beyond = set(host or ()) - {"localhost", "127.0.0.1"}
    settings = {
        "format_version": 1,
        "table": table if "://" in table else os.path.abspath(table),
        "name": name,
        "query": query,
        "config": config and os.path.abspath(config),
        "listen": listen or (None if connect else _EVERY_INTERFACE if beyond else DEFAULT_LISTEN),
        "connect": connect,
    }
    try:
        for part in ("", APPROVALS, STATE):
            (folder / part).mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Give another folder.") from None
    request = make_request(folder / CERTS, name, host or [])
    rules = STRICT.model_dump(exclude={"columns", "peers"}, exclude_unset=True)
    write_together(
        {
            folder / POLICY: _lines({**rules, "columns": offered, "peers": peer or []}),
            folder / SETTINGS: _lines({key: value for key, value in settings.items() if value}),
        }
    )
    (folder / SETTINGS).chmod(0o600)  # A database's URL may hold a password.
    steps = f"""\
Wrote {folder}: the strict policy for {len(offered)} columns, a key, and the site's other folders.
This site's fingerprint is {certificates.fingerprint(request)}.

1. Send {folder / CERTS / REQUEST} to the coordinator, and check that fingerprint by phone.
2. With the file that comes back:  darls-local certs install {folder} FILE
3. Get the other stewards' fingerprints, and list them as `peers` in {folder / POLICY}.
4. See what would leave, and what is still unprotected:  darls-local check {folder}
5. Start the site:  darls-local serve {folder}
6. Read each study that is submitted:  darls-local studies --approvals {folder}"""
    print(printable(steps))


def _ask(question: str, option: str, default: str | None = None) -> str:
    if not sys.stdin.isatty():
        raise InputError(f"{question} Give {option}, or run this at a terminal to be asked.")
    return str(typer.prompt(question, default=default)).strip()


def _listed(text: str, names: dict[str, str]) -> list[str]:
    wanted = [part.strip() for part in text.split(",") if part.strip()]
    for column in wanted or [text]:
        if name_key(column) not in names:
            hint = did_you_mean(column, names.values()) or " `darls-local check` lists them."
            raise InputError(f"The table has no column `{column}`.{hint}")
    return [names[name_key(column)] for column in wanted]


def _lines(settings: dict[str, Any]) -> str:
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in settings.items())
