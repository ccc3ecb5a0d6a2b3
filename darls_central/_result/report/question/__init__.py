"""A question about an effect, laid out as a paper would have it."""

import re
from collections.abc import Iterator, Sequence
from itertools import count, groupby

from darls_central._result import effect_tables as tables
from darls_central._result.effect_notes import (
    IMBALANCE,
    estimand_in_words,
    heterogeneity_in_words,
    p_in_words,
)
from darls_central._result.effect_records import Description, Effect
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.page import page
from darls_central._result.report.question.figures import figures_of
from darls_central._result.report.question.paper import Paper
from darls_central._result.report.tables import Cell, Number, counted, note, prose, table
from darls_central._result.survival_words import time_caption, time_sheet

_MINUS = re.compile(r"(?<![\w.])-(?=\d)")
_TABLE_ONE = (
    "Values as recorded, with no imputation. Percentages leave out blanks. Quartiles are read off "
    "a histogram, and so are approximate."
)


def render_effect(effect: Effect, title: str) -> str:
    sites = f" at {counted(len(effect.method.sites), 'site')}" if effect.method else ""
    summary = f"{f'{title}. ' * bool(title)}From {counted(effect.rows, 'row')}{sites}."
    header = [tag("h1", _title(effect)), tag("p", summary)]
    return page(
        _title(effect),
        header,
        tag("section", _question(effect, "h2"), id="total", class_="question"),
    )


def render_description(description: Description, title: str) -> str:
    header = [tag("h1", "Table 1"), tag("p", title) if title else None]
    notes = [note(prose(text)) for text in (_table_one_note(description), *description.notes)]
    return page(
        "Table 1",
        header,
        tag("section", _table(tables.description_sheet(description)), notes, class_="question"),
    )


def questions(effects: Sequence[Effect]) -> Content:
    """For the report of a run."""
    if not effects:
        return None
    parts = ([tag("h2", _title(each)), _question(each, "h3")] for each in effects)
    return tag("section", parts, id="total", class_="question")


def _title(effect: Effect) -> str:
    return f"The effect of {effect.of} on {effect.on}"


def _question(effect: Effect, rank: str) -> Iterator[Content]:
    cautions = tag("ul", (tag("li", prose(text)) for text in effect.notes), class_="cautions")
    if not effect.estimates:
        yield cautions
        return
    paper, drawn, numbers = (
        Paper(effect),
        figures_of(effect),
        {"Table": count(1), "Figure": count(1)},
    )

    def captioned(kind: str, caption: str, content: Content, *notes: str) -> Content:
        if not content:
            return None
        label = tag(
            "figcaption", tag("strong", f"{kind} {next(numbers[kind])}. "), _signed(caption)
        )
        return tag("figure", label, content, [note(prose(_signed(text))) for text in notes if text])

    def sheet(caption: str, own: tables.Sheet | None, *notes: str) -> Content:
        return captioned("Table", caption, own and _table(own), *notes)

    def picture(name: str, caption: str, *notes: str) -> Content:
        return captioned("Figure", caption, drawn.get(name), *notes)

    def part(title: str, *content: Content) -> Content:
        return [tag(rank, title), content] if any(content) else None

    yield tag("p", _signed(paper.headline()), class_="headline")
    yield cautions if effect.notes else None
    baseline, outcomes = effect.baseline, effect.outcomes
    yield part(
        "Patients",
        picture("flow", "From the sites' rows to those analysed."),
        baseline
        and sheet(
            "The patients.",
            tables.description_sheet(baseline),
            _table_one_note(baseline),
        ),
        outcomes
        and sheet(
            f"Patients and their {effect.on}, as recorded.",
            tables.description_sheet(outcomes, False),
        ),
    )
    overall, main = [each for each in effect.estimates if each.subgroup is None], []
    for (names, why), group in groupby(overall, lambda e: (e.adjustment, e.why)):
        own = list(group)
        caption = f"{estimand_in_words(effect, own)} Intervals are of 95%."
        overlap = "Overlap is poor." * any(each.poor_overlap for each in own)
        main.append(
            sheet(
                caption,
                tables.estimates_sheet(effect.of, own),
                f"Adjusted for {names}. {why} {overlap}",
            )
        )
    test = (
        ""
        if effect.interaction_p is None
        else f"Test of interaction: {p_in_words(effect.interaction_p)}."
    )
    yield part(
        "Estimates",
        main,
        sheet(f"{time_caption(effect)}.", time_sheet(effect)),
        picture(
            "curves",
            f"The course of {effect.on}, were everyone given each value of {effect.of}, with "
            "pointwise 95% bands. The numbers at risk are of the patients as they were treated.",
        ),
        sheet(f"The effect by {effect.by}.", tables.subgroups_sheet(effect), test),
        sheet(
            "The effect by other estimators. The crude one adjusts for nothing.",
            tables.sensitivity_sheet(effect),
        ),
        picture("estimates", "The estimates, with 95% intervals."),
        picture(
            "dose-response",
            f"{effect.on}, were everyone given each value of {effect.of}, with a pointwise 95% "
            "band.",
        ),
        sheet(
            f"Outcomes that {effect.of} cannot affect. A difference here is a bias.",
            tables.controls_sheet(effect),
        ),
    )
    agreement = effect.method and heterogeneity_in_words(effect)
    yield part(
        "Diagnostics",
        picture(
            "balance",
            f"Balance before and after weighting. The dashed line is the usual limit, {IMBALANCE}.",
        ),
        sheet("Standardised differences before and after weighting.", tables.balance_sheet(effect)),
        picture("overlap", "The propensity in each arm, on a scale of log odds."),
        picture("sites", "Each site's own estimate, with 95% intervals."),
        agreement and tag("p", _signed(agreement)),
    )
    if effect.method:
        yield part("Methods", [tag("p", _signed(text)) for text in paper.methods()])
        yield part("Results", tag("p", _signed(paper.results())))
        yield part(
            "References",
            tag("ol", (tag("li", text) for text in paper.references()), class_="references"),
        )


def _table(sheet: tables.Sheet) -> Markup:
    rows: list[list[Cell]] = [
        [*row[: sheet.labels], *(Number(None, _unbroken(cell)) for cell in row[sheet.labels :])]
        for row in sheet.rows
    ]
    return table(sheet.headings, rows)


def _unbroken(cell: str) -> Content:
    """A line may break before an interval, and not within one."""
    first, *rest = re.split(r" (?=\(|vs )", _signed(cell))
    return [tag("span", first), [[" ", tag("span", each)] for each in rest]]


def _table_one_note(description: Description) -> str:
    return (
        _TABLE_ONE
        + " All but the rows and blanks have the sampling weights." * description.weighted
    )


def _signed(text: str) -> str:
    return _MINUS.sub("−", text)
