"""How directions are shown, alike in the picture, the tables and the terminal."""

from typing import NamedTuple

from darls_central._records import Edge


class Mark(NamedTuple):
    ascii: str
    symbol: str
    meaning: str


FIXED = Mark("->", "→", "direction fixed by structure, intervention or knowledge")
FAVOURED = Mark("~>", "⇢", "direction favoured by the likelihood alone")
OPEN = Mark("--", "—", "direction undetermined")
MARKS = (FIXED, FAVOURED, OPEN)


def mark_of(edge: Edge) -> Mark:
    return {"likelihood": FAVOURED, "undetermined": OPEN}.get(edge.direction, FIXED)


def is_reversible(edge: Edge) -> bool:
    """Whether the edge is undirected in the CPDAG."""
    return mark_of(edge) is not FIXED
