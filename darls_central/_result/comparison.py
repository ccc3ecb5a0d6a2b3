"""Reading a graph from a file, and the paper's measures of its distance from the truth."""

import csv
import difflib
import io
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from darls_central._graphs.equivalence import essential_graph, find_cycle
from darls_central._result.dagitty import CausalGraph, is_dagitty, read_dagitty
from darls_central._result.records import FORMAT_VERSION
from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._toml import read_text

Arc = tuple[str, str]
Graph = tuple[list[str], list[Arc]]

_HEADERS = (("source", "target"), ("from", "to"), ("parent", "child"), ("cause", "effect"))
# edges.csv puts an apostrophe before a name that a spreadsheet would take for a formula.
_FORMULA_GUARD = re.compile(r"^'(?='*\s*[=+\-@]|'*[\t\r])")
_BIF_TOKEN = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/|[{}()|,;]|[^\s{}()|,;"]+', re.DOTALL)


@dataclass(frozen=True)
class Accuracy:
    """Counts of pairs of variables, as in the paper's section 5.2."""

    true_positive: int
    reversed: int
    false_positive: int
    missing: int

    @property
    def predicted(self) -> int:
        return self.true_positive + self.reversed + self.false_positive

    @property
    def shd(self) -> int:
        return self.reversed + self.false_positive + self.missing


@dataclass(frozen=True)
class Comparison:
    accuracies: dict[str, Accuracy]  # by the kind of graph compared
    warnings: list[str]


def accuracy(estimate: Iterable[Arc], truth: Iterable[Arc]) -> Accuracy:
    """Compare two graphs in which an undirected edge is written as both of its arcs."""
    found, true = set(estimate), set(truth)
    found_pairs, true_pairs = set(map(frozenset, found)), set(map(frozenset, true))
    shared = found_pairs & true_pairs
    turned = shared & set(map(frozenset, found ^ true))
    return Accuracy(
        len(shared - turned), len(turned), len(found_pairs - shared), len(true_pairs - shared)
    )


def both_ways(pairs: Iterable[Iterable[str]]) -> set[Arc]:
    return {arc for a, b in pairs for arc in ((a, b), (b, a))}


def cpdag_arcs(edges: Iterable[Arc]) -> set[Arc]:
    directed, undirected = essential_graph(edges)
    return directed | both_ways(undirected)


def compare_graphs(estimate: Graph, truth: Graph) -> Comparison:
    """Measure the estimate against the truth in every way that the two graphs allow."""
    spelling = {name_key(name): name for name in truth[0]}
    renamed = {name: spelling.get(name_key(name), name) for name in estimate[0]}
    warnings = _check_names(list(renamed.values()), truth[0])
    found, true = [(renamed[a], renamed[b]) for a, b in estimate[1]], truth[1]

    cyclic = False
    for role, edges in (("estimate", found), ("true graph", true)):
        if cycle := find_cycle(edges):
            cyclic = True
            warnings.append(
                f"The {role} has the cycle {' → '.join(cycle)}, so it has no CPDAG. Edges are "
                "compared as written; a pair listed both ways is an undirected edge."
            )
    accuracies = {"as written" if cyclic else "DAG": accuracy(found, true)}
    if not cyclic:
        accuracies["CPDAG"] = accuracy(cpdag_arcs(found), cpdag_arcs(true))
    accuracies["skeleton"] = accuracy(both_ways(found), both_ways(true))
    return Comparison(accuracies, warnings)


def _check_names(found: list[str], true: list[str]) -> list[str]:
    """An edge list may omit isolated variables, so a name on one side only can be right."""
    only_found = [name for name in found if name not in true]
    only_true = [name for name in true if name not in found]
    if found and true and len(only_true) == len(true):
        raise InputError(
            f"The graphs share no variable: the estimate has {found[0]!r} and the true graph "
            f"{true[0]!r}. Check that both files describe the same study."
        )
    warnings = []
    for name in only_true:
        near = difflib.get_close_matches(name, only_found, n=1)
        warnings.append(
            f"The estimate has no {name!r}, so its true edges count as missing."
            + (f" If it is {near[0]!r}, spell it alike in both files." if near else "")
        )
    if only_found:
        warnings.append(
            f"The true graph does not name {', '.join(map(repr, only_found))}; "
            "any edges found there count as false."
        )
    return warnings


def read_graph(path: Path) -> Graph:
    """The nodes and edges of a result (its file or folder), an edge list, BIF or dagitty's text."""
    return read_causal_graph(path)[:2]


def read_causal_graph(path: Path) -> CausalGraph:
    if path.is_dir():
        path = path / "result.json"
    text, latent = read_text(path), frozenset[str]()
    if is_dagitty(text):
        listed, edges, latent = read_dagitty(text, path)
    else:
        readers = {".json": _read_result, ".bif": _read_bif}
        listed, edges = readers.get(path.suffix.lower(), _read_edge_list)(text, path)
    nodes = list(dict.fromkeys([*listed, *(name for edge in edges for name in edge)]))
    for source, target in edges:
        if source == target:
            raise InputError(f"{path} has an edge from {source!r} to itself. Remove it.")
    spelling: dict[str, str] = {}
    for name in nodes:
        if (other := spelling.setdefault(name_key(name), name)) != name:
            raise InputError(f"{path} has both {other!r} and {name!r}. Spell the name one way.")
    return CausalGraph(nodes, list(dict.fromkeys(edges)), latent)


def _read_result(text: str, path: Path) -> Graph:
    try:
        result = json.loads(text)
        if result["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer DARLS. Upgrade to read it.")
        return (
            [str(variable["name"]) for variable in result["variables"]],
            [(str(edge["source"]), str(edge["target"])) for edge in result["edges"]],
        )
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is not a DARLS result. Give the result.json that `learn` wrote, "
            "a CSV file with the columns source and target, or a BIF file."
        ) from None


