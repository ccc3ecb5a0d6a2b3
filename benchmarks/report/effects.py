"""The table of effects in hard studies."""

from benchmarks.effects import KINDS
from benchmarks.report.measures import NOT_RUN, Measures, markdown

_COLUMNS = {
    "Bias": ("error", "+.2f"),
    "Covered": ("covered", ".1%"),
    "Width": ("width", ".2f"),
    "Interaction": ("interaction", ".1%"),
    "Heterogeneity": ("heterogeneity", ".1%"),
}


def hard_effects_table(measures: Measures) -> str:
    rows = []
    for kind in KINDS:
        if len(runs := measures.runs("hard-effects", variant=kind)):
            means = runs.mean(numeric_only=True).dropna()
            figures = [
                format(means[key], form) if key in means else NOT_RUN
                for key, form in _COLUMNS.values()
            ]
            rows.append(
                [
                    f"`{kind}`",
                    f"{runs.studies.sum():.0f}",
                    *figures,
                    f"{runs.most_rounds.max():.0f}",
                ]
            )
    return markdown(["Kind", "Studies", *_COLUMNS, "Most rounds"], rows)
