"""report.html, a single page that needs no network, and the picture that it leads with."""

from darls_central._result.records import ResultRecord
from darls_central._result.report import fit, forms, sections
from darls_central._result.report import missing_values as gaps
from darls_central._result.report.effects import Effects
from darls_central._result.report.flow import flow_section
from darls_central._result.report.graph import assumed_section, claim_section, graph_section
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.page import page
from darls_central._result.report.picture import draw_graph
from darls_central._result.report.question import questions
from darls_central._result.report.tables import counted
from darls_central._result.report.views import edge_view

TIMED_OUT = "The time ran out, so this is only the best graph found so far."


def render_svg(result: ResultRecord, cpdag: bool = False) -> str:
    return draw_graph(result, edge_view(result, cpdag)).svg + "\n"


def render_report(result: ResultRecord) -> str:
    effects = Effects(result)
    candidates = (
        ("privacy", "Privacy", sections.privacy(result)),
        ("cohort", "Cohort", flow_section(result)),
        ("edges", "Edges", sections.edges(result)),
        ("untestable", "Not testable", gaps.not_testable(result)),
        ("missed", "Near misses", sections.missed_pairs(result)),
        ("curves", "Curves", fit.curves(result)),
        ("interactions", "Interactions", forms.interactions(result)),
        ("latent", "Cut measurements", forms.latent_variables(result)),
        ("effects", "Direct effects", effects.section()),
        ("fit", "Fit", fit.fit_checks(result)),
        ("validation", "Cross-validation", sections.validation(result)),
        ("variables", "Variables", sections.variables(result)),
        ("gaps", "Who has what", gaps.who_has_what(result)),
        ("sites", "Sites", sections.sites(result)),
        ("warnings", "Warnings", sections.warnings(result)),
        ("search", "Search", sections.search(result)),
        ("run", "Run", sections.run(result)),
        ("assumptions", "Assumptions", sections.assumptions(result)),
    )
    parts = [(anchor, title, content) for anchor, title, content in candidates if content]
    claims = claim_section(result)
    links = [("total", "Questions")] * bool(result.effects) + [part[:2] for part in parts]
    header = [
        tag(
            "h1",
            "Effects, and the learned causal graph" if result.effects else "Learned causal graph",
        ),
        tag("p", _summary(result)),
        tag("nav", (tag("a", title, href=f"#{anchor}") for anchor, title in links)),
    ]
    main = [
        _notices(result),
        questions(result.effects),
        claims and tag("section", tag("h2", "What the data support"), claims, id="claims"),
        assumed_section(result),
        graph_section(result, effects.panels()),
        (tag("section", tag("h2", title), part, id=anchor) for anchor, title, part in parts),
    ]
    return page(_summary(result), header, main, scripted=True)


def _summary(result: ResultRecord) -> str:
    return (
        f"{counted(len(result.variables), 'variable')} and {counted(len(result.edges), 'edge')}, "
        f"from {counted(sum(site.rows for site in result.sites), 'row')} "
        f"at {counted(len(result.sites), 'site')}"
    ) + (f", with differential privacy (ε = {result.privacy.epsilon:g})" if result.privacy else "")


def _notices(result: ResultRecord) -> Content:
    failure = tag(
        "p",
        tag("strong", "This run did not converge."),
        " Some fit stopped short of its optimum, so the edges and effects below may be wrong.",
        class_="notice failure",
        role="alert",
    )
    unfinished = tag(
        "p",
        tag("strong", "This run was cut short."),
        f" {TIMED_OUT}",
        class_="notice failure",
        role="alert",
    )

    def link(number: int, noun: str, anchor: str) -> Markup:
        return tag("a", counted(number, noun), href=f"#{anchor}")

    warned, poor = len(result.warnings), len(fit.poorly_fitted(result))
    untested = len(result.not_testable)
    remarks = [
        ["This run gave ", link(warned, "warning", "warnings"), ". "] if warned else None,
        ["The fit is poor for ", link(poor, "variable", "fit"), ". "] if poor else None,
        [link(untested, "pair", "untestable"), " could not be tested."] if untested else None,
    ]
    return [
        None if result.converged else failure,
        unfinished if result.timed_out else None,
        tag("p", remarks, class_="notice") if any(remarks) else None,
    ]
