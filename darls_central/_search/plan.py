"""What a search is given, and what it returns."""

from dataclasses import dataclass, field
from typing import Literal

from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.parents import Arc, Parents
from darls_central._result.records import Direction, LambdaPoint
from darls_central._search.scores.likelihood import NodeFits
from darls_central._search.scores.penalties import Penalties
from darls_central._study.knowledge import Constraints
from darls_central._study.settings import SiteEffects


@dataclass(frozen=True)
class Plan:
    """None leaves a choice to the search."""

    constraints: Constraints
    site_effects: SiteEffects
    order: list[int] | None  # to start from
    penalty: Literal["lasso", "mcp"]
    strength: float | None  # λ
    steps: int | None
    alpha: float | None
    edges: int | None
    equal_variance: bool
    # For a resample: what it takes from the main search. Neither favours any edge.
    earlier_strength: float | None = None
    warm_starts: NodeFits | None = None
    thinning: int = 0  # on a very large study: the order is sought on one person in so many


@dataclass(frozen=True)
class Graph:
    sample: SampleMoments  # with any dispersions that the search fixed
    order: list[int]
    parents: list[Parents]
    directions: dict[Arc, Direction]
    fits: NodeFits | None  # the unpenalised fits, if the search made any
    score: float
    strength: float  # λ
    lambda_path: list[LambdaPoint]
    annealing: list[float]
    weights: dict[Arc, float] = field(default_factory=dict)  # where the search has its own
    penalties: Penalties | None = None  # at which the graph was chosen, if by BIC

    @property
    def by_site(self) -> bool:
        return any(parents.by_site for parents in self.parents)


class Watcher:
    """Is told how a search is getting on."""

    def begin(self, stage: str, steps: int = 0) -> None:
        pass

    def step(self, amount: float = 1.0) -> None:
        pass

    def seconds_left(self) -> float | None:
        """Until the search must give its best so far; None if it has no limit."""
        return None

    def out_of_time(self) -> bool:
        return self.seconds_left() == 0


def above_threshold(
    weights: dict[Arc, float], alpha: float, parents: list[Parents], constraints: Constraints
) -> list[Parents]:
    """Drop the edges below α times the largest weight, unless they are required."""
    # Where a formula fixes all of a node's parents, their weights may have no bound.
    open_to = [
        mask != own for mask, own in zip(constraints.permitted, constraints.required, strict=True)
    ]
    least = alpha * max((weights[arc] for arc in weights if open_to[arc[1]]), default=0)
    kept = list(parents)
    for (parent, child), weight in weights.items():
        if weight < least and not constraints.required[child] >> parent & 1:
            kept[child] = kept[child].minus(parent)
    return kept
