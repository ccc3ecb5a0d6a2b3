"""What the data say of a graph that the analyst drew."""

from darls_central._result.base import Record
from darls_common._terminal import aligned, printable


class Independence(Record):
    first: str
    second: str
    given: list[str]
    p: float


class UnsupportedEdge(Record):
    source: str
    target: str
    p: float


class GraphTests(Record):
    failed: list[Independence]  # the worst first
    unsupported: list[UnsupportedEdge]  # likewise
    tested: int  # independences
    notes: list[str] = []

    def __str__(self) -> str:
        failed = [
            (f"{e.first} and {e.second}", ", ".join(e.given) or "nothing", _p(e.p))
            for e in self.failed
        ]
        edges = [(f"{each.source} -> {each.target}", _p(each.p)) for each in self.unsupported]
        parts = [
            f"The data reject {len(failed) or 'none'} of the {self.tested:,} independences that "
            "the "
            "graph implies." + " Each points to a missing edge or a hidden cause:" * bool(failed),
            aligned([("should be independent", "given", "p"), *failed]) if failed else "",
            "The data do not need these edges. A weak effect can still be real, and still confound:"
            if edges
            else "The data support every edge that could be tested.",
            aligned([("edge", "p"), *edges]) if edges else "",
            *map(printable, self.notes),
        ]
        return "\n\n".join(filter(None, parts))


def _p(p: float) -> str:
    return f"{p:.2g}" if p > 1e-300 else "< 1e-300"
