"""`darls-local forget`."""

from pathlib import Path
from typing import Annotated

import typer

from darls_common._errors import InputError
from darls_common._terminal import printable
from darls_local._cli.site_folder import STATE, part_of


def forget(
    state: Annotated[
        Path, typer.Option(envvar="DARLS_STATE", metavar="DIR", help="As `serve` was given.")
    ],
) -> None:
    """Forget the groups of sites in earlier sums, so that a site may join or leave."""
    from darls_local._guard.masking.groups import Groups
    from darls_local._guard.state import State

    if not (folder := part_of(state, STATE)).is_dir():
        raise InputError(
            f"{folder} is no folder. Give the one that `serve` has as --state; without that "
            "option, it is `state` in the folder of approvals."
        )
    count = Groups(State(folder)).forget()
    print(
        printable(
            f"Forgot {count} group{'s' * (count != 1)} of sites. A study with a site more or fewer "
            "is now answered, and beside an earlier result it shows that site's own figures."
        )
    )
