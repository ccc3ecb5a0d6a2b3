"""
Bias, coverage and width of an effect's intervals, and the level of its tests, in hard studies.

Each study draws its own coefficients. It has four sites, a variable that does nothing, a subgroup
in which the effect is the same, and a mediator. DARLS is told only the order in time.
"""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import darls_central
from benchmarks.pooled_effects import pooled_effect
from benchmarks.tasks import Row, Task

STUDIES = 60  # for each replicate
_COMPARED = 3  # the reference is slow and widths vary little, so it is found for every third study
_POPULATION = 100_000
_SITES = 4
_Z = 1.959964


@dataclass(frozen=True)
class Kind:
    rows: int = 2000
    confounders: int = 4
    strength: float = 0.4  # of each, on the treatment's log odds; up to half more or less
    treated: float = -0.5  # as log odds
    risk: float | None = None  # as log odds, if the outcome is an event
    modified: bool = False
    # In which a product of two confounders acts, that no model of DARLS can hold.
    wrong: str = ""
    curved: bool = False
    sites_differ: bool = False
    gaps: bool = False
    clinics: int = 0  # that were given the treatment by lot


KINDS = {
    "modified": Kind(modified=True),
    "outcome-wrong": Kind(wrong="outcome"),
    "propensity-wrong": Kind(wrong="propensity", modified=True),
    "squares": Kind(curved=True),
    "weak-and-rare": Kind(4000, 20, 0.12, risk=-3.5),
    "rare-treatment": Kind(4000, 10, 0.3, -5.0),
    "sites-differ": Kind(risk=-1.0, sites_differ=True),
    "gaps": Kind(modified=True, gaps=True),
    "clinics": Kind(1600, strength=0.0, clinics=16),
}


class _Study:
    def __init__(self, kind: Kind, rng: np.random.Generator) -> None:
        self.kind, self.names = kind, [f"x{j}" for j in range(kind.confounders)]
        self.to_treatment = kind.strength * rng.uniform(0.5, 1.5, kind.confounders)
        self.to_outcome = (0.7 if kind.risk is None else kind.strength) * rng.uniform(
            0.5, 1.5, kind.confounders
        )
        self.shifts = kind.sites_differ * rng.normal(0, 0.5, (3, _SITES))
        self.effect = rng.uniform(0.3, 0.8) * (kind.risk is None or kind.sites_differ)

    def draw(self, rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
        """Also the mean effect among these patients."""
        kind, site = self.kind, np.arange(rows) % _SITES
        x = rng.normal(self.shifts[0, site, None], size=(rows, kind.confounders))
        x[:, -1] = x[:, -1] > 0
        product, curve = x[:, 0] * x[:, 1], kind.curved * (x[:, 0] ** 2 - 1)
        odds = kind.treated + x @ self.to_treatment + self.shifts[1, site] + 0.2 * curve
        drug = rng.random(rows) < expit(odds + 0.5 * product * (kind.wrong == "propensity"))
        base = (
            x @ self.to_outcome
            + self.shifts[2, site]
            + 0.7 * curve
            + product * (kind.wrong == "outcome")
        )
        table = pd.DataFrame(x, columns=self.names).assign(site=site)
        if kind.clinics:
            table["clinic"] = clinic = np.arange(rows) % kind.clinics
            drug, base = clinic // _SITES % 2 == 0, base + rng.normal(0, 0.5, kind.clinics)[clinic]
        effect = self.effect + kind.modified * (x[:, 0] - 1.5 * x[:, -1])
        if kind.risk is None:
            truth, outcome = np.mean(effect), rng.normal(base + effect * drug)
        else:
            truth = np.mean(expit(kind.risk + base + effect) - expit(kind.risk + base))
            outcome = rng.random(rows) < expit(kind.risk + base + effect * drug)
        others = {"idle": rng.normal(size=rows), "sex": rng.integers(2, size=rows)}
        return table.assign(
            **others, drug=drug * 1, marker=rng.normal(drug + outcome / 2), y=outcome * 1
        ), truth

    def reference(self, table: pd.DataFrame, estimator: str) -> float:
        """The standard error of the same estimator, on the true confounders in the pooled rows."""
        kind, terms = self.kind, " + ".join(self.names) + " + I(x0 ** 2)" * self.kind.curved
        if kind.clinics:
            import statsmodels.formula.api as smf

            means = (
                table.assign(y=table.y - table[self.names] @ self.to_outcome)
                .groupby("clinic")
                .mean()
            )
            low, high = smf.ols("y ~ drug + C(site)", means).fit().conf_int().loc["drug"]
            return (high - low) / (2 * _Z)
        site = " + C(site)" * kind.sites_differ
        outcome = f"drug * ({terms})" if kind.modified else f"drug + {terms}"
        return pooled_effect(
            table.dropna(), "drug", "y", outcome + site, terms + site, estimator
        ).standard_error


def _answers(task: Task) -> Iterator[Row]:
    kind = KINDS[task.variant]
    for number in range(2 if task.quick else STUDIES):
        rng = np.random.default_rng([list(KINDS).index(task.variant), task.replicate, number])
        study = _Study(kind, rng)
        truth, table = study.draw(_POPULATION, rng)[1], study.draw(kind.rows, rng)[0]
        if kind.gaps:  # a quarter of a confounder and of the outcome, more where others are high
            for name, cause in (("x0", table.x1 + table.drug), ("y", table.x2 + table.drug)):
                table.loc[rng.random(kind.rows) < cause.rank(pct=True) / 2, name] = np.nan
        found = _ask(table, [*study.names, "idle", "sex"], kind)
        first = found.estimates[0]
        row = {
            "error": (first.estimate - truth) / first.standard_error,
            "covered": first.low <= truth <= first.high,
            "fell_back": first.estimator == "regression",
            "rounds": found.rounds,
        }
        if not number % _COMPARED:
            error = study.reference(table, first.estimator)
            row["width"] = (first.high - first.low) / (2 * _Z * error)
        if found.interaction_p is not None:
            row["interaction"] = found.interaction_p < 0.05
        if found.heterogeneity and not kind.sites_differ:
            row["heterogeneity"] = found.heterogeneity.p < 0.05
        yield row


def _ask(table: pd.DataFrame, earlier: list[str], kind: Kind) -> darls_central.Effect:
    study = f'[knowledge]\ntiers = [{earlier}, ["drug"], ["marker", "y"]]\n'
    with (
        tempfile.TemporaryDirectory() as name,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        folder = Path(name)
        (folder / "site.toml").write_text('cluster = "clinic"' * bool(kind.clinics))
        for site, rows in table.groupby("site"):
            rows.drop(columns="site").to_parquet(folder / f"{site}.parquet", index=False)
            study += f'[[sites]]\ndata = "{site}.parquet"\nconfig = "site.toml"\n'
        (folder / "study.toml").write_text(study)
        return darls_central.effect(folder / "study.toml", of="drug", on="y", by="sex")


def hard_effects(task: Task) -> Row:
    """`error` is the bias in standard errors. The two tests are counted where they reject."""
    rows = pd.DataFrame(_answers(task), dtype=float)
    return {"studies": len(rows), **rows.mean(), "most_rounds": rows.rounds.max()}
