"""The report's sections. Each is None when the result has nothing for it."""

import json
from collections.abc import Iterator
from typing import Any

from darls_central._result.records import Edge, ResultRecord, SiteRecord, VariableRecord
from darls_central._result.report.charts import line_chart
from darls_central._result.report.claims import ASSUMED, assumed_edges
from darls_central._result.report.directions import (
    REASONS,
    UNSTABLE,
    directed_shares,
    mark_of,
    unstable_edges,
)
from darls_central._result.report.markup import Content, tag
from darls_central._result.report.missing_values import has_gaps
from darls_central._result.report.tables import (
    Cell,
    Number,
    aside,
    count,
    counted,
    measure,
    note,
    prose,
    share,
    table,
)

_RARE = 0.05  # of resamples


def edges(result: ResultRecord) -> Content:
    if not result.edges:
        return note("No edges were found.")
    same_way, unstable = directed_shares(result), unstable_edges(result)
    headings = ["From", "", "To", "Direction", "Weight"]
    with_rows, with_shapes = has_gaps(result), any(edge.curved for edge in result.edges)
    explanation = "Weight is the size of the edge's standardised coefficients."
    if with_shapes:
        headings.append("Shape")
    if with_rows:
        headings.append("Rows")
        explanation += " Rows are those that have both variables."
    if result.pag:
        explanation = (
            "The best-fitting graph. Unlike the statements at the top, its directions assume that "
            f"no common cause went unmeasured. {explanation}"
        )
    if any(edge.confidence is not None for edge in result.edges):
        headings += ["Confidence", "This way", "Reversed"]
        explanation += (
            " Confidence is the share of resamples that join the pair; the last two columns are "
            "the shares that direct it."
        )
    assumed = assumed_edges(result)

    def support(edge: Edge) -> list[Cell]:
        arc = edge.source, edge.target
        shares = (edge.confidence, same_way.get(arc), same_way.get(arc[::-1]))
        return [share(None if arc in assumed else each) for each in shares]

    rows: list[list[Cell]] = [
        [
            edge.source,
            tag("span", mark_of(edge).symbol, class_=f"arrow {edge.direction}"),
            edge.target,
            "assumed"
            if (edge.source, edge.target) in assumed
            else [edge.direction, aside("unstable" if edge in unstable else None)],
            Number(edge.weight, f"{edge.weight:.3f}"),
            *(["curved" if edge.curved else "straight"] if with_shapes else []),
            *([count(edge.rows)] if with_rows else []),
            *support(edge),
        ]
        for edge in result.edges
    ]
    used = {edge.direction for edge in result.edges}
    key = [[tag("dt", kind), tag("dd", why)] for kind, why in REASONS.items() if kind in used]
    if assumed:
        key.append([tag("dt", "assumed"), tag("dd", f"{ASSUMED.meaning.capitalize()}.")])
    if unstable:
        key.append([tag("dt", "unstable"), tag("dd", UNSTABLE)])
    return [
        note(explanation, " Select a heading to sort."),
        tag("div", table(headings, rows, sortable=True), tag("dl", key), class_="columns"),
    ]


def missed_pairs(result: ResultRecord) -> Content:
    if not result.pairs:
        return None
    joined = {frozenset((edge.source, edge.target)) for edge in result.edges}
    missed = [pair for pair in result.pairs if {pair.first, pair.second} not in joined]
    missed.sort(key=lambda pair: -pair.adjacent)
    rows: list[list[Cell]] = [
        [
            pair.first,
            pair.second,
            *map(share, (pair.adjacent, pair.forward, pair.backward, pair.undirected)),
        ]
        for pair in missed
        if pair.adjacent >= _RARE
    ]
    headings = ["A", "B", "Confidence", "A → B", "B → A", "Undirected"]
    rarer = " Rarer pairs are in result.json." if len(missed) > len(rows) else ""
    if not rows:
        return note(f"No pair outside the graph is joined in {_RARE:.0%} of resamples.", rarer)
    return [
        note(f"Pairs outside the graph that at least {_RARE:.0%} of resamples join.", rarer),
        table(headings, rows, sortable=True),
    ]


def validation(result: ResultRecord) -> Content:
    if not result.validation:
        return None
    rows: list[list[Cell]] = [
        [
            score.graph,
            Number(
                score.held_out_log_likelihood,
                f"{score.held_out_log_likelihood:.4f}".replace("-", "−"),
            ),
            measure(score.standard_error),
            measure(score.bic),
            Number(score.edges, f"{score.edges:.1f}"),
        ]
        for score in result.validation
    ]
    return [
        note(
            "Means over the folds. A higher log-likelihood per held-out row is better, as is a "
            "lower BIC on the training rows. Good prediction does not confirm a direction."
        ),
        table(["Graph", "Held-out log-likelihood", "SE", "BIC", "Edges"], rows),
    ]


