"""Studies with formulas: what they cost in time, and whether edges are found through them."""

import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tasks import Row, Task
from darls_central import learn

FORMULAS = {
    "age": "years_between(born, admitted)",
    "stay": "days_between(admitted, discharged)",
    "bmi": "weight / power(height / 100, 2)",
    "obese": "bmi >= 30",
    "pulse_pressure": "sbp - dbp",
    "log_crp": "ln(crp + 1)",
    "band": "case when age < 40 then 'young' when age < 65 then 'middle' else 'old' end",
    "winter": "month(admitted) in (12, 1, 2)",
    "surgical": "ward in ('ortho', 'cardiac')",
    "sbp_before": "coalesce(lag(sbp), sbp)",
}
_PEOPLE, _VISITS, _MEASURES = 120, 5, 10


def cohort_study(task: Task) -> Row:
    run = {"formulas": _time_formulas, "visits": _find_lags}[task.variant]
    with tempfile.TemporaryDirectory() as folder:
        return run(np.random.default_rng([task.replicate, 23]), Path(folder), task.quick)


def _time_formulas(rng: np.random.Generator, folder: Path, quick: bool) -> Row:
    """`check` reads the file, agrees on the variables and takes their cross-products."""
    _admissions(rng, 2000 if quick else 1_000_000).to_csv(folder / "a.csv", index=False)
    site = '[[sites]]\ndata = "a.csv"\n'
    derived = "".join(f'{name} = "{text}"\n' for name, text in FORMULAS.items())
    studies = {
        "plain": site,
        "derived": f'[derived]\n{derived}[cohort]\norder_by = "admitted"\n{site}',
    }
    row = {}
    for name, text in studies.items():
        (folder / "study.toml").write_text(text)
        command = [sys.executable, "-m", "darls_central", "check", str(folder / "study.toml")]
        before = _processor_seconds()
        subprocess.run(command, check=True, capture_output=True)
        row[f"{name}_seconds"] = _processor_seconds() - before
    return row


def _processor_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _admissions(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    owner = np.sort(rng.integers(0, rows // 2, rows))
    born = np.datetime64("1930-01-01") + rng.integers(0, 27_000, rows)[owner]
    admitted = np.datetime64("2015-01-01") + rng.integers(0, 3000, rows)
    dbp = rng.normal(80, 10, rows)
    columns = {
        "patient_id": owner,
        "born": born,
        "admitted": admitted,
        "discharged": admitted + rng.poisson(5, rows),
        "height": rng.normal(170, 9, rows)[owner].round(1),
        "weight": rng.normal(78, 12, rows).round(1),
        "dbp": dbp.round(),
        "sbp": (dbp + rng.normal(45, 10, rows)).round(),
        "crp": rng.lognormal(1, 1, rows).round(1),
        "ward": rng.choice(["ortho", "cardiac", "renal", "general"], rows),
    }
    return pd.DataFrame(columns)


def _find_lags(rng: np.random.Generator, folder: Path, quick: bool) -> Row:
    """Ten measures at five visits. Edges within a visit and from the one before are as strong."""
    people, count = _PEOPLE, 4 if quick else _MEASURES
    within, lagged = np.zeros((2, count, count))
    pairs = np.array(np.triu_indices(count, 1)).T
    for matrix, places in (
        (within, rng.permutation(pairs)[:count]),
        (lagged, np.column_stack([rng.integers(0, count, count), rng.permutation(count)])),
    ):
        matrix[*places.T] = rng.uniform(0.15, 0.5, len(places)) * rng.choice([-1, 1], len(places))
    names, values, visits = [f"x{j}" for j in rng.permutation(count)], np.zeros((people, count)), []
    for day in range(-5, _VISITS):
        values = (values @ lagged + rng.normal(size=values.shape)) @ np.linalg.inv(
            np.eye(count) - within
        )
        visits += [
            pd.DataFrame(values, columns=names).assign(patient_id=range(people), day=day)
        ] * (day >= 0)
    frame = pd.concat(visits).sample(frac=1, random_state=0)
    derived = "".join(f'{name}_before = "lag({name})"\n' for name in names)
    rules = '[cohort]\norder_by = "day"\nwhere = "visit_number() > 1"\n'
    (folder / "study.toml").write_text(f'exclude = ["day"]\n[derived]\n{derived}{rules}')
    sites = [frame[frame.patient_id % 4 == site] for site in range(4)]
    with warnings.catch_warnings(action="ignore"):
        result = learn(sites, study=folder / "study.toml", bootstrap=0)
    found = [(edge.source, edge.target) for edge in result.edges]
    row = {}
    for kind, matrix, ending in (("within", within, ""), ("lagged", lagged, "_before")):
        true = _pairs((names[i] + ending, names[j]) for i, j in np.argwhere(matrix))
        ends = len(ending) > 0
        made = _pairs(arc for arc in found if sum("_" in name for name in arc) == ends)
        row |= {f"{kind}_found": len(true & made) / len(true), f"{kind}_false": len(made - true)}
    return row | {"backwards": sum("_" in child and "_" not in parent for parent, child in found)}


def _pairs(arcs: Iterable[tuple[str, str]]) -> set[frozenset[str]]:
    return set(map(frozenset, arcs))
