"""`darls-local certs`."""

from pathlib import Path
from typing import Annotated

import typer

from darls_common._errors import InputError
from darls_common._net import certificates, key_lists
from darls_common._net.credentials import describe_folder
from darls_common._terminal import aligned, printable
from darls_local._cli.site_folder import CERTS, is_site_folder, part_of
from darls_local._guard.identity.access import COORDINATORS
from darls_local._guard.identity.enrolment import REQUEST, install_bundle, make_request

certs = typer.Typer(no_args_is_help=True, help="Set up mutual TLS with a coordinator.")

Folder = Annotated[
    Path,
    typer.Argument(
        metavar="DIR",
        help="The site's certificate folder, or the one that `setup` wrote.",
        callback=lambda path: part_of(path, CERTS),
    ),
]


@certs.command()
def request(
    folder: Folder,
    name: Annotated[str, typer.Option(help="The site's name in the study.")],
    host: Annotated[
        list[str] | None,
        typer.Option(help="A host name or IP address at which the coordinator reaches the site."),
    ] = None,
) -> None:
    """Make the site's key, unless it has one, and a request for the coordinator to sign."""
    made = make_request(folder, name, host or [])
    print(aligned([("Site", certificates.fingerprint(made), certificates.name_of(made))]))
    print(f"Send {folder / REQUEST} to the coordinator, and check this fingerprint by phone.")


@certs.command()
def install(
    folder: Folder,
    signed: Annotated[Path, typer.Argument(help="The file that the coordinator sent back.")],
    fingerprint: Annotated[
        str | None, typer.Option(help="Install only if the authority has this fingerprint.")
    ] = None,
) -> None:
    """Install the signed certificate, trust its authority and admit its coordinator."""
    install_bundle(folder, signed, fingerprint)
    show(folder)
    whole = is_site_folder(folder.parent) and folder.name == CERTS
    step = f"run `darls-local serve {folder.parent}`" if whole else f"serve with --certs {folder}"
    print(f"Check the authority's fingerprint by phone, then {step}.")


@certs.command()
def withdraw(
    folder: Folder,
    holder: Annotated[
        str, typer.Argument(help="A coordinator's name, or its or another site's fingerprint.")
    ],
) -> None:
    """Stop answering a coordinator, or agreeing masks with a site. It holds at once."""
    describe_folder(folder)
    listed = key_lists.read_list(folder / COORDINATORS)
    known = {key: name for key, name in listed.items() if certificates.is_fingerprint(key)}
    if holder.casefold() in listed.keys() - known.keys():
        raise InputError(
            f"`{holder}` is admitted by name. Delete its line from {folder / COORDINATORS}."
        )
    for key, name in key_lists.withdraw(folder, holder, known).items():
        print(printable(f"Withdrew {key} {name}".rstrip() + ". A running daemon needs no restart."))


@certs.command()
def show(folder: Folder) -> None:
    """Print the folder's fingerprints and expiry dates, and who is admitted."""
    rows, withdrawn = describe_folder(folder), key_lists.read_withdrawn(folder)
    admitted = [key for key in key_lists.read_list(folder / COORDINATORS) if key not in withdrawn]
    print(aligned(rows + [("Admitted", entry) for entry in admitted or ["nobody"]]))
