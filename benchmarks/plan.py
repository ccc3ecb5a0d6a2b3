"""Which runs make up each experiment."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from benchmarks import accuracy, timing
from benchmarks.datasets import NETWORKS
from benchmarks.tasks import Row, Task


@dataclass(frozen=True)
class Experiment:
    run: Callable[[Task], Row]
    methods: Sequence[str]
    networks: Sequence[str] = NETWORKS
    datasets: int = 20
    variants: Sequence[str] = ("",)
    on_daemons: bool = False
    real_data: bool = False  # the data fix the number of runs


_PEERS = ("flop", "tabu", "miic", "voting")

EXPERIMENTS = {
    "logistic": Experiment(accuracy.recover_graph, ("darls", "paper", *_PEERS)),
    "logistic-small": Experiment(accuracy.recover_graph, ("darls", "paper", *_PEERS)),
    "tables": Experiment(accuracy.recover_graph, ("darls", "paper", *_PEERS)),
    "mixed": Experiment(accuracy.recover_graph, ("darls", *_PEERS)),
    # Every method is slow on the dense graphs that these data give.
    "threshold": Experiment(
        accuracy.recover_graph, ("darls", "darls-alpha", "paper", *_PEERS), datasets=1
    ),
    # MIIC is left out: the dense graphs that site effects induce slow it too much.
    "site-effects": Experiment(
        accuracy.recover_graph,
        ("darls", "flop-centred", "flop", "tabu", "voting"),
        ("alarm", "hepar2"),
    ),
    "splits": Experiment(accuracy.score_across_splits, ("paper",), datasets=1),
    "bootstrap": Experiment(accuracy.bootstrap_confidence, ("darls",), ("alarm",), datasets=1),
    "college": Experiment(
        accuracy.predict_college_plans,
        ("darls", "voting", "voting-any", "tabu", "empty"),
        ("college_plans",),
        accuracy.FOLDS,
        real_data=True,
    ),
    "sachs": Experiment(
        timing.recover_sachs,
        ("darls", "flop", "flop-centred"),
        ("sachs",),
        datasets=1,
        on_daemons=True,
        real_data=True,
    ),
    "speed": Experiment(
        timing.time_setup, ("darls",), ("hepar2", "andes"), 1, tuple(timing.SETUPS), on_daemons=True
    ),
    "sites": Experiment(
        timing.time_against_sites,
        ("darls", "paper"),
        ("insurance",),
        datasets=1,
        variants=("1", "2", "5", "10", "20"),
        on_daemons=True,
    ),
    "masking": Experiment(timing.time_masking, ("darls",), ("hepar2",), 5, on_daemons=True),
}

# The networks on which `--preset paper` must reproduce the paper's Table 1.
REPRODUCED = ("asia", "child", "alarm")
_SLOW_PEERS = ("tabu", "miic", "voting")
_SMALL_NETWORKS = ("asia", "sachs", "child", "insurance")
_QUICK_VARIANTS = ("", "20-sites", "delayed", "1")


def plan(datasets: int | None = None, quick: bool = False) -> list[Task]:
    """All runs, replicate by replicate, so that an interrupted benchmark is still balanced."""
    tasks = [task for name in EXPERIMENTS for task in _tasks(name, datasets, quick)]
    return sorted(tasks, key=lambda task: task.replicate)


def _tasks(name: str, datasets: int | None, quick: bool) -> Iterator[Task]:
    experiment = EXPERIMENTS[name]
    for network in experiment.networks[: 1 if quick else None]:
        for variant in experiment.variants:
            if name == "speed" and timing.SETUPS[variant].network != network:
                continue
            if quick and variant not in _QUICK_VARIANTS:
                continue
            for method in experiment.methods:
                count = 1 if quick else _count(name, method, network, datasets)
                yield from (Task(name, method, network, variant, n, quick) for n in range(count))


def _count(name: str, method: str, network: str, datasets: int | None) -> int:
    experiment = EXPERIMENTS[name]
    if experiment.real_data:
        return experiment.datasets
    if datasets:
        return datasets
    if (name, method) in (("mixed", "darls"), ("site-effects", "flop")):
        return 3
    if method in _SLOW_PEERS:
        return min(experiment.datasets, 7 if network in _SMALL_NETWORKS else 3)
    if method == "paper":
        # The published search is slow on a large network.
        return 3 if name == "logistic" and network in REPRODUCED else 1
    return experiment.datasets
