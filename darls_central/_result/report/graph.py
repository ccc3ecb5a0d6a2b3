"""The top of the report: the claims in words, and the pictures with their panel."""

from darls_central._result.records import ResultRecord
from darls_central._result.report import claims
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.picture import draw_graph
from darls_central._result.report.tables import counted, note
from darls_central._result.report.views import View, claim_view, edge_view

# A wider picture would have to shrink to leave room for the panel beside it.
_WIDEST_BESIDE_PANEL = 860
# With more variables no picture can be taken in whole, and each further one only costs time.
_MOST_FOR_SEVERAL_VIEWS = 150


def claim_section(result: ResultRecord) -> Content:
    made = claims.claims_of(result)
    if not made:
        return None

    def folded(kind: claims.Kind) -> Content:
        pairs = sum(claim.kind is kind for claim in made)
        summary = [f"{kind.heading}: {counted(pairs, 'pair')} ", tag("small", kind.meaning)]
        unfolded = "" if kind is claims.NOT_REVERSE and made[0].kind is not claims.CAUSE else None
        return (
            tag("details", tag("summary", summary), _listed(made, kind), open=unfolded)
            if pairs
            else None
        )

    return [
        note(
            "These statements allow for causes that nobody measured. A cause may act through other "
            "variables. They still rest on the ",
            tag("a", "assumptions", href="#assumptions"),
            ".",
        ),
        _listed(made, claims.CAUSE) if made[0].kind is claims.CAUSE else tag("p", claims.NO_CAUSES),
        map(folded, claims.FINDINGS[1:]),
    ]


def assumed_section(result: ResultRecord) -> Content:
    made = claims.claims_of(result)
    if not any(claim.kind is claims.ASSUMED for claim in made):
        return None
    explanation = note("These edges are in the graph whatever the data say.")
    heading = tag("h2", "What the study assumes")
    return tag("section", heading, explanation, _listed(made, claims.ASSUMED), id="assumed")


def _listed(made: list[claims.Claim], kind: claims.Kind) -> Markup:
    said = claims.sentences(made, kind).items()
    items = ([tag("strong", name), f" {kind.verb} ", ", ".join(rest)] for name, rest in said)
    return tag("ul", (tag("li", item) for item in items), class_="sentences")


def graph_section(result: ResultRecord, panels: Content) -> Markup:
    views = _views(result)
    pictures = [draw_graph(result, view) for view in views]
    switches = [
        tag(
            "button",
            view.title,
            type="button",
            data_show=place,
            aria_pressed=str(not place).lower(),
        )
        for place, view in enumerate(views)
    ]
    zoom = tag("button", "Actual size", type="button", id="zoom", aria_pressed="false", hidden="")
    hint = note("Select a variable to see its parents and their effects.")
    return tag(
        "section",
        tag(
            "figure",
            tag("div", switches if len(views) > 1 else None, zoom, class_="switches"),
            (
                tag(
                    "div",
                    picture.svg,
                    class_="scroll",
                    style=f"--width:{picture.width}px",
                    data_view=place,
                    hidden="" if place else None,
                )
                for place, picture in enumerate(pictures)
            ),
        ),
        tag(
            "aside",
            tag("button", "×", type="button", id="close", aria_label="Close", hidden=""),
            tag("div", hint, id="hint"),
            panels,
            aria_live="polite",
        ),
        id="graph",
        class_="wide" if max(width for _, width in pictures) > _WIDEST_BESIDE_PANEL else None,
    )


def _views(result: ResultRecord) -> list[View]:
    everything = edge_view(result)
    if len(result.order) > _MOST_FOR_SEVERAL_VIEWS:
        return [everything]
    views = []
    if result.pag:
        claimed = claim_view(result)
        views.append(claimed.without_minor(claimed.title))
    strongest = everything.without_minor("Strongest edges")
    return [*views, *([strongest] if strongest.left_out else []), everything]
