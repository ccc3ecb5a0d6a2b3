"""A small table with all five families, and the ways to learn from it."""

import json
import warnings

import numpy as np
import pandas as pd

import darls_central

FAMILIES = {
    "weight": "gaussian",
    "smoker": "bernoulli",
    "ward": "multinomial",
    "visits": "poisson",
    "cost": "gamma",
}
ORDER = list(FAMILIES)


def mixed_table(rows, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=rows)
    smoker = (rng.logistic(z) > 0).astype(int)
    logits = np.column_stack([np.zeros(rows), 0.9 * z, 1.2 * smoker - 1])
    ward = np.argmax(logits + rng.gumbel(size=(rows, 3)), axis=1)
    visits = rng.poisson(np.exp(0.8 + 0.3 * z - 0.5 * (ward == 2)))
    cost = rng.gamma(5, 1 / (5 * (0.5 + 0.4 * smoker + 0.1 * visits)))
    columns = (7 + 1.5 * z, smoker, np.array(list("abc"))[ward], visits, cost)
    return pd.DataFrame(dict(zip(ORDER, columns, strict=True)))


def split(table, sites):
    return [table.iloc[rows] for rows in np.array_split(np.arange(len(table)), sites)]


def learn(frames, folder, study="", families=None, **options):
    """`study` is the text of a study file, to which the families are added."""
    declared = "".join(
        f"\n[variables.{json.dumps(name)}]\nfamily = '{family}'"
        for name, family in (families or {}).items()
    )
    path = folder / "study.toml"
    path.write_text(study + declared)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return darls_central.learn(frames, study=path, **options)


def arcs(result):
    return {(edge.source, edge.target) for edge in result.edges}


def skeleton(result):
    return set(map(frozenset, arcs(result)))


def directions(result):
    return {(edge.source, edge.target): edge.direction for edge in result.edges}


def linear_gaussian(edges, names, rows, seed=0, noise=None):
    """`names` are in causal order, and `edges` maps (parent, child) to a slope."""
    rng = np.random.default_rng(seed)
    table = {}
    for name in names:
        table[name] = rng.normal(size=rows) * (noise or {}).get(name, 1)
        for (parent, child), slope in edges.items():
            if child == name:
                table[name] += slope * table[parent]
    return pd.DataFrame(table)
