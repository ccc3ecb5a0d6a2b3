"""The tables of simulated data: wrong edges, claimed causes and the coverage of intervals."""

from collections.abc import Iterator, Mapping

import pandas as pd

from benchmarks.ablation import RULES
from benchmarks.plan import EXPERIMENTS
from benchmarks.report.measures import (
    METHODS,
    Measures,
    data_sets,
    markdown,
    number,
    total,
    with_error,
)

# Sums of the means in the paper's Table 1, over its seven networks and over asia, child and alarm.
_PUBLISHED = {"logistic": 136.0, "logistic-small": 144.6, "paper": 30.8}


def _lines(
    measures: Measures, titles: Mapping[str, str]
) -> Iterator[tuple[str, str, dict[str, pd.DataFrame]]]:
    """The experiment, title and runs of each line. `{}` in a title stands for the variant."""
    for name, title in titles.items():
        for variant in EXPERIMENTS[name].variants:
            if runs := measures.side_by_side(name, variant):
                yield name, title.format(f"`{variant}`"), runs


def distance_table(measures: Measures, titles: Mapping[str, str], column: str = "cpdag_shd") -> str:
    methods = list(dict.fromkeys(m for name in titles for m in EXPERIMENTS[name].methods))
    published = column == "dag_shd"
    rows = [
        [title, *(total(runs.get(method), column) for method in methods), data_sets(runs)]
        + [number(_PUBLISHED.get(name, float("nan")))] * published
        for name, title, runs in _lines(measures, titles)
    ]
    header = ["Data", *map(METHODS.get, methods), "Data sets", *["As published"] * published]
    return markdown(header, rows)


def claims_table(measures: Measures) -> str:
    rows = [
        [title, METHODS[method], total(frame, "right"), total(frame, "wrong"), data_sets(runs)]
        for _, title, runs in _lines(measures, {"hidden": "{}"})
        for method, frame in runs.items()
    ]
    return markdown(["Data", "Method", "Right", "False", "Data sets"], rows)


def ablation_table(measures: Measures) -> str:
    rows = []
    for name, rule in RULES.items():
        runs = pd.concat([measures.runs("ablation", variant=case) for case in rule.cases])
        if runs.empty or f"{name}_shd" not in runs:
            continue
        errors, rounds = (runs[f"{name}_{x}"] - runs[f"default_{x}"] for x in ("shd", "rounds"))
        rows.append(
            [
                rule.title,
                ", ".join(f"`{case}`" for case in rule.cases),
                number(runs.default_shd.mean()),
                with_error(errors.mean(), errors.std() / len(runs) ** 0.5, "+.1f"),
                with_error(rounds.mean(), rounds.std() / len(runs) ** 0.5, "+.1f"),
                number(runs[f"{name}_cpu"].sum() / runs.default_cpu.sum(), ".2f"),
                str(len(runs)),
            ]
        )
    header = ["Rule", "Data", "Errors with it", "Errors without", "Rounds without"]
    return markdown([*header, "Time ratio", "Data sets"], rows)


def coverage_table(
    measures: Measures, experiment: str, shares: Mapping[str, str], further: Mapping[str, str]
) -> str:
    """Every replicate has as many intervals, so the mean of their shares is the share of all."""
    rows = [
        [
            title,
            f"{runs.intervals.sum():,.0f}",
            *(number(runs[column].mean(), ".1%") for column in shares.values()),
            *(number(runs[column].mean(), ".2f") for column in further.values()),
        ]
        for variant, title in (("mean", "A number"), ("risk", "Binary"))
        if len(runs := measures.runs(experiment, variant=variant))
    ]
    return markdown(["Outcome", "Intervals", *shares, *further], rows)
