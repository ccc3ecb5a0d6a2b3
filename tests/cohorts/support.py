import warnings

import numpy as np
import pandas as pd

from darls_central import learn
from darls_common._spec.cohort import define
from darls_common._v1 import cohort_pb2
from darls_local._rows.cohort.table import Cohort
from darls_local._tables import Table, open_table


def cohort_of(source, derived=None, **settings):
    table = source if isinstance(source, Table) else open_table(source)
    formulas = [{"name": name, "formula": text} for name, text in (derived or {}).items()]
    definition = define(cohort_pb2.Cohort(derived=formulas, **settings))
    return Cohort(definition, table, table.names.keys(), (), 3)


def values_of(source, formula, **settings):
    """Numbers, with a date as seconds since 1970; or texts, with None for null."""
    cohort = cohort_of(source, {"result": formula}, **settings)
    value = cohort.columns.value("result")
    numbers = np.broadcast_to(value.numbers(), len(cohort.kept))
    if value.type != "text":
        return numbers
    spellings = cohort.columns.labels.spellings
    return [None if np.isnan(number) else spellings[int(number)].lower() for number in numbers]


def study_in(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def learned(sites, folder, text="", **options):
    with warnings.catch_warnings(action="ignore"):
        return learn(sites, study=study_in(folder, text), **options)


def dealt(frame, by=None, sites=3):
    turns = (np.arange(len(frame)) if by is None else frame[by]) % sites
    return [frame[turns == site] for site in range(sites)]


def arcs(result):
    return {(edge.source, edge.target) for edge in result.edges}


def assumed(result):
    return {frozenset((pair.first, pair.second)) for pair in result.pag if pair.assumed}


def flow(result):
    return [(step.step, step.rows, step.unknown) for step in result.cohort]


def admissions(seed, people=300):
    """One or two stays a person, in no order."""
    rng = np.random.default_rng(seed)
    owner = rng.permutation(np.repeat(np.arange(people), rng.integers(1, 3, people)))
    rows = len(owner)
    born = pd.Timestamp("1935-01-01") + pd.to_timedelta(rng.integers(0, 27_000, people), "D")
    admitted = pd.Timestamp("2019-09-01") + pd.to_timedelta(rng.permutation(640)[:rows], "D")
    height = rng.normal(170, 9, people).round()[owner]
    weight = (0.8 * height - 60 + rng.normal(0, 11, rows)).round(1)
    age = (admitted - born[owner]).days / 365.25
    stay = rng.poisson(np.exp(0.4 + 0.012 * age + 0.03 * weight / (height / 100) ** 2))
    return pd.DataFrame(
        {
            "patient_id": 1000 + owner,
            "born": born[owner],
            "admitted": admitted,
            "discharged": pd.Series(admitted + pd.to_timedelta(stay, "D")),
            "height": height,
            "weight": weight,
            "ward": rng.choice(["medical", "surgical"], rows),
            "cost": (900 + 210 * stay + rng.normal(0, 300, rows)).round(2),
        }
    ).assign(born=lambda frame: frame.born.mask(frame.patient_id % 40 == 7))
