"""The tables of studies with formulas."""

from benchmarks.report.measures import Measures, markdown, number


def visits_table(measures: Measures) -> str:
    runs = measures.runs("visits", variant="visits")

    def mean(column: str, form: str) -> str:
        return f"{number(runs[column].mean(), form)} ({number(runs[column].sem(), form)})"

    rows = [
        [title, mean(f"{kind}_found", ".1%"), mean(f"{kind}_false", ".1f"), str(len(runs))]
        for title, kind in (("Within a visit", "within"), ("From the visit before", "lagged"))
        if len(runs)
    ]
    return markdown(["Edges", "Found", "False edges", "Data sets"], rows)


def formulas_table(measures: Measures) -> str:
    runs = measures.runs("formulas", variant="formulas")
    if not len(runs):
        return ""
    times = (runs.plain_seconds, runs.derived_seconds, runs.derived_seconds - runs.plain_seconds)
    row = [*(number(each.median()) for each in times), str(len(runs))]
    return markdown(["Without", "With ten formulas", "More", "Runs"], [row])
