"""Differential privacy: the graph against ε and the rows, effects' coverage, and a real trial."""

import json
import math
import tempfile
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import darls_central
from benchmarks.accuracy import edges_of, learn, measure_result
from benchmarks.real import stroke_study
from benchmarks.tasks import Row, Task
from darls_central._result.comparison import both_ways
from darls_common._errors import InputError
from darls_common._variables import is_categorical

CASES = ("logistic", "skewed", "mixed")
EPSILONS = (0.125, 0.25, 0.5, 1, 2)
ROWS = (5_000, 10_000, 20_000, 40_000)
MAIN_ROWS = 40_000
SITES = 4
# Each variant is a case, its rows in all, and ε; `none` is a run without privacy.
VARIANTS = tuple(
    dict.fromkeys(
        f"{case} {rows} {epsilon}"
        for case in CASES
        for rows, epsilon in (
            *((rows, epsilon) for rows in (MAIN_ROWS, *ROWS) for epsilon in (1, "none")),
            *((MAIN_ROWS, epsilon) for epsilon in EPSILONS),
        )
    )
)
EFFECTS = ("mean", "risk", "dose", "sites", "gaps", "small", "skewed")
STUDIES = 300
# Links that hold by the trial's own definitions, or that any stroke physician would expect.
STRONG_LINKS = (
    ("RXASP", "DASP14"),  # aspirin allocated, and given
    ("ID14", "OCCODE"),  # death within 14 days, and the state at six months
    ("RCT", "RVISINF"),  # a scan, and an infarct seen on it
    ("RDEF2", "RDEF3"),  # deficits of the arm and the leg
    ("RDEF5", "STYPE"),  # hemianopia defines the stroke's subtype,
    ("RDEF4", "STYPE"),  # as does dysphasia,
    ("RDEF7", "STYPE"),  # and as do signs of the brainstem
)


@contextmanager
def loose_study(frames: Sequence[pd.DataFrame], categories: Collection[str]) -> Iterator[Path]:
    """A study file with the categories' levels; and for each number, the next power of ten."""
    lines = []
    for name, cells in pd.concat(frames).items():
        values = cells.dropna()
        lines.append(f"[variables.{json.dumps(name)}]")
        if name in categories:
            lines.append(f"levels = {json.dumps(sorted(values.unique().tolist()))}")
        else:
            top = 10.0 ** math.ceil(math.log10(values.abs().max()))
            lines.append(f"bounds = {[0 if values.min() >= 0 else -top, top]}")
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        (study := Path(folder) / "study.toml").write_text("\n".join(lines))
        yield study


def recover_privately(task: Task) -> Row:
    case, rows, epsilon = task.variant.split()
    data = task.draw(case, int(rows), SITES)
    if epsilon == "none":
        return measure_result(learn(data), data.edges)
    categories = [name for name, family in data.families.items() if is_categorical(family)]
    with loose_study(data.frames, categories) as study:
        budget = 20 if task.quick else float(epsilon)
        result = darls_central.learn(data.frames, study=study, epsilon=budget, bootstrap=0)
    return measure_result(result, data.edges)


def effect_study(variant: str, rng: np.random.Generator) -> tuple[list[pd.DataFrame], float]:
    """Sites whose rows follow a linear model, and its effect for each unit of the treatment."""
    frames, rows = [], 1_000 if variant == "small" else 10_000
    for site in range(SITES):
        shift = (site - 1.5) * (variant == "sites")
        age, sex = rng.uniform(-1.7, 1.7, rows), rng.random(rows) < 0.4
        marker = np.exp(0.4 * rng.normal(size=rows) + 0.2 * age)
        risk = 0.7 * age + 0.5 * sex + 0.5 * (marker - 1) + 0.5 * shift
        treated = rng.random(rows) < 1 / (1 + np.exp(1 - risk))
        treatment = risk + rng.normal(size=rows) if variant == "dose" else treated.astype(int)
        if variant == "risk":
            effect = 0.1
            outcome = (rng.random(rows) < 0.2 + effect * treatment + 0.08 * age + 0.1 * sex) * 1
        else:
            effect = 4.0
            outcome = 130 + effect * treatment + 5 * age + 3 * sex + 6 * marker + 4 * shift
            outcome += 10 * (
                rng.lognormal(size=rows) if variant == "skewed" else rng.normal(size=rows)
            )
        columns = {"age": 60 + 12 * age, "sex": sex * 1, "marker": marker}
        frame = pd.DataFrame(columns | {"treatment": treatment, "outcome": outcome})
        frames.append(frame.mask(rng.random(frame.shape) < 0.1) if variant == "gaps" else frame)
    return frames, effect


def cover_effects(task: Task) -> Row:
    rng, found = np.random.default_rng([EFFECTS.index(task.variant), task.replicate]), []
    binary = {"dose": [], "risk": ["treatment", "outcome"]}.get(task.variant, ["treatment"])
    question = {"of": "treatment", "on": "outcome", "adjust": ["age", "sex", "marker"]}
    for _ in range(3 if task.quick else STUDIES):
        frames, truth = effect_study(task.variant, rng)
        with loose_study(frames, ["sex", *binary]) as study:
            try:
                effect = darls_central.effect(frames, study=study, epsilon=1, **question)
            except InputError:  # the treatment is lost in the noise
                continue
        (estimate,) = effect.estimates
        high, low = map(float, estimate.contrast.split(" against "))
        found.append(
            np.array([estimate.estimate, estimate.low, estimate.high]) / truth / (high - low)
        )
    estimates, lows, highs = np.transpose(found)
    return {
        "studies": len(found),
        "covered": float(np.mean((lows <= 1) & (highs >= 1))),
        "bias": float(estimates.mean() - 1),
        "margin": float(np.mean(highs - lows) / 2),
    }


def link_stroke(task: Task) -> Row:
    data = stroke_study(task.quick)
    numbers = [name for name in ("RDELAY", "AGE", "RSBP", "ONDRUG") if name in data.columns]
    frames = [frame.map(str.upper).replace("", None) for frame in data.frames]
    frames = [frame.astype(dict.fromkeys(numbers, float)) for frame in frames]
    with loose_study(frames, set(data.columns) - set(numbers)) as study:
        edges = edges_of(darls_central.learn(frames, study=study, epsilon=1, bootstrap=0))
    return {
        "edges": len(edges),
        **{"-".join(link): int(link in both_ways(edges)) for link in STRONG_LINKS},
    }
