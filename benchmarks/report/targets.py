"""What the project aims at, against what was measured."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.datasets import NETWORKS
from benchmarks.plan import EXPERIMENTS, REPRODUCED
from benchmarks.report.measures import CASES, METHODS, PUBLISHED_SPREAD, Measures, markdown, number

_RELATIONS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge}


@dataclass(frozen=True)
class Target:
    what: str
    measured: float
    relation: str
    bound: float
    form: str = ".1f"

    @property
    def verdict(self) -> str:
        if math.isnan(self.measured) or math.isnan(self.bound):
            return "not run"
        return "met" if _RELATIONS[self.relation](self.measured, self.bound) else "**missed**"


def targets(measures: Measures) -> list[Target]:
    return [*_accuracy(measures), *_published(measures), *_speed(measures), *_trust(measures)]


def targets_table(measures: Measures) -> str:
    rows = [
        [
            target.what,
            number(target.measured, target.form),
            f"{target.relation} {number(target.bound, target.form)}",
            target.verdict,
        ]
        for target in targets(measures)
    ]
    return markdown(["Figure", "Measured", "Target", "Verdict"], rows)


def _accuracy(measures: Measures) -> Iterator[Target]:
    yield Target("Logistic: DAG SHD", measures.total("logistic", "darls", "dag_shd"), "≤", 28)
    margins = [
        published - measures.mean("logistic", "darls", "dag_shd", network=network)
        for network, published in CASES["logistic"].published.items()
    ]
    below = math.nan if np.isnan(margins).any() else sum(margin > 0 for margin in margins)
    yield Target("Logistic: networks below the published SHD", below, "≥", len(NETWORKS), ".0f")
    ours, theirs = measures.paired_totals("logistic", "flop", "dag_shd")
    yield Target(f"Logistic: DAG SHD against {METHODS['flop']}", ours, "<", theirs)
    for case, distance, bound in (("logistic-small", "dag", 43), ("tables", "cpdag", 120)):
        total = measures.total(case, "darls", f"{distance}_shd")
        yield Target(f"{CASES[case].title}: {distance.upper()} SHD", total, "≤", bound)
    for peer in ("flop", "tabu", "miic"):
        ours, theirs = measures.paired_totals("mixed", peer, "cpdag_shd")
        yield Target(f"Mixed families: CPDAG SHD against {METHODS[peer]}", ours, "<", theirs)
    for network, bound in (("alarm", 7), ("hepar2", 15)):
        shd = measures.mean("site-effects", "darls", "dag_shd", network=network)
        yield Target(f"Sites that differ: DAG SHD on {network}", shd, "≤", bound)
    skeleton = sum(measures.mean("sachs", "darls", column) for column in ("false", "missing"))
    yield Target("Sachs cells: skeleton SHD", skeleton, "≤", 12, ".0f")
    for peer in ("voting", "voting-any"):
        ours, theirs = measures.paired_totals("college", peer, "log_likelihood")
        yield Target(f"College plans: likelihood against {METHODS[peer]}", ours, "≥", theirs, ".4f")


def _published(measures: Measures) -> Iterator[Target]:
    for network in REPRODUCED:
        yield Target(
            f"`--preset paper` on {network}: DAG SHD against the published mean + 2 sd",
            measures.mean("logistic", "paper", "dag_shd", network=network),
            "≤",
            CASES["logistic"].published[network] + 2 * PUBLISHED_SPREAD[network],
        )
    gaps = [measures.values("splits", "paper", f"difference_{k}").abs().max() for k in (2, 5, 10)]
    yield Target("f(π) from 2, 5 or 10 sites, less f(π) from one", np.max(gaps), "≤", 1e-9, ".0e")


def _speed(measures: Measures) -> Iterator[Target]:
    rounds = measures.mean("logistic", "darls", "rounds", network="hepar2")
    yield Target("hepar2: rounds", rounds, "≤", 500, ".0f")
    ours, theirs = measures.paired("logistic", "paper", "rounds", "hepar2").mean()
    yield Target("hepar2: rounds over those of `--preset paper`", ours / theirs, "≤", 0.1, ".3f")

    def timed(variant: str, column: str = "seconds") -> float:
        return measures.mean("speed", "darls", column, variant=variant)

    miic = timed("20-sites", "miic_seconds")
    what = f"hepar2, 20 daemons: time over that of pooled MIIC ({number(miic)} s)"
    yield Target(what, timed("20-sites") / miic, "≤", 3)
    yield Target("hepar2, 4 daemons behind 50 ms: seconds", timed("delayed"), "≤", 45)
    base = timed("10-sites")
    yield Target("Ten times the rows: ratio of times", timed("tenfold-rows") / base, "≤", 10)
    peak = timed("million-rows", "daemon_peak_bytes") / 1e9
    yield Target("1,000,000 rows of 70 columns: the daemon's peak GB", peak, "≤", 1.5, ".2f")
    yield Target("andes: time over that of hepar2", timed("andes") / base, "≤", 10)


def _trust(measures: Measures) -> Iterator[Target]:
    masking = partial(measures.values, "masking", "darls")
    slowdown = masking("masked_seconds").mean() / masking("plain_seconds").mean()
    yield Target("Masking: time over that of plain text", slowdown, "≤", 1.25, ".2f")
    yield Target("Masking: SHD between the graphs", masking("graph_difference").max(), "≤", 0, "g")
    yield Target("Masking: change in score", masking("score_difference").max(), "≤", 1e-8, ".0e")

    bootstrap = partial(measures.mean, "bootstrap", "darls")
    confident = bootstrap("confident")
    yield Target(
        f"Bootstrap: true share of the pairs with confidence ≥ 0.9 ({number(confident, '.0f')})",
        bootstrap("confident_true") / max(confident, 1),
        "≥",
        0.95,
        ".2f",
    )
    cost = bootstrap("rounds") / bootstrap("rounds_single")
    yield Target("Bootstrap: rounds over those of one run", cost, "≤", 10)

    converged = [
        flag
        for name, experiment in EXPERIMENTS.items()
        for method in experiment.methods
        for flag in measures.values(name, method, "converged")
    ]
    failed = converged.count(0) if converged else math.nan
    yield Target(f"Runs that did not converge, of {len(converged)}", failed, "≤", 0, ".0f")
