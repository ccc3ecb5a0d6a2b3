"""Writing the current tables between the markers of docs/benchmarks.md."""

import re
from collections.abc import Mapping
from pathlib import Path

from benchmarks.report import (
    cohorts,
    effects,
    graphs,
    policy,
    privacy,
    scale,
    survival,
    times,
    trials,
)
from benchmarks.report.measures import Measures
from benchmarks.tasks import Results
from darls_common._errors import InputError
from darls_common._files import write_atomically

_SHAPES = {"shapes": "{}", "larger": "{}, insurance and hailfinder", "departures": "{}"}
_LOGISTIC = {
    "logistic": "Seven networks",
    "logistic-small": "Seven networks, 100 rows a variable at ten sites",
    "site-effects": "alarm and hepar2, at ten sites whose intercepts come from N(0, 1)",
}
_OTHERS = {
    "tables": "The seven networks' own tables",
    "mixed": "`mixed`, child and alarm",
    "threshold": "`threshold`, child and alarm",
    "threshold-large": "`threshold`, hepar2",
}
_TOTAL = {"Covered": "covered", "Covered by statsmodels": "reference_covered"}
_DIRECT = {
    "Edges found": "found",
    "Covered, of those": "covered_if_found",
    "Found and covered": "covered",
    "Covered by statsmodels": "reference_covered",
}


def write_report(results: Results, page: Path, destination: Path) -> None:
    """Write `page`, with its blocks renewed, to `destination`."""
    measures = Measures(results)
    machine = results.folder / "machine.txt"
    agreement = {"Distance from statsmodels": "distance", "Ratio of widths": "width"}
    blocks = {
        "shapes": graphs.distance_table(measures, _SHAPES),
        "harder": graphs.distance_table(measures, {"harder": "{}"}),
        "harder-skeleton": graphs.distance_table(measures, {"harder": "{}"}, "skeleton"),
        "gaps": graphs.distance_table(measures, {"gaps": "{}"}),
        "gaps-more": graphs.distance_table(measures, {"gaps-more": "{}"}),
        "wide": graphs.distance_table(measures, {"wide": "500 variables, 300 rows"}),
        "logistic": graphs.distance_table(measures, _LOGISTIC, "dag_shd"),
        "paper": graphs.distance_table(measures, {"paper": "asia, child and alarm"}, "dag_shd"),
        "others": graphs.distance_table(measures, _OTHERS),
        "ablation": graphs.ablation_table(measures),
        "hidden": graphs.claims_table(measures),
        "direct-effects": graphs.coverage_table(measures, "direct-effects", _DIRECT, {}),
        "total-effects": graphs.coverage_table(measures, "total-effects", _TOTAL, agreement),
        "hard-effects": effects.hard_effects_table(measures),
        "trials": trials.trials_table(measures),
        "policy": policy.policy_table(measures),
        "privacy": privacy.graphs_table(measures),
        "private-effects": privacy.effects_table(measures),
        "private-stroke": privacy.stroke_table(measures),
        "sachs": trials.sachs_table(measures),
        "college": trials.college_table(measures),
        "survival-cohorts": survival.cohorts_table(measures),
        "survival-coverage": survival.coverage_table(measures),
        "survival-edges": survival.edges_table(measures),
        "survival-growth": survival.growth_table(measures),
        "visits": cohorts.visits_table(measures),
        "formulas": cohorts.formulas_table(measures),
        "machine": f"Timed on {machine.read_text().strip()}." if machine.exists() else "",
        "speed": f"{times.speed_table(measures)}\n\n{times.checks(measures)}".strip(),
        "growth": times.growth_table(measures),
        "scale": f"{scale.runs_table(measures)}\n\n{scale.ratios_table(measures)}".strip(),
        "subsample": scale.subsample_table(measures),
        "sizing": scale.sizing_table(measures),
    }
    write_atomically(destination, fill_blocks(page.read_text(encoding="utf-8"), blocks))
    if plot := privacy.plot(measures):
        (destination.parent / "images").mkdir(exist_ok=True)
        write_atomically(destination.parent / "images" / "privacy.svg", plot)


def fill_blocks(text: str, blocks: Mapping[str, str]) -> str:
    for name, content in blocks.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        found = re.search(f"{begin}.*?{end}", text, re.DOTALL)
        if not found:
            raise InputError(f"The page has no place for {name}. Add the lines {begin} and {end}.")
        block = f"{begin}\n\n{content or 'Not run.'}\n\n{end}"
        text = text[: found.start()] + block + text[found.end() :]
    return text
