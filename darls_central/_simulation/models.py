"""Drawing a sample from a graph, under each model that `simulate` offers."""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np

from darls_central._graphs.equivalence import find_cycle
from darls_central._simulation.mixed import (
    Mechanism,
    draw_mixed,
    graph_of,
    random_mechanisms,
    signed_uniform,
)
from darls_central._simulation.sample import Columns, Layout, Sample, split
from darls_central._simulation.shapes import SHAPES, Shape, draw_shape
from darls_common._errors import InputError
from darls_common._variables import FamilyName

Model = Literal[
    "mixed",
    "logistic",
    "threshold",
    "gaussian",
    "linear",
    "skewed",
    "curved",
    "slips",
    "grades",
    "counts",
    "all-mixed",
    "heavy-tails",
    "zero-inflated",
    "detection-limit",
    "rounded",
    "codes",
    "interactions",
    "heteroscedastic",
    "cut",
    "cut-or-itself",
    "products",
    "synergies",
    "uneven",
    "cut-products-uneven",
]

# The sizes of the coefficients. The first two are the paper's (sections 5.3 and 5.4).
_COEFFICIENTS = {"logistic": (0.8, 1.5), "threshold": (0.8, 1.2), "gaussian": (0.5, 1.0)}


def random_dag(
    nodes: int, edges: int, rng: np.random.Generator
) -> tuple[list[str], list[tuple[str, str]]]:
    """Edges between uniformly chosen pairs, along a random order of the nodes x1, x2, ..."""
    earlier, later = np.triu_indices(nodes, 1)
    if edges > len(earlier):
        raise InputError(
            f"A DAG on {nodes} variables has at most {len(earlier)} edges. Ask for fewer."
        )
    names = [f"x{number + 1}" for number in range(nodes)]
    order = [names[position] for position in rng.permutation(nodes)]
    chosen = np.sort(rng.choice(len(earlier), edges, replace=False))
    return names, [(order[earlier[pair]], order[later[pair]]) for pair in chosen]


def parents_in_order(
    nodes: Sequence[str], edges: Sequence[tuple[str, str]]
) -> dict[str, list[str]]:
    """Each node's parents, with every node listed after them."""
    if not nodes:
        raise InputError("The graph has no variables. List at least one edge.")
    if cycle := find_cycle(edges):
        raise InputError(f"The graph has the cycle {' → '.join(cycle)}. Remove one of its edges.")
    parents: dict[str, list[str]] = {name: [] for name in nodes}
    for parent, child in edges:
        parents[child].append(parent)
    return {name: parents[name] for name in TopologicalSorter(parents).static_order()}


def simulate_graph(
    nodes: Sequence[str],
    edges: Sequence[tuple[str, str]],
    model: Model,
    rows: int,
    sites: int,
    rng: np.random.Generator,
    site_spread: float = 0.0,
    visits: int = 1,
) -> Sample:
    """Draw coefficients, then rows. Each site's intercepts come from N(0, site_spread²)."""
    parents = parents_in_order(nodes, edges)
    if model == "mixed":
        mechanisms = random_mechanisms(parents, rng)
        return simulate_mechanisms(mechanisms, rows, sites, rng, site_spread, visits)
    layout = Layout.of(rows, sites, site_spread, visits)
    if model in SHAPES:
        return _simulate_shape(parents, SHAPES[model], layout, rng)
    columns = _draw_one_family(parents, model, layout, rng)
    family: FamilyName = "gaussian" if model == "gaussian" else "bernoulli"
    return Sample(list(edges), dict.fromkeys(nodes, family), split(columns, layout, rng))


def simulate_mechanisms(
    mechanisms: Sequence[Mechanism],
    rows: int,
    sites: int,
    rng: np.random.Generator,
    site_spread: float = 0.0,
    visits: int = 1,
) -> Sample:
    layout = Layout.of(rows, sites, site_spread, visits)
    return Sample(
        graph_of(mechanisms)[1],
        {node.variable.name: node.variable.family for node in mechanisms},
        split(draw_mixed(mechanisms, layout, rng), layout, rng),
    )


def _simulate_shape(
    parents: Mapping[str, Sequence[str]], shape: Shape, layout: Layout, rng: np.random.Generator
) -> Sample:
    """Neither a name nor a declared family gives a hint of the graph or of the variable's kind."""
    numbers, digits = 1 + rng.permutation(len(parents)), len(str(len(parents)))
    alias = {name: f"v{number:0{digits}}" for name, number in zip(parents, numbers, strict=True)}
    renamed = {alias[name]: [alias[cause] for cause in causes] for name, causes in parents.items()}
    return Sample(
        [(cause, name) for name, causes in renamed.items() for cause in causes],
        dict.fromkeys(sorted(renamed)),
        split(draw_shape(renamed, shape, layout, rng), layout, rng),
    )


def _draw_one_family(
    parents: Mapping[str, Sequence[str]], model: Model, layout: Layout, rng: np.random.Generator
) -> Columns:
    columns: Columns = {}
    for name, causes in parents.items():
        predictor = layout.intercepts(rng)[:, 0]
        coefficients = signed_uniform(rng, *_COEFFICIENTS[model], len(causes))
        for cause, coefficient in zip(causes, coefficients, strict=True):
            predictor += coefficient * columns[cause]
        if model == "logistic":
            columns[name] = (rng.logistic(predictor) > 0).astype(np.int8)
            continue
        if model == "threshold" and not causes:
            predictor += rng.choice([-1.0, 1.0], len(predictor))
        columns[name] = rng.normal(predictor)
    if model == "threshold":
        return {name: (latent > latent.mean()).astype(np.int8) for name, latent in columns.items()}
    return columns
