"""A result in the terminal: first what can be defended, then the rest."""

import textwrap

from darls_central._result.effect_listing import effect_listing
from darls_central._result.exports import edge_listing
from darls_central._result.records import ResultRecord
from darls_central._result.report import TIMED_OUT, claims
from darls_central._result.report import missing_values as gaps
from darls_common._terminal import aligned, printable


def listing(result: ResultRecord) -> str:
    parts = (
        TIMED_OUT if result.timed_out else "",
        _claims(result),
        _edges(result),
        _untestable(result),
        _validation(result),
        *map(effect_listing, result.effects),
        textwrap.fill(printable(" ".join(result.privacy.in_words())), 100)
        if result.privacy
        else "",
    )
    return "\n\n".join(part for part in parts if part)


def _claims(result: ResultRecord) -> str:
    made = claims.claims_of(result)
    if not made:
        return ""
    parts = [] if made[0].kind is claims.CAUSE else [claims.NO_CAUSES]
    for kind in claims.KINDS:
        said = claims.sentences(made, kind).items()
        if lines := [f"  {name} {kind.verb} {', '.join(rest)}" for name, rest in said]:
            parts.append("\n".join([f"{kind.heading} ({kind.meaning}):", *map(_one_line, lines)]))
    return "\n\n".join(parts)


def _edges(result: ResultRecord) -> str:
    heading = "The best-fitting graph, which assumes that no common cause went unmeasured:\n"
    return (heading if result.pag else "") + edge_listing(result).rstrip()


def _untestable(result: ResultRecord) -> str:
    pairs = gaps.untestable_with(result).items()
    lines = [_one_line(f"  {name} with {', '.join(others)}") for name, others in pairs]
    return "\n".join([f"Not testable ({gaps.NOT_TESTABLE}):", *lines]) if lines else ""


def _validation(result: ResultRecord) -> str:
    rows = [
        (
            score.graph,
            f"{score.held_out_log_likelihood:.4f} ({score.standard_error:.4f})",
            f"{score.bic:,.1f}",
            f"{score.edges:.1f}",
        )
        for score in result.validation
    ]
    headings = ("graph", "held-out log-likelihood a row (SE)", "BIC", "edges")
    return aligned([headings, *rows]) if rows else ""


def _one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")
