"""The table of what the strict policy costs."""

from benchmarks.report.measures import Measures, markdown

_STUDIES = {
    "heart": "Heart: sex on disease",
    "stroke": "Stroke: aspirin on death or dependence",
    "rare": "A rare outcome",
    "rare-unmasked": "The same, with `min_cell = 3` alone",
}


def policy_table(measures: Measures) -> str:
    rows = []
    for variant, study in _STUDIES.items():
        for _, run in measures.runs("policy", variant=variant).iterrows():
            edges = f"{run.edges_lost:.0f} of {run.edges:.0f} lost, {run.edges_gained:.0f} gained"
            effects = [
                f"{run[f'{p}estimate']:+.1%} ({run[f'{p}low']:+.1%} to {run[f'{p}high']:+.1%})"
                for p in ("plain_", "")
            ]
            lost = f"{run.variables_lost:.0f} of {run.variables:.0f}"
            rows.append(
                [study, lost, f"{run.withheld:.1%}", "–" if "rare" in variant else edges, *effects]
            )
    header = ["Study", "Variables lost", "Cells withheld", "Edges", "Effect, no policy", "Under it"]
    return markdown(header, rows)