def variables(result: ResultRecord) -> Content:
    headings = ["Variable", "Family", "Levels, reference first", "Differs by site", "Notes"]
    return [
        table(headings, map(_variable_row, result.variables), sortable=True),
        [tag("h3", "Columns left out"), table(["Column", "Why"], result.left_out.items())]
        if result.left_out
        else None,
    ]


def _variable_row(variable: VariableRecord) -> list[Cell]:
    notes = [
        variable.transform and f"{variable.transform} scale",
        variable.intervened and "set by experiment in some rows",
        variable.wild_cells and f"{counted(variable.wild_cells, 'cell')} taken for outliers",
    ]
    return [
        variable.name,
        [variable.family, aside("inferred" if variable.inferred else None)],
        ", ".join(variable.levels),
        "yes" if variable.differs_by_site else "no",
        "; ".join(text for text in notes if text),
    ]


def sites(result: ResultRecord) -> Content:
    with_people = any(site.people for site in result.sites)
    headings = ["Site", "Rows used", *(["People"] if with_people else []), "Rows dropped"]
    if any(site.dropped_by for site in result.sites):
        headings.append("Missing values, by column")
    return table(headings, (_site_row(site, with_people) for site in result.sites), sortable=True)


def _site_row(site: SiteRecord, with_people: bool) -> list[Cell]:
    columns = sorted(site.dropped_by.items(), key=lambda entry: -entry[1])
    missing = ", ".join(f"{column} ({rows:,})" for column, rows in columns)
    people = [count(site.people or site.rows)] if with_people else []
    return [site.name, count(site.rows), *people, count(site.rows_dropped), missing]


def privacy(result: ResultRecord) -> Content:
    if not result.privacy:
        return None
    noise = (
        f"The noise in a correlation is about ±{result.privacy.noise:.3f}. The edges' cost, their "
        "confidence and the intervals allow for it. The graph rests on straight effects between "
        "ranks: it has no curves, and takes gaps to fall completely at random."
    )
    return [tag("p", text) for text in (*result.privacy.in_words(), noise)]


def warnings(result: ResultRecord) -> Content:
    if not result.warnings:
        return None
    return tag("ul", (tag("li", prose(text)) for text in result.warnings), class_="warnings")


def search(result: ResultRecord) -> Content:
    charts = []
    if path := sorted((point.penalty, point.bic) for point in result.trace.lambda_path):
        chart = line_chart(path, "λ", "BIC", log_x=True, chosen=result.penalty)
        charts.append((chart, "BIC at each penalty λ. The ring marks the one that was used."))
    if annealing := result.trace.annealing:
        chart = line_chart(list(enumerate(annealing)), "step", "score")
        charts.append((chart, "The order's score during annealing. Lower is better."))
    figures = [tag("figure", chart, tag("figcaption", caption)) for chart, caption in charts]
    return tag("div", figures, class_="charts") if figures else None


def run(result: ResultRecord) -> Content:
    traffic = result.communication
    stages: list[list[Cell]] = [
        [tag("span", stage, class_="part"), count(rounds)]
        for stage, rounds in result.trace.rounds_by_stage.items()
    ]
    communication: list[list[Cell]] = [
        ["Rounds", count(traffic.rounds)],
        *stages,
        ["Bytes sent", count(traffic.bytes_sent)],
        ["Bytes received", count(traffic.bytes_received)],
        ["Secure aggregation", Number(None, "on" if result.secure_aggregation else "off")],
    ]
    settings = result.settings | {
        "seed": result.seed,
        "λ used": None if result.penalty is None else f"{result.penalty:.4g}",
        "final score": f"{result.score:.6f}",
        "DARLS version": result.darls_version or None,
    }
    listed = table(["Setting", "Value"], _setting_rows(settings))
    return tag("div", table(["Communication", ""], communication), listed, class_="columns")


def _setting_rows(settings: dict[str, Any], prefix: str = "") -> Iterator[list[Cell]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _setting_rows(value, f"{prefix}{key}.")
        elif isinstance(value, str):
            yield [prefix + key, value]
        elif value not in (None, []):
            yield [prefix + key, json.dumps(value, ensure_ascii=False)]


def assumptions(result: ResultRecord) -> Content:
    exception = (
        " The statements at the top, and their picture, do not need this." if result.pag else ""
    )
    conditions = (
        "No unmeasured variable causes two of these. Site effects allow for different baselines "
        f"at the sites, and for nothing else.{exception}",
        "There is no feedback, and the same mechanisms hold at every site.",
        "Whether a row was recorded does not depend on the variables in it. Whether a value is "
        "missing may depend on the row's other values, but not on the missing one itself."
        if has_gaps(result)
        else "Whether a row was recorded, and is complete, does not depend on the variables in it.",
        "Each variable follows its family's model given its parents. Dashed arrows rest on this "
        "alone, and can turn round under another family or transform.",
        "Effects do not cancel out, and are large enough to see in this many rows. A missing edge "
        "does not show that there is no effect.",
    )
    return [
        tag("p", "The graph describes dependence in these rows. Its arrows are causes only if:"),
        tag("ul", (tag("li", condition) for condition in conditions)),
    ]
