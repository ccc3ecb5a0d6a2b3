"""`darls-central certs`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from darls_central._federation.certificates.authority import (
    AUTHORITY_DAYS,
    Authority,
    read_request,
    signed_sites,
)
from darls_common._files import write_atomically
from darls_common._net import key_lists
from darls_common._net.certificates import check_fingerprint, name_of, summary
from darls_common._net.certificates import fingerprint as key_of
from darls_common._net.credentials import describe_folder
from darls_common._terminal import aligned, printable

certs = typer.Typer(no_args_is_help=True, help="Set up mutual TLS with the sites.")

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="The coordinator's certificate folder.")
]
Days = Annotated[int, typer.Option(min=1, max=AUTHORITY_DAYS, help="The certificate's life.")]


@certs.command()
def init(
    folder: Folder,
    name: Annotated[str, typer.Option(help="How sites' audit logs call you.")] = "coordinator",
    days: Days = 365,
) -> None:
    """Make the study's authority, and the coordinator's own key and certificate."""
    Authority.create(folder, name, days)
    show(folder)
    print(f"Keep {folder} private. Each site now runs `darls-local certs request`.")


@certs.command()
def sign(
    folder: Folder,
    request: Annotated[Path, typer.Argument(help="The file that a site sent.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The file to send back.", show_default="NAME.signed.pem here"
        ),
    ] = None,
    fingerprint: Annotated[
        str | None, typer.Option(help="Sign only if the site's key has this fingerprint.")
    ] = None,
    days: Days = 365,
) -> None:
    """Sign a site's request."""
    authority, asked = Authority.load(folder), read_request(request)
    check_fingerprint(asked, fingerprint, f"the key in {request}")
    site = authority.certify_site(asked, days)
    out = out or Path(re.sub(r"[^\w-]+", "_", name_of(site)) + ".signed.pem")
    write_atomically(out, authority.bundle(site))
    print(aligned([("Site", summary(site)), ("Authority", summary(authority.certificate))]))
    print(printable(f"Check both fingerprints with the site by phone, then send it {out}."))


@certs.command()
def renew(
    folder: Folder,
    days: Days = 365,
    new_key: Annotated[
        bool, typer.Option("--new-key", help="Replace a key that is lost or stolen.")
    ] = False,
) -> None:
    """Extend the coordinator's certificate. Unless its key is new, sites need do nothing."""
    authority = Authority.load(folder)
    if new_key:
        authority.replace_coordinator_key()
    authority.certify_coordinator(name_of(authority.coordinator), days)
    show(folder)
    if new_key:
        print(
            "Each steward now withdraws the old key with `darls-local certs withdraw`, and adds "
            "the certificate's fingerprint to coordinators.txt."
        )


@certs.command()
def withdraw(
    folder: Folder,
    site: Annotated[str, typer.Argument(help="The site's name, or its key's fingerprint.")],
) -> None:
    """Stop believing a site's key. The other sites' certificates stay valid."""
    describe_folder(folder)
    known = {key_of(signed): name_of(signed) for signed in signed_sites(folder)}
    for key, name in key_lists.withdraw(folder, site, known).items():
        print(printable(f"Withdrew {key} {name}".rstrip() + "."))
        print(f"If it was stolen, each steward runs: darls-local certs withdraw DIR {key}")


@certs.command()
def show(folder: Folder) -> None:
    """Print the folder's fingerprints and expiry dates, and the sites that it has certified."""
    withdrawn = key_lists.read_withdrawn(folder)
    rows = [
        ("Site", summary(site)) for site in signed_sites(folder) if key_of(site) not in withdrawn
    ]
    print(aligned(describe_folder(folder) + rows))
