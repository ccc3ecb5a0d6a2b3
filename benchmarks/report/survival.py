"""The tables of times to an event."""

from benchmarks import survival
from benchmarks.report.measures import Measures, markdown, number, total


def cohorts_table(measures: Measures) -> str:
    forms = {"sites": ".0f", "hazard_ratio": ".3f", "ratio_apart": ".3%", "error_apart": ".3%"}
    forms |= {"curves_apart": ".4f", "rounds": ".0f"}
    rows = [
        [name, *(number(runs[column].max(), form) for column, form in forms.items())]
        for name in survival.COHORTS
        if len(runs := measures.runs("survival-cohorts", variant=name))
    ]
    header = ["Sites", "Hazard ratio", "Its distance", "Its error's", "The curves'", "Rounds"]
    return markdown(["Cohort", *header], rows)


def coverage_table(measures: Measures) -> str:
    forms = {"risk_covered": ".1%", "mean_covered": ".1%", "risk_bias": ".4f", "mean_bias": ".4f"}
    forms |= {"not_proportional": ".1%"}
    rows = [
        [
            name,
            f"{runs.studies.sum():,.0f}",
            *(number(runs[column].mean(), form) for column, form in forms.items()),
            f"{runs.rounds.max():.0f}",
        ]
        for name in survival.DESIGNS
        if len(runs := measures.runs("survival-coverage", variant=name))
    ]
    header = ["Risk covered", "Restricted mean covered", "Bias of the risk", "Of the mean"]
    return markdown(["Design", "Studies", *header, "Not proportional", "Most rounds"], rows)


def edges_table(measures: Measures) -> str:
    titles = {"darls": "survival", "darls-two-columns": "two columns"}
    found = {each: measures.side_by_side("survival-edges", each) for each in survival.CENSORED}
    rows = [
        [
            f"{censored}%",
            titles[method],
            *(total(runs, column) for column in ("edges", "missing", "false", "rest")),
            total(methods.get("darls"), "alone"),
        ]
        for censored, methods in found.items()
        for method, runs in methods.items()
    ]
    header = ["Their edges", "Missing", "False", "Errors in the rest", "Without the outcomes"]
    return markdown(["Censored", "Outcomes as", *header], rows)


def growth_table(measures: Measures) -> str:
    rows = [
        [
            f"{int(size):,}",
            *(number(runs[c].median(), ",.0f") for c in ("cpu_seconds", "megabytes", "rounds")),
        ]
        for size in survival.SIZES
        if len(runs := measures.runs("survival-growth", variant=size))
    ]
    return markdown(["Rows", "Seconds of processor time", "Peak MB", "Rounds"], rows)
