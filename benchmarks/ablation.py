"""
What each rule of the default search is worth: it is switched off, and the search is run again.

The data come from made-up networks and from seeds of their own, on which no rule was set. One run
serves every rule that concerns its case, so the differences are paired.
"""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any
from unittest import mock

from benchmarks.accuracy import distances, study_of
from benchmarks.tasks import Row, Task
from darls_central._agreement import agree
from darls_central._federation import Connection, open_federation
from darls_central._fitting import tasks
from darls_central._graphs.parents import edges_of
from darls_central._result.comparison import cpdag_arcs
from darls_central._run.prepare import check_study, choose_model
from darls_central._run.presets import PRESETS
from darls_central._run.stages import Stages
from darls_central._study.file import gather_study
from darls_common._progress import Progress

FIRST_SEED = 2000
NETWORKS = ("random-16", "hubs-16")


@dataclass(frozen=True)
class Rule:
    title: str
    cases: Sequence[str]
    off: Mapping[str, Any] = field(default_factory=dict)  # by name within darls_central


async def _unchanged(_: object, problem: object) -> object:
    return problem


async def _none_found(*_: object) -> dict[int, str]:
    return {}


def _tuning(**constants: float) -> dict[str, float]:
    return {f"_search.tuning.{name}": value for name, value in constants.items()}


_FITTED = ("mixed", "all-mixed", "tables")
_MISFIT = ("uneven", "zero-inflated", "heteroscedastic", "detection-limit")
RULES = {
    "annealing": Rule("Annealing by true fits", _FITTED, _tuning(STEPS=0)),
    "dane": Rule(
        "A round of Algorithm 2 before Newton's steps",
        _FITTED[:2],
        {"_fitting.dane.FirstRounds.from_null": _unchanged},
    ),
    "strong": Rule("A rival start from strong edges", _FITTED, _tuning(STRONG_EDGE=0)),
    "dense": Rule("Higher penalties in dense graphs", ("cut-products-uneven",), _tuning(SPARSE=99)),
    "gamma": Rule("γ above ½", _MISFIT, _tuning(GAMMA_RISE=0)),
    "latent": Rule(
        "Latent variables", ("cut",), {"_modelling.latent_choice.may_be_latent": lambda _: 0}
    ),
    "products": Rule("Products", ("products",), {"_modelling.product_choice._MOST_COLUMNS": 0}),
    "budget": Rule("The budget of work", ("tables",), _tuning(BUDGET=math.inf)),
    "screen": Rule(
        "Screening parents by the covariance and Wald's test",
        ("all-mixed",),
        _tuning(PROMISING_SHARE=0, MOST_ADDITIONS=99, HOPELESS_REMOVAL=math.inf),
    ),
    "grafts": Rule("Grafts", ("tables",), {"_search.stages.interactions._MOST_TABLES": 0}),
    "surcharge": Rule("The surcharge on curves", _MISFIT, _tuning(RARE_CURVE=0, COMMON_CURVE=0)),
    "common": Rule("Its relief where curves are common", ("curved",), _tuning(COMMON_SHARE=1)),
    "inflation": Rule(
        "Penalty inflation for gaps",
        ("skewed+columns", "skewed+selective"),
        {"_modelling.imputation.inflation_from_gaps": lambda together: 1 + 0 * together},
    ),
    "cheap_pilot": Rule(
        "A lower penalty for the imputation's graph",
        ("skewed+columns", "skewed+selective"),
        {"_modelling.specification._IMPUTATION_PENALTY": 1.0},
    ),
    "ordinals": Rule(
        "Finding ordinals", ("grades",), {"_modelling.specification.find_ordinals": _none_found}
    ),
    "outliers": Rule(
        "Setting outliers aside", ("slips",), {"_modelling.histogram._MOST_OUTLIERS": 0}
    ),
}
CASES = tuple(dict.fromkeys(case for rule in RULES.values() for case in rule.cases))


def ablate(task: Task) -> Row:
    """For the default and for each rule that is off: the errors, rounds and processor time."""
    data = replace(task, replicate=FIRST_SEED + task.replicate).draw(task.variant, 5000, 4)
    rules = {name: rule.off for name, rule in RULES.items() if task.variant in rule.cases}
    progress, preset, row = Progress(), PRESETS["default"], {}
    with study_of(data) as path:
        study = gather_study(path, [])
        with open_federation(study.sites, Connection(), progress) as sites:
            stages = Stages(sites, progress)
            agreement = agree(sites, study, progress, preset.incomplete)
            checked = tasks.run(check_study(sites, agreement, study, study.search, preset, stages))
            for name, off in {"default": {}, **rules}.items():
                with ExitStack() as patches:
                    for target, value in off.items():
                        patches.enter_context(mock.patch(f"darls_central.{target}", value))
                    rounds, began = sites.communication.rounds, time.process_time()
                    plan, specified = tasks.run(choose_model(checked, stages))
                    graph = tasks.run(preset.search(specified.sample, plan, Random(0), stages))
                names = [variable.name for variable in graph.sample.pool.coding.variables]
                edges = [(names[parent], names[child]) for parent, child in edges_of(graph.parents)]
                row[f"{name}_shd"] = distances(edges, cpdag_arcs(edges), data.edges)["cpdag_shd"]
                row[f"{name}_rounds"] = sites.communication.rounds - rounds
                row[f"{name}_cpu"] = round(time.process_time() - began, 2)
    return row
