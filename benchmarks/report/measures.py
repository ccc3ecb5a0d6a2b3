"""Means of the stored rows, and the names that the page gives to things."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from benchmarks.datasets import NETWORKS
from benchmarks.plan import EXPERIMENTS
from benchmarks.tasks import Results

METHODS = {
    "darls": "DARLS",
    "darls-alpha": "DARLS, `--alpha 0.1`",
    "paper": "DARLS, `--preset paper`",
    "flop": "FLOP, pooled",
    "flop-centred": "FLOP, pooled, centred by site",
    "tabu": "Tabu search, pooled",
    "miic": "MIIC, pooled",
    "voting": "Voting, by majority",
    "voting-any": "Voting, any site's edge",
    "empty": "No edges",
}
DISTANCES = {"dag_shd": "DAG SHD", "cpdag_shd": "CPDAG SHD"}


def _by_network(*values: float) -> dict[str, float]:
    return dict(zip(NETWORKS, values, strict=True))


@dataclass(frozen=True)
class Case:
    title: str
    distance: str  # the one that its table gives for each network
    published: dict[str, float] = field(default_factory=dict)  # means in the paper's Table 1


CASES = {
    "logistic": Case("Logistic", "dag_shd", _by_network(3.5, 8.3, 8.2, 20.4, 19.1, 27.7, 48.8)),
    "logistic-small": Case(
        "Logistic, n = 100p", "dag_shd", _by_network(4.6, 10.0, 10.4, 21.6, 18.8, 27.5, 51.7)
    ),
    "tables": Case("The networks' own tables", "cpdag_shd"),
    "mixed": Case("Mixed families", "cpdag_shd"),
    "threshold": Case("Threshold-Gaussian", "cpdag_shd"),
    "site-effects": Case("Sites that differ", "dag_shd"),
}
# The standard deviations beside Table 1's means for n = 10,000.
PUBLISHED_SPREAD = _by_network(1.3, 2.3, 3.7, 4.3, 4.1, 4.6, 10.4)


class Measures:
    """Whatever rests on a run that was not made is NaN, so no partial sum can pass for a whole."""

    def __init__(self, results: Results) -> None:
        self._frames = {
            (name, method): pd.read_csv(path, dtype={"variant": str}, index_col="replicate")
            for name, experiment in EXPERIMENTS.items()
            for method in experiment.methods
            if (path := results.path(name, method)).exists()
        }

    def values(self, experiment: str, method: str, column: str, **where: str) -> pd.Series:
        """By replicate. `where` names a network or a variant."""
        frame = self._frames.get((experiment, method))
        if frame is None or column not in frame:
            return pd.Series(dtype=float)
        for name, value in where.items():
            frame = frame[frame[name] == value]
        return frame[column].dropna().astype(float)

    def mean(self, experiment: str, method: str, column: str, **where: str) -> float:
        return float(self.values(experiment, method, column, **where).mean())

    def total(self, experiment: str, method: str, column: str) -> float:
        """The sum of the networks' means."""
        networks = EXPERIMENTS[experiment].networks
        return sum(self.mean(experiment, method, column, network=name) for name in networks)

    def paired(self, experiment: str, rival: str, column: str, network: str) -> pd.DataFrame:
        """The columns `ours` and `theirs`, on the data sets that both methods ran on."""
        ours, theirs = (
            self.values(experiment, method, column, network=network) for method in ("darls", rival)
        )
        return pd.DataFrame({"ours": ours, "theirs": theirs}).dropna()

    def paired_totals(self, experiment: str, rival: str, column: str) -> tuple[float, float]:
        networks = EXPERIMENTS[experiment].networks
        means = sum(self.paired(experiment, rival, column, name).mean() for name in networks)
        return means["ours"], means["theirs"]


def number(value: float, form: str = ".1f") -> str:
    return "–" if math.isnan(value) else format(value, form)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or nothing if it has no rows."""
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) if lines[1:] else ""
