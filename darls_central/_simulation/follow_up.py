"""The built-in clinic, followed up: who got a statin, and who died when. No effect is real."""

import math

import numpy as np

from darls_central._simulation.sample import Columns, Sample

HAZARD_RATIO = 0.7
_EDGES = [
    *((cause, "statin") for cause in ("diabetes", "heart_disease")),
    *((cause, "death") for cause in ("age", "diabetes", "heart_disease", "statin")),
]
_STUDY = """
[cohort]
where = ["age >= 50"]

[variables.death]
family = "survival"
time = "days"
event = "died"

[knowledge]
tiers = [
    ["age", "smoking"],
    ["bmi", "chest_pain", "creatinine", "crp", "diabetes", "exercises", "heart_disease",
     "systolic_bp", "visits"],
    ["statin"],
    ["death"],
]

[[effects]]
of = "statin"
on = "death"
horizon = 1826
"""


def followed_up(clinic: Sample, rng: np.random.Generator) -> Sample:
    """The sicker get the statin, and are followed for less long, so a crude comparison misleads."""
    sites = [site | _course(site, rng) for site in clinic.sites]
    families = {**clinic.families, "statin": "bernoulli"}
    return Sample([*clinic.edges, *_EDGES], families, sites, _STUDY)


def _course(site: Columns, rng: np.random.Generator) -> Columns:
    rows, ill, diabetic = (
        len(site["age"]),
        site["heart_disease"] == "yes",
        site["diabetes"] == "yes",
    )
    statin = rng.logistic(size=rows) < 1.3 * ill + 0.9 * diabetic - 0.9
    eta = 0.05 * (site["age"] - 60) + 0.9 * ill + 0.6 * diabetic + math.log(HAZARD_RATIO) * statin
    lived = 4500 * (rng.exponential(size=rows) / np.exp(eta)) ** (1 / 1.2)
    followed = rng.uniform(365, np.where(statin, 2900, 3650))
    return {
        "statin": np.where(statin, "yes", "no"),
        "days": np.ceil(np.minimum(lived, followed)).astype(np.int64),
        "died": (lived <= followed).astype(np.int64),
    }
