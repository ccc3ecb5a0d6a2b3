"""The edges as tables: for a spreadsheet, and for the terminal."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from darls_central._result.exports.graphs import arcs
from darls_central._result.records import ResultRecord
from darls_central._result.report.claims import assumed_edges
from darls_central._result.report.directions import MARKS, UNSTABLE, mark_of, unstable_edges
from darls_central._result.report.missing_values import has_gaps
from darls_common._terminal import aligned

# Apostrophes that a name starts with are looked past, so that no two names become one.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def edges_csv(result: ResultRecord) -> str:
    width = 5 if _has_confidence(result) else 4
    header = ("source", "target", "weight", "direction", "confidence")
    rows = [
        (edge.source, edge.target, edge.weight, edge.direction, edge.confidence)
        for edge in result.edges
    ]
    return as_csv(row[:width] for row in [header, *rows])


def adjacency(result: ResultRecord, cpdag: bool) -> str:
    names = [variable.name for variable in result.variables]
    present = {arc for edge in result.edges for arc in arcs(edge, cpdag)}
    rows = [[source, *(int((source, target) in present) for target in names)] for source in names]
    return as_csv([["from row to column", *names], *rows])


def edge_listing(result: ResultRecord) -> str:
    if not result.edges:
        return "No edges were found."
    rows = [("", "", "", "weight", "direction", "confidence", "rows", "shape")]
    columns = [0, 1, 2, 3, 4] + [5] * _has_confidence(result) + [6] * has_gaps(result)
    columns += [7] * any(edge.curved for edge in result.edges)
    unstable, assumed = unstable_edges(result), assumed_edges(result)
    for edge in result.edges:
        confidence = "" if edge.confidence is None else f"{edge.confidence:.0%}"
        direction = edge.direction + (", unstable" if edge in unstable else "")
        if (edge.source, edge.target) in assumed:
            direction, confidence = "assumed", ""
        ends = (edge.source, mark_of(edge).ascii, edge.target)
        support = (confidence, f"{edge.rows or 0:,}", "curved" if edge.curved else "")
        rows.append((*ends, f"{edge.weight:.3f}", direction, *support))
    used = set(map(mark_of, result.edges))
    legend = [(mark.ascii, mark.meaning) for mark in MARKS if mark in used]
    listing = f"{aligned([[row[i] for i in columns] for row in rows])}\n\n{aligned(legend)}"
    return f"{listing}\nunstable: {UNSTABLE}" if unstable else listing


def _has_confidence(result: ResultRecord) -> bool:
    return bool(result.pairs) or any(edge.confidence is not None for edge in result.edges)


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
