"""One large site, and studies that use each feature on it."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.daemons import run_cli

ROWS = 150_000

COHORT_AND_EFFECT = """
exclude = ["days", "died"]
[derived]
bmi = "weight / 3"
[cohort]
where = ["age >= 30"]
[knowledge]
tiers = [["age", "weight", "bmi"], ["treated"], ["sbp"]]
[[effects]]
of = "treated"
on = "sbp"
[search]
bootstrap = 2
"""
SURVIVAL = """
exclude = ["weight", "sbp"]
[variables.death]
family = "survival"
time = "days"
event = "died"
[[effects]]
of = "treated"
on = "death"
adjust = ["age"]
horizon = 700
[search]
bootstrap = 0
"""
PRIVATE = """
exclude = ["days", "died"]
[privacy]
epsilon = 2.0
delta = 1e-7
[variables]
age = { bounds = [0, 110] }
weight = { bounds = [20, 200] }
sbp = { bounds = [50, 250] }
treated = { levels = ["no", "yes"] }
"""


def write_registry(folder, files=3):
    """Each patient has two visits, which may lie in different files. A few pressures are blank."""
    rng, people = np.random.default_rng(0), np.arange(ROWS) // 2
    age = rng.normal(55, 10, ROWS // 2)[people]
    treated = rng.logistic(size=ROWS) < (age - 55) / 10
    sbp = 100 + age / 2 - 5 * treated + rng.normal(0, 8, ROWS)
    days = rng.exponential(900 * np.exp(0.4 * treated - (age - 55) / 30))
    frame = pd.DataFrame(
        {
            "patient_id": people + 1000,
            "age": age,
            "weight": rng.normal(75, 9, ROWS),
            "treated": np.where(treated, "yes", "no"),
            "sbp": np.where(rng.random(ROWS) < 0.02, np.nan, sbp),
            "days": np.ceil(days.clip(max=1000)),
            "died": (days < 1000).astype(int),
        }
    ).sample(frac=1, random_state=0)
    folder.mkdir()
    for number, rows in enumerate(np.array_split(np.arange(ROWS), files)):
        frame.iloc[rows].to_parquet(folder / f"part-{number}.parquet", index=False)
    return folder


def learned(folder, study, address=None, data=None):
    folder.mkdir(exist_ok=True)
    site = f'address = "{address}"' if address else f'data = "{data}"'
    (folder / "study.toml").write_text(f'{study}\n[[sites]]\nname = "registry"\n{site}\n')
    done = run_cli("darls_central", "learn", folder / "study.toml", "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "out/result.json").read_text())


def assert_same(found, expected):
    def numbers(result):
        edges = {(e["source"], e["target"]): e["weight"] for e in result["edges"]}
        pairs = {(p["first"], p["second"], "share"): p["adjacent"] for p in result["pairs"]}
        estimates = [each for effect in result["effects"] for each in effect["estimates"]]
        assert edges
        assert estimates
        keys = ("estimate", "standard_error")
        return edges | pairs | {(k, n): e[k] for n, e in enumerate(estimates) for k in keys}

    assert numbers(found) == pytest.approx(numbers(expected), rel=1e-9)
