"""Times to an event: coverage, edges, real cohorts against pooled rows, and growth."""

import resource
import tempfile
import time
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import darls_central
from benchmarks.accuracy import distances, edges_of, learn
from benchmarks.datasets import Dataset
from benchmarks.networks import data_path
from benchmarks.tasks import Row, Task
from darls_central._result.comparison import cpdag_arcs
from darls_central._simulation.mixed import signed_uniform

DESIGNS = ("shorter-follow-up", "crossing-hazards", "competing-events", "late-entry")
COHORTS = ("rotterdam", "bladder", "bladder-competing", "stroke")
CENSORED = ("30", "70")
SIZES = ("10000", "100000", "1000000")
HORIZON = 3.0
_STUDIES = 50  # for each replicate
_ROWS = 1500
_POPULATION = 2_000_000
_OUTCOMES, _CAUSES = 3, 3


def patients(
    design: str, rows: int, rng: np.random.Generator, drug: int | None = None
) -> pd.DataFrame:
    """
    Age and frailty act on the drug, the event and censoring, and the sites' baselines differ. With
    `drug`, everyone is given that value and followed to the end.
    """
    age, frail, site = rng.normal(size=rows), rng.integers(2, size=rows), rng.integers(3, size=rows)
    treated = rng.random(rows) < expit(0.6 * age + 0.6 * frail - 0.5 + 0.2 * site)
    treated = treated if drug is None else np.full(rows, bool(drug))
    met = rng.exponential(size=rows) / np.exp(0.5 * age + 0.5 * frail + 0.2 * site - 0.45)
    if design == "crossing-hazards":
        times = np.where(treated, 5.0 * met ** (1 / 0.6), 4.0 * met ** (1 / 1.6))
    else:
        times = 4.5 * (met * np.exp(0.4 * treated)) ** (1 / 1.2)
    status, entry = np.ones(rows, int), np.zeros(rows)
    if design == "competing-events":
        other = rng.exponential(7 / np.exp(0.6 * age + 0.3 * treated))
        times, status = np.minimum(times, other), np.where(other < times, 2, 1)
    if drug is None:
        if design == "late-entry":
            entry = rng.uniform(0, 2.5, rows) * (rng.random(rows) < 0.8)
        hurry = np.exp(0.5 * age + 1.0 * treated * (design == "shorter-follow-up"))
        censoring = entry + np.minimum(rng.exponential(9 / hurry), rng.uniform(3, 8, rows))
        times, status = np.minimum(times, censoring), status * (times <= censoring)
    table = {"age": age, "frail": frail, "drug": treated * 1, "years": times, "status": status}
    return pd.DataFrame(table | {"start": entry, "site": site})[times > entry]


def declaration(design: str) -> str:
    text = '[variables.death]\nfamily = "survival"\ntime = "years"\nevent = "status"\n'
    text += "event_values = [1]\ncompeting_values = [2]\n" * (design == "competing-events")
    return text + 'entry = "start"\n' * (design == "late-entry")


@cache
def truth(design: str, rows: int = _POPULATION) -> tuple[float, float]:
    """The differences in risk and in the restricted mean."""
    found = []
    for drug in (1, 0):
        table = patients(design, rows, np.random.default_rng(0), drug)
        event = (table.status == 1) & (table.years <= HORIZON)
        found.append(np.array([event.mean(), -(event * (HORIZON - table.years)).mean()]))
    return tuple(found[0] - found[1])


def effect_on(frames: Sequence[pd.DataFrame], study: str, **question: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (path := Path(folder) / "study.toml").write_text(study)
        return darls_central.effect(list(frames), study=path, **question)


def _simulated_effect(design: str, rows: int, rng: np.random.Generator) -> Any:
    frames = [own.drop(columns="site") for _, own in patients(design, rows, rng).groupby("site")]
    question = {"of": "drug", "on": "death", "adjust": ["age", "frail"], "horizon": HORIZON}
    return effect_on(frames, declaration(design), **question)


def coverage(task: Task) -> Row:
    risk, mean = truth(task.variant, 10_000 if task.quick else _POPULATION)
    rows = []
    for number in range(1 if task.quick else _STUDIES):
        rng = np.random.default_rng([25, DESIGNS.index(task.variant), task.replicate, number])
        effect = _simulated_effect(task.variant, _ROWS, rng)
        found = effect.estimates[0]
        rows.append(
            {
                "risk_covered": found.low <= risk <= found.high,
                "mean_covered": found.restricted_mean_low <= mean <= found.restricted_mean_high,
                "risk_bias": found.estimate - risk,
                "mean_bias": found.restricted_mean_difference - mean,
                "not_proportional": found.proportional_hazards_p < 0.05,
                "rounds": effect.rounds,
            }
        )
    table = pd.DataFrame(rows)
    return {"studies": len(rows), **table.mean(), "rounds": table.rounds.max()}


def growth(task: Task) -> Row:
    """In a process of its own, whose peak memory includes the rows as they were drawn."""
    rows = 1000 if task.quick else int(task.variant)
    start = time.process_time()
    effect = _simulated_effect("competing-events", rows, np.random.default_rng(task.replicate))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"cpu_seconds": time.process_time() - start, "megabytes": peak, "rounds": effect.rounds}


