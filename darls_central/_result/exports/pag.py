"""The partial ancestral graph, for the programs that know its marks."""

from darls_central._result.exports.graphs import dagitty_text, tetrad_text
from darls_central._result.exports.names import Warn
from darls_central._result.records import ResultRecord
from darls_central._result.report.claims import assumed_edges
from darls_common._errors import InputError

_SIGNS = {"dagitty": {"tail": "", "circle": "@"}, "tetrad": {"tail": "-", "circle": "o"}}


def export_pag(result: ResultRecord, format: str, warn: Warn) -> str:
    if (signs := _SIGNS.get(format.lower())) is None:
        raise InputError(f"The PAG cannot be written as {format!r}. Choose dagitty or tetrad.")
    if result.pag is None:
        raise InputError("This result is from DARLS 0.1 and has no PAG. Run `learn` again.")
    links = []
    for pair in result.pag:
        ends = [(pair.first, pair.first_mark), (pair.second, pair.second_mark)]
        # Both programs write a lone arrowhead on the right.
        (first, near), (second, far) = sorted(ends, key=lambda end: end[1] == "arrow")
        links.append((first, f"{signs.get(near, '<')}-{signs.get(far, '>')}", second))
    if assumed := sorted(assumed_edges(result)):
        edges = ", ".join(f"{a} -> {b}" for a, b in assumed)
        warn(f"The format cannot mark the edges that the study only assumes: {edges}.")
    if format.lower() == "tetrad":
        return tetrad_text(result, links, warn)
    return dagitty_text(result, "pag", links, warn)
