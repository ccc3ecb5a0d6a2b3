"""Which runs make up each experiment."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from benchmarks import ablation, coverage, effects, policy, privacy, scale, speed, survival, trials
from benchmarks.accuracy import recover_graph
from benchmarks.claims import claim_causes
from benchmarks.cohorts import cohort_study
from benchmarks.networks import NETWORKS
from benchmarks.tasks import Row, Task

DATASETS = 5


@dataclass(frozen=True)
class Experiment:
    run: Callable[[Task], Row]
    methods: Sequence[str] = ("darls",)
    networks: Sequence[str] = ("",)
    variants: Sequence[str] = ("",)
    fixed_runs: int = 0  # where real data, not a seed, fix the number of runs
    alone: bool = False  # timed, or on daemons
    quick: Sequence[str] | None = None  # the variants that --quick tries; by default the first


_PAIR = ("child", "alarm")
_SHAPES = ("all-mixed", "linear", "skewed", "curved", "slips", "grades", "counts")
_DEPARTURES = (
    *("heavy-tails", "zero-inflated", "detection-limit", "rounded", "codes"),
    *("interactions", "heteroscedastic", "linear+visits"),
)
_HARDER = ("cut", "products", "uneven", "cut-or-itself", "synergies", "cut-products-uneven+random")
_GAPS = [
    f"{model}+{gaps}"
    for model in ("skewed", "logistic", "all-mixed")
    for gaps in ("full", "random", "selective", "columns")
]
_RANKS = ("darls", "flop-ranks")
_POOLED = ("darls", "release", "flop", "voting")

EXPERIMENTS = {
    "shapes": Experiment(recover_graph, (*_RANKS, "boss"), _PAIR, _SHAPES),
    "gaps": Experiment(recover_graph, (*_RANKS, "mvpc"), _PAIR, _GAPS, quick=["skewed+random"]),
    "gaps-more": Experiment(recover_graph, _RANKS, _PAIR, _GAPS[:4], fixed_runs=25, quick=()),
    "hidden": Experiment(
        claim_causes,
        ("darls", "darls-resampled", "fcit", "fci"),
        _PAIR,
        ("linear+hidden", "all-mixed+hidden"),
    ),
    "direct-effects": Experiment(coverage.direct_effects, variants=("mean", "risk")),
    "total-effects": Experiment(coverage.total_effects, variants=("mean", "risk")),
    "hard-effects": Experiment(effects.hard_effects, variants=tuple(effects.KINDS)),
    "trials": Experiment(
        trials.analyse_trial,
        variants=("untiered", "aspirin", "indomethacin"),
        fixed_runs=1,
        quick=("untiered", "aspirin"),
    ),
    "survival-cohorts": Experiment(
        survival.against_pooled_rows, variants=survival.COHORTS, fixed_runs=1
    ),
    "survival-coverage": Experiment(survival.coverage, variants=survival.DESIGNS, fixed_runs=6),
    "survival-edges": Experiment(
        survival.edges, ("darls", "darls-two-columns"), _PAIR, survival.CENSORED, fixed_runs=2
    ),
    "survival-growth": Experiment(survival.growth, variants=survival.SIZES, fixed_runs=1),
    "visits": Experiment(cohort_study, variants=("visits",), fixed_runs=25),
    "formulas": Experiment(cohort_study, variants=("formulas",), fixed_runs=5, alone=True),
    "larger": Experiment(recover_graph, _RANKS, ("insurance", "hailfinder"), _SHAPES, quick=()),
    "departures": Experiment(recover_graph, _RANKS, _PAIR, _DEPARTURES),
    "harder": Experiment(recover_graph, (*_RANKS, "miic"), _PAIR, _HARDER, quick=()),
    "wide": Experiment(
        recover_graph, ("darls", "flop-limited", "flop-padded"), ("random-500",), quick=()
    ),
    "logistic": Experiment(recover_graph, _POOLED, NETWORKS),
    "logistic-small": Experiment(recover_graph, _POOLED, NETWORKS, quick=()),
    "tables": Experiment(recover_graph, (*_POOLED, "miic"), NETWORKS, quick=()),
    "site-effects": Experiment(
        recover_graph, ("darls", "release", "flop-centred", "voting"), ("alarm", "hepar2"), quick=()
    ),
    "mixed": Experiment(recover_graph, ("darls", "flop", "voting", "miic"), _PAIR),
    "threshold": Experiment(recover_graph, ("darls", "flop", "voting", "miic"), _PAIR, quick=()),
    "threshold-large": Experiment(
        recover_graph, ("darls", "flop"), ("hepar2",), ("threshold",), quick=()
    ),
    "paper": Experiment(recover_graph, ("paper",), ("asia", "child", "alarm"), ("logistic",)),
    "policy": Experiment(
        policy.cost_of_policy,
        variants=("rare", "rare-unmasked", "heart", "stroke"),
        fixed_runs=1,
        alone=True,
    ),
    "ablation": Experiment(
        ablation.ablate, networks=ablation.NETWORKS, variants=ablation.CASES, quick=("uneven",)
    ),
    "privacy": Experiment(privacy.recover_privately, ("darls",), _PAIR, privacy.VARIANTS, 3),
    "private-effects": Experiment(privacy.cover_effects, variants=privacy.EFFECTS, fixed_runs=1),
    "private-stroke": Experiment(privacy.link_stroke, fixed_runs=5),
    "college": Experiment(
        trials.predict_college_plans,
        ("darls", "voting", "voting-any", "tabu", "empty"),
        ("college_plans",),
        fixed_runs=trials.FOLDS,
    ),
    "sachs": Experiment(
        trials.recover_sachs,
        ("darls", "flop", "flop-centred"),
        ("sachs",),
        fixed_runs=1,
        alone=True,
    ),
    "speed": Experiment(
        speed.race,
        variants=tuple(speed.SPEED),
        alone=True,
        quick=("hepar2", "andes", "bootstrap", "masking"),
    ),
    "scale": Experiment(
        scale.large_site, variants=("pass", *scale.RUNS), fixed_runs=1, alone=True, quick=("pass",)
    ),
    "subsample": Experiment(
        scale.subsample_ablation, networks=("child",), variants=scale.THINNED_CASES, fixed_runs=2
    ),
    "growth": Experiment(speed.race, variants=tuple(speed.GROWTH), alone=True, quick=()),
}


def plan(datasets: int | None = None, quick: bool = False) -> list[Task]:
    """All runs, replicate by replicate, so that an interrupted benchmark is still balanced."""
    tasks = [task for name in EXPERIMENTS for task in _tasks(name, datasets or DATASETS, quick)]
    return sorted(tasks, key=lambda task: task.replicate)


def _tasks(name: str, datasets: int, quick: bool) -> Iterator[Task]:
    experiment = EXPERIMENTS[name]
    variants, networks = experiment.variants, experiment.networks
    count = experiment.fixed_runs or datasets
    if quick:
        variants = variants[:1] if experiment.quick is None else experiment.quick
        networks, count = networks[:1], 1
    for variant in variants:
        for network in networks:
            for method in experiment.methods:
                yield from (Task(name, method, network, variant, n, quick) for n in range(count))
