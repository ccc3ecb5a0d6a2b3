"""The stored rows, and the rule for which of them may stand side by side."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from benchmarks.plan import EXPERIMENTS
from benchmarks.tasks import Results

METHODS = {
    "darls": "DARLS",
    "darls-resampled": "DARLS, with resamples",
    "darls-two-columns": "DARLS, with time and status as two columns",
    "release": "The release",
    "paper": "`--preset paper`",
    "flop": "FLOP",
    "flop-limited": "FLOP",
    "flop-padded": "FLOP, padded",
    "flop-ranks": "FLOP on ranks",
    "flop-centred": "FLOP, centred by site",
    "boss": "BOSS, basis functions",
    "mvpc": "MVPC",
    "fci": "FCI",
    "fcit": "FCIT",
    "tabu": "Tabu search",
    "miic": "MIIC",
    "voting": "Voting",
    "voting-any": "Voting, any site's edge",
    "empty": "No edges",
}
NOT_RUN = "–"


class Measures:
    def __init__(self, results: Results) -> None:
        self._results = results

    def runs(self, experiment: str, method: str = "darls", variant: str = "") -> pd.DataFrame:
        """By replicate. Only the replicates that have a row for every network are given."""
        path = self._results.path(experiment, method)
        if not path.exists():
            return pd.DataFrame()
        text = {"network": str, "variant": str}
        frame = pd.read_csv(path, dtype=text, index_col="replicate").fillna(dict.fromkeys(text, ""))
        if {"false", "missing"} <= set(frame):
            frame["skeleton"] = frame["false"] + frame["missing"]
        networks = EXPERIMENTS[experiment].networks
        frame = frame[(frame.variant == variant) & frame.network.isin(networks)]
        return frame[frame.index.map(frame.index.value_counts()) == len(networks)]

    def side_by_side(self, experiment: str, variant: str = "") -> dict[str, pd.DataFrame]:
        """
        Each method's runs on the same data sets: those of the first method that has any.

        A method that lacks one of them is left out, since its mean would be of other data.
        """
        methods = EXPERIMENTS[experiment].methods
        runs = {method: self.runs(experiment, method, variant) for method in methods}
        shared = next((set(frame.index) for frame in runs.values() if len(frame)), set())
        return {
            method: frame[frame.index.isin(shared)]
            for method, frame in runs.items()
            if shared and shared <= set(frame.index)
        }


def data_sets(runs: dict[str, pd.DataFrame]) -> str:
    return str(next(iter(runs.values())).index.nunique())


def total(runs: pd.DataFrame | None, column: str) -> str:
    """The sum of the networks' means, or each network's outcome if some run gave no answer."""
    if runs is None:
        return NOT_RUN
    networks = runs.groupby("network", sort=False)
    if column in runs and runs[column].notna().all():
        variance = (networks[column].var() / networks[column].count()).sum(skipna=False)
        return with_error(networks[column].mean().sum(), math.sqrt(variance))
    outcomes = {name: _outcome(rows, column) for name, rows in networks}
    if len(set(outcomes.values())) == 1:
        return next(iter(outcomes.values()))
    return "; ".join(f"{name} {outcome}" for name, outcome in outcomes.items())


def _outcome(runs: pd.DataFrame, column: str) -> str:
    failures = [
        f"{kind.replace('_', ' ')} in {runs[kind].count()} of {len(runs)}"
        for kind in ("timed_out", "refused")
        if kind in runs and runs[kind].any()
    ]
    return ", ".join(failures) or number(runs[column].mean())


def number(value: float, form: str = ".1f") -> str:
    return NOT_RUN if math.isnan(value) else format(value, form)


def with_error(value: float, error: float, form: str = ".1f") -> str:
    """One data set gives no standard error."""
    return format(value, form) + ("" if math.isnan(error) else f" ± {error:.1f}")


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or nothing if it has no rows."""
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) if lines[1:] else ""
