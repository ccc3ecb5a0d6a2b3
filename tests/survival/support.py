import warnings

import numpy as np

from benchmarks.survival import HORIZON, declaration, patients
from darls_central import effect
from tests.cohorts.support import study_in

DEATH = declaration("")
ADJUSTED = {"of": "drug", "on": "death", "adjust": ["age", "frail"], "horizon": HORIZON}


def cohort(design="", rows=1500, seed=0):
    table = patients(design, rows, np.random.default_rng(seed)).reset_index(drop=True)
    return table if design == "late-entry" else table.drop(columns="start")


def by_site(table):
    return [own.drop(columns="site") for _, own in table.groupby("site")]


def asked(sites, folder, text=DEATH, **question):
    with warnings.catch_warnings(action="ignore"):
        return effect(sites, study=study_in(folder, text), **ADJUSTED | question)


def with_policy(frames, folder, rules):
    """The study's lines for embedded sites under these rules."""
    (folder / "policy.toml").write_text(rules)
    for number, frame in enumerate(frames):
        frame.to_csv(folder / f"{number}.csv", index=False)
    entry = '[[sites]]\ndata = "{}.csv"\npolicy = "policy.toml"\n'
    return "".join(map(entry.format, range(len(frames))))