def _read_edge_list(text: str, path: Path) -> Graph:
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file ({error}). Save it as one.") from None
    header = [name_key(cell) for cell in rows[0][1]] if rows else []
    columns = next((names for names in _HEADERS if set(names) <= set(header)), None)
    if columns is None:
        raise InputError(
            f"{path} does not say which way its edges point. "
            "Begin it with the line `source,target`, then give one edge a line."
        )
    nodes, edges = [], []
    for line, row in rows[1:]:
        cells = dict(zip(header, row, strict=False))
        source, target = (_FORMULA_GUARD.sub("", cells.get(name, "").strip()) for name in columns)
        if not source or columns[1] not in cells or len(row) > len(header):
            raise InputError(
                f"{path}, line {line}: write an edge as `a{delimiter}b` and an isolated variable "
                f"as `a{delimiter}`, with quotes around a name that holds {delimiter!r}."
            )
        nodes.append(source)
        if target:
            edges.append((source, target))
    return nodes, edges


def _read_bif(text: str, path: Path) -> Graph:
    """Only the heads of the blocks matter: `variable a {` and `probability ( a | b, c ) {`."""
    nodes: list[str] = []
    families: list[list[str]] = []
    head: list[str] = []
    depth = 0
    for token in _BIF_TOKEN.findall(text):
        if token == "{":
            if head[:1] == ["variable"]:
                nodes += head[1:2]
            elif head[:1] == ["probability"]:
                families.append(head[1:])
            head, depth = [], depth + 1
        elif token == "}":
            depth -= 1
        elif depth == 0 and token not in "()|,;" and not token.startswith(("//", "/*")):
            head.append(token.strip('"'))
    named = {name for family in families for name in family}
    if depth or head or not nodes or len(families) != len(nodes) or named != set(nodes):
        raise InputError(
            f"{path} is not a complete BIF file: each variable needs one `variable` block and "
            "one `probability` block. Export the network again."
        )
    return nodes, [(parent, family[0]) for family in families for parent in family[1:]]
