"""The simulated data sets. Each depends on nothing but its case, network and replicate."""

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.networks import data_path, network_graph
from darls_central._result.comparison import read_graph
from darls_central._simulation.models import Model, parents_in_order, simulate_graph
from darls_central._simulation.omissions import Gaps, hide, leave_gaps
from darls_central._simulation.sample import Layout, Sample, assign_sites, split, write_sample
from darls_central._simulation.shapes import SHAPES
from darls_common._variables import FamilyName


@dataclass(frozen=True)
class Case:
    model: Model | None  # None draws from the network's own tables
    sites: int = 20
    rows: int = 10_000
    rows_per_variable: int | None = None  # replaces `rows`
    site_spread: float = 0.0
    gaps: Gaps = "none"
    hidden: float = 0.0
    visits: int = 1


CASES = {
    "logistic": Case("logistic"),
    "logistic-small": Case("logistic", sites=10, rows_per_variable=100),
    "tables": Case(None),
    "mixed": Case("mixed"),
    "threshold": Case("threshold"),
    "site-effects": Case("logistic", sites=10, site_spread=1.0),
    "gaussian": Case("gaussian"),
    "wide": Case("gaussian", 1, 300),
}
_FLAWS = {
    "full": {},
    **{gaps: {"gaps": gaps} for gaps in ("random", "selective", "columns")},
    "hidden": {"hidden": 0.15},
    "visits": {"visits": 10},
}
CASES |= {shape: Case(shape, 4, 5000) for shape in SHAPES}
# Cases that differ only after the plus sign take their cells from one table, visits apart.
CASES |= {
    f"{model}+{flaw}": Case(model, 4, 5000, **options)
    for model in (*SHAPES, "logistic", "mixed")
    for flaw, options in _FLAWS.items()
}


@dataclass(frozen=True)
class Dataset:
    frames: list[pd.DataFrame]
    families: Mapping[str, FamilyName | None]
    edges: list[tuple[str, str]]  # those of hidden variables too
    study: str = ""  # further tables of the study file

    @property
    def columns(self) -> list[str]:
        """The variables in the tables' shuffled order."""
        return list(
            dict.fromkeys(name for frame in self.frames for name in frame if name in self.families)
        )

    @property
    def pooled(self) -> pd.DataFrame:
        return pd.concat(self.frames, ignore_index=True)

    @property
    def site_of_row(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.frames)), [len(frame) for frame in self.frames])

    @property
    def sample(self) -> Sample:
        sites = [{name: frame[name].to_numpy() for name in frame.columns} for frame in self.frames]
        return Sample(self.edges, self.families, sites)

    def split_into(self, sites: int) -> "Dataset":
        """The same rows over another number of sites."""
        pooled = self.pooled
        shares = pooled.groupby(assign_sites(len(pooled), sites))
        return Dataset([frame for _, frame in shares], self.families, self.edges)

    def write(self, folder: Path) -> list[Path]:
        """Write the site files, whose paths are returned, and a study.toml that embeds them."""
        files = write_sample(self.sample, folder)
        with (folder / "study.toml").open("a") as study:
            study.write(self.study)
        return files


def draw(
    case: str, network: str, replicate: int, rows: int | None = None, sites: int | None = None
) -> Dataset:
    """`rows` and `sites` replace the case's own numbers."""
    design = CASES[case]
    table = f"{case.partition('+')[0]} {network}"
    rng = np.random.default_rng([zlib.crc32(table.encode()), replicate])
    nodes, edges = network_graph(network, rng)
    rows = rows or (design.rows_per_variable or 0) * len(nodes) or design.rows
    sites = sites or design.sites
    if design.model is None and "-" in network:
        sample = _draw_from_random_tables(nodes, edges, rows, sites, rng)
    elif design.model is None:
        sample = _draw_from_tables(data_path(f"networks/{network}.bif"), rows, sites, rng)
    else:
        sample = simulate_graph(
            nodes, edges, design.model, rows, sites, rng, design.site_spread, design.visits
        )
    sample = leave_gaps(hide(sample, design.hidden, rng), design.gaps, rng)
    return Dataset([pd.DataFrame(site) for site in sample.sites], sample.families, sample.edges)


def _draw_from_random_tables(
    nodes: Sequence[str],
    edges: list[tuple[str, str]],
    rows: int,
    sites: int,
    rng: np.random.Generator,
) -> Sample:
    """Two to four levels, with each row of each table from Dirichlet(½)."""
    codes: dict[str, NDArray[np.int64]] = {}
    levels = {name: int(rng.integers(2, 5)) for name in nodes}
    for name, parents in parents_in_order(nodes, edges).items():
        table = rng.dirichlet([0.5] * levels[name], [levels[parent] for parent in parents])
        cumulative = table.cumsum(axis=-1)[tuple(codes[parent] for parent in parents)]
        codes[name] = (rng.random((rows, 1)) >= cumulative[..., :-1]).sum(axis=1)
    columns = {name: np.char.add("s", codes[name].astype(str)) for name in nodes}
    return Sample(edges, dict.fromkeys(nodes), split(columns, Layout.of(rows, sites), rng))


def _draw_from_tables(path: Path, rows: int, sites: int, rng: np.random.Generator) -> Sample:
    """Read the tables as the Bayesian Network Repository lays them out, and sample forwards."""
    text = path.read_text()
    nodes, edges = read_graph(path)
    states = {
        name: listed.replace(",", " ").split()
        for name, listed in re.findall(r"variable (\S+) \{[^{]*\{([^}]*)\}", text)
    }
    blocks = dict(re.findall(r"probability \( (\S+)[^{]*\{([^}]*)\}", text))
    codes = {}
    for name, parents in parents_in_order(nodes, edges).items():
        table = np.zeros([len(states[variable]) for variable in (*parents, name)])
        for given, numbers in re.findall(r"(?:table|\((.*)\))([^;]*);", blocks[name]):
            labels = zip(parents, given.replace(",", " ").split(), strict=True)
            cell = tuple(states[parent].index(label) for parent, label in labels)
            table[cell] = [float(number) for number in numbers.split(",")]
        cumulative = table.cumsum(axis=-1)[tuple(codes[parent] for parent in parents)]
        codes[name] = (rng.random((rows, 1)) * cumulative[..., -1:] >= cumulative).sum(axis=1)
    families: dict[str, FamilyName] = {
        name: "multinomial" if len(np.unique(codes[name])) > 2 else "bernoulli" for name in nodes
    }
    # Plain labels keep names such as `<5` from being an obstacle to any method.
    columns = {name: np.char.add("s", codes[name].astype(str)) for name in nodes}
    return Sample(edges, families, split(columns, Layout.of(rows, sites), rng))