def edges(task: Task) -> Row:
    """A network gains three outcomes, with three causes each. The variant is the % censored."""
    data, rng = task.draw("mixed"), np.random.default_rng([25, task.replicate])
    pooled, truths, study = data.pooled, set(), ""
    for k in range(_OUTCOMES):
        causes = rng.choice(data.columns, _CAUSES, replace=False).tolist()
        eta = sum(
            signed_uniform(rng, 0.3, 0.8, 1) * _standardised(pooled[each], rng) for each in causes
        )
        times = (rng.exponential(size=len(pooled)) / np.exp(eta)) ** (1 / rng.uniform(0.7, 1.5))
        ends = rng.uniform(size=len(pooled))
        ends *= np.quantile(times / ends, 1 - int(task.variant) / 100)
        pooled[f"time{k}"], pooled[f"event{k}"] = np.minimum(times, ends), (times <= ends) * 1
        truths |= {(cause, str(k)) for cause in causes}
        study += (
            f'[variables.outcome{k}]\nfamily = "survival"\ntime = "time{k}"\nevent = "event{k}"\n'
        )
    frames = [frame for _, frame in pooled.groupby(data.site_of_row)]
    families = dict.fromkeys(pooled) | dict(data.families)
    declared = Dataset(frames, families, data.edges, study if task.method == "darls" else "")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = edges_of(learn(declared))
        alone = edges_of(learn(data)) if task.method == "darls" else None
    rest = [edge for edge in found if set(edge) <= set(data.columns)]

    def node(name: str) -> str:
        """An outcome's two columns count as one, and an edge between them as none."""
        return name if name in data.columns else name[-1]

    own = {(node(a), node(b)) for a, b in set(found) - set(rest) if node(a) != node(b)}
    return {
        "edges": len(truths),
        "missing": len(truths - own),
        "false": len(own - truths),
        "rest": distances(rest, cpdag_arcs(rest), data.edges)["cpdag_shd"],
    } | (
        {}
        if alone is None
        else {"alone": distances(alone, cpdag_arcs(alone), data.edges)["cpdag_shd"]}
    )


def _standardised(column: pd.Series, rng: np.random.Generator) -> np.ndarray:
    if column.dtype.kind not in "fiu":
        levels = sorted(set(column))
        column = column.map(dict(zip(levels, rng.permutation(len(levels)), strict=True))).astype(
            float
        )
    return ((column - column.mean()) / column.std()).clip(-3, 3).to_numpy()


def real_cohort(name: str) -> tuple[pd.DataFrame, str, list[str]]:
    """With the columns `time`, `status` and `site`; then the treatment, and its covariates."""
    if name == "stroke":
        files = sorted(data_path("stroke").glob("*.csv.gz"))
        table = pd.concat(
            pd.read_csv(f, usecols=["TD", "DIED", "RXASP"]).assign(site=f.name) for f in files
        )
        table = table.dropna().assign(RXASP=lambda rows: (rows.RXASP == "Y") * 1)
        return table.rename(columns={"TD": "time", "DIED": "status"}), "RXASP", []
    file, columns = {
        "rotterdam": ("rotterdam", "dtime death pid hormon age meno size grade nodes pgr er chemo"),
        "bladder": ("eortc_bladder", "Surtime Status Center Chemo Tustat"),
        "bladder-competing": ("eortc_bladder_competing", "surtime status center CHEMO AGE"),
    }[name]
    table = pd.read_csv(data_path(f"cohorts/{file}.csv"))[names := columns.split()]
    table.columns = ["time", "status", "site", *names[3:]]
    return table.assign(site=table.site % 3) if name == "rotterdam" else table, names[3], names[4:]


def against_pooled_rows(task: Task) -> Row:
    """Cox's model with straight terms, and the unadjusted curves, against statsmodels."""
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.duration.survfunc import CumIncidenceRight

    table, treatment, covariates = real_cohort(task.variant)
    columns = pd.get_dummies(table[[treatment, *covariates]], drop_first=True).astype(float)
    events = (table.status == 1).to_numpy()
    pooled = PHReg(
        table.time.to_numpy(),
        columns.to_numpy(),
        events,
        strata=table.site.to_numpy(),
        ties="efron",
    ).fit()
    with tempfile.TemporaryDirectory() as folder:
        # The smallest centre has three patients.
        (policy := Path(folder) / "policy.toml").write_text("min_rows = 1\nmin_label_rows = 1\n")
        study = (
            '[search]\nmodel = "linear"\n[variables.outcome]\nfamily = "survival"\ntime = "time"\n'
        )
        study += 'event = "status"\nevent_values = [1]\n' + "competing_values = [2]\n" * int(
            table.status.max() > 1
        )
        for number, (_, own) in enumerate(table.groupby("site")):
            own.drop(columns="site").to_csv(path := Path(folder) / f"{number}.csv", index=False)
            study += f"[[sites]]\ndata = '{path}'\npolicy = '{policy}'\n"
        asked = {"of": treatment, "on": "outcome"}
        effect = effect_on([], study, adjust=covariates, **asked)
        crude = effect_on([], f'site_effects = "none"\n{study}', adjust=[], **asked)
    apart = 0.0
    for curve in crude.follow_up.curves:
        own = table[table[treatment] == int(curve.level)]
        with np.errstate(all="ignore"):  # in its standard errors
            steps = CumIncidenceRight(own.time.to_numpy(float), own.status.to_numpy(int))
        risks = np.append(0, steps.cinc[0])[np.searchsorted(steps.times, curve.times[1:], "right")]
        apart = max(apart, np.abs(risks - curve.risks[1:]).max())
    found = effect.estimates[0]
    return {
        "sites": table.site.nunique(),
        "hazard_ratio": found.hazard_ratio,
        "ratio_apart": abs(found.hazard_ratio / np.exp(pooled.params[0]) - 1),
        "error_apart": abs(found.log_hazard_ratio_error / pooled.bse[0] - 1),
        "curves_apart": apart,
        "rounds": effect.rounds,
    }
