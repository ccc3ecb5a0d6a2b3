"""An answer on standard output: for people, or for programs."""

import sys
from typing import Annotated

import typer
from pydantic import BaseModel

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def show(record: BaseModel, listing: str, json: bool) -> None:
    if json:
        sys.stdout.buffer.write(record.model_dump_json(indent=1).encode() + b"\n")
    else:
        print(listing)
    sys.stdout.flush()
