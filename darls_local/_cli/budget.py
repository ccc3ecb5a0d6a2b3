"""`darls-local budget`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from darls_common._errors import InputError
from darls_common._terminal import aligned, printable
from darls_local._cli.site_folder import STATE, part_of

_STUDY_DELTA = 1e-6


def budget(
    state: Annotated[
        Path, typer.Option(envvar="DARLS_STATE", metavar="DIR", help="As `serve` was given.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Show how much of the table's privacy budget is spent, and on what."""
    from darls_common._zcdp import epsilon_of
    from darls_local._guard.privacy.explanation import meaning, spent
    from darls_local._guard.privacy.ledger import Ledger

    ledger = Ledger(folder := part_of(state, STATE))
    if not ledger.has_existed() or (account := ledger.account()).budget is None:
        raise InputError(
            f"{folder} has no privacy budget. Put [privacy] in the site's policy and start "
            "`darls-local serve` with this --state; or give the folder that it has."
        )
    limit = account.budget
    epsilon = round(epsilon_of(account.rho_spent, limit.delta), 6)
    largest = account.largest_epsilon(_STUDY_DELTA)
    if as_json:
        figures = {
            "epsilon_spent": epsilon,
            "epsilon_left": max(round(limit.epsilon - epsilon, 6), 0.0),
            "epsilon": limit.epsilon,
            "delta": limit.delta,
            "rho_spent": account.rho_spent,
            "largest_study_epsilon": largest,
            "studies": len(account.charges),
        }
        print(json.dumps(figures))
        return
    lines = [f"Spent: {spent(account)}, at delta {limit.delta:g}."]
    if account.charges:
        lines.append(f"So far: {meaning(epsilon)}.")
    lines.append(
        f"Left: enough for one study of epsilon {largest:g} at delta {_STUDY_DELTA:g}, or for "
        "several smaller ones. Costs add roughly as their squares do."
        if largest
        else "Nothing is left."
    )
    if account.charges:
        rows = [
            (each.day, f"{each.epsilon:g}", f"{each.delta:g}", each.coordinator, each.title)
            for each in account.charges
        ]
        lines += ["These studies are paid for, and to run one again is free:\n"]
        lines += [aligned([("day", "epsilon", "delta", "asked by", "title"), *rows])]
    print(printable("\n".join(lines)))
