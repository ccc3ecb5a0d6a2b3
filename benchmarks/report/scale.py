"""The tables of one large site, and the sizes that follow from them."""

import pandas as pd

from benchmarks.report.measures import Measures, markdown, number
from benchmarks.scale import RUNS, THINNED_CASES

_NAN = float("nan")


def _means(measures: Measures, variant: str, experiment: str = "scale") -> pd.Series:
    runs = measures.runs(experiment, variant=variant)
    return runs.drop(columns=["network", "variant"]).mean() if len(runs) else pd.Series(dtype=float)


def runs_table(measures: Measures) -> str:
    columns = {
        "Seconds": ("seconds", 1, ".1f"),
        "Of those, reading": ("reading_seconds", 1, ".1f"),
        "Rounds": ("rounds", 1, ".0f"),
        "Peak MB": ("peak_bytes", 1e6, ",.0f"),
        "MB on disk": ("disk_bytes", 1e6, ",.0f"),
        "Peak MB, a worker": ("worker_peak_bytes", 1e6, ",.0f"),
        "CPDAG SHD": ("cpdag_shd", 1, ".0f"),
    }
    rows = [
        [
            run.title,
            *(number(means.get(key, _NAN) / unit, form) for key, unit, form in columns.values()),
        ]
        for variant, run in RUNS.items()
        if len(means := _means(measures, variant))
    ]
    return markdown(["Run", *columns], rows)


def ratios_table(measures: Measures) -> str:
    def ratio(first: str, second: str) -> str:
        over, under = (_means(measures, each).get("seconds", _NAN) for each in (first, second))
        return number(over / under, ".2f")

    def share(name: str) -> str:
        return number(passes.get(f"{name}_bare", _NAN) / passes.get(f"{name}_round", _NAN), ".1%")

    passes = _means(measures, "pass")
    graphs = [_means(measures, name).get("graph") for name, run in RUNS.items() if run.files > 1]
    graphs = [graph for graph in graphs if graph is not None]
    rows = [
        ["0.2.0's time ÷ today's, on a million rows", ratio("release", "million")],
        [
            "Ten million rows' time ÷ a million's, within the same memory",
            ratio("streamed", "million-streamed"),
        ],
        ["One worker's time ÷ two workers'", ratio("one-worker", "two-workers")],
        [
            "Different graphs among the runs on ten million rows",
            number(len(set(graphs)) if graphs[1:] else _NAN, ".0f"),
        ],
        ["Share of a bare pass's speed: a round of fits", share("fits")],
        ["The same, for a resample's moments", share("moments")],
    ]
    return markdown(["Measure", "Value"], rows if graphs else [])


def subsample_table(measures: Measures) -> str:
    def pair(runs: pd.DataFrame, name: str) -> str:
        return f"{runs[f'subsample_{name}'].mean():.1f} ({runs[f'whole_{name}'].mean():.1f})"

    rows = [
        [f"`{case}`", *(pair(runs, name) for name in ("shd", "cpu", "rounds")), str(len(runs))]
        for case in THINNED_CASES
        if len(runs := measures.runs("subsample", variant=case))
    ]
    return markdown(["Case", "CPDAG SHD", "Processor seconds", "Rounds", "Data sets"], rows)


def sizing_table(measures: Measures) -> str:
    """Each is a straight line through a measured run."""
    streamed, cluster = _means(measures, "streamed"), _means(measures, "two-workers")
    sites = _means(measures, "sites", "growth")
    rows = []
    if len(streamed):
        rows += [
            ["Minutes to read the table", streamed.reading_seconds / 60, 10],
            [
                "Minutes for a run, on two cores",
                (streamed.seconds - streamed.reading_seconds) / 60,
                10,
            ],
            ["GB on disk", streamed.disk_bytes / 1e9, 10],
        ]
    if len(cluster):
        rows.append(["GB of memory, over all workers", 2 * cluster.worker_peak_bytes / 1e9, 10])
    if len(sites):
        rows += [
            ["MB on the coordinator's line", sites.bytes / 1e6, 5],
            ["Peak MB at the coordinator, at most", sites.peak_bytes / 1e6, 5],
            ["Seconds, with all daemons on the same two cores", sites.seconds, 5],
        ]
    sizes = {10: ("10 million rows", "100 million"), 5: ("100 sites", "500")}
    lines = [
        [
            title,
            *(
                f"{value * k:,.1f} for {size}"
                for k, size in zip((1, times), sizes[times], strict=True)
            ),
        ]
        for title, value, times in rows
    ]
    return markdown(["Cost", "Measured", "Extrapolated"], lines)
