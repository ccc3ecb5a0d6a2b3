"""The penalised score f(π), node by node, with every fit kept for reuse."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from darls_central._fitting.dane import solve_lasso
from darls_central._fitting.lasso import Lasso, Point
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import Future, spawn
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import (
    VariableSet,
    from_flags,
    to_flags,
)
from darls_central._search.orders.ordering import Choice
from darls_central._study.knowledge import Constraints
from darls_common._glm import Floats

_MCP_CONCAVITY = 3.0
_MCP_REWEIGHTINGS = 40


@dataclass(frozen=True)
class Penalty:
    """`raw` is the paper's: on coefficients in the user's units, with no group weights."""

    kind: Literal["lasso", "mcp"]
    raw: bool

    def thresholds(self, sample: SampleMoments, node: int) -> Floats:
        """For λ = 1: the weight of each parent's standardised block against the mean loss."""
        coding = sample.pool.coding
        dilution = sample.rows / max(sample.moments[node].rows, 1)
        if not self.raw:
            return np.sqrt(dilution * coding.block_widths * coding.predictors[node])
        loss_unit = sample.fixed_dispersions[node] * coding.scalings[node].precision
        return dilution * loss_unit * raw_scales(sample, node)


def raw_scales(sample: SampleMoments, node: int) -> Floats:
    """What turns the norm of each parent's block into that of its coefficients in user's units."""
    coding = sample.pool.coding
    own = coding.scalings[node].gain * coding.scalings[node].transform[0, 0]
    return own * np.array([whitener[0, 0] for whitener in coding.whiteners])


class Solved(NamedTuple):
    choice: Choice
    point: Point
    norms: Floats  # of each variable's block


@dataclass
class PenalisedScorer:
    """Scores are for each row, as in the paper. `tolerance` bounds the violation of optimality."""

    sample: SampleMoments
    constraints: Constraints
    penalty: Penalty
    strength: float  # λ
    by_site: VariableSet  # the nodes with site effects
    tolerance: float
    nulls: dict[int, Point] = field(default_factory=dict)  # each node without parents
    warm_starts: dict[int, Floats] = field(default_factory=dict)  # for each node's first fit
    resolution: float = 1e-7
    _asked: dict[tuple[int, int], Future[Solved]] = field(default_factory=dict, init=False)
    _solved: dict[int, list[Solved]] = field(default_factory=dict, init=False)

    async def choose(self, node: int, before: VariableSet, previous: Parents) -> Choice:
        return (await self.solve(node, before)).choice

    def solve(self, node: int, before: VariableSet) -> Future[Solved]:
        allowed = before & self.constraints.permitted[node]
        if (known := self._asked.get((node, allowed))) is None:
            known = self._asked[node, allowed] = spawn(self._solve(node, allowed))
        return known

    def lasso(self, node: int, allowed: VariableSet) -> Lasso:
        count = len(self.sample.moments)
        thresholds = self.strength * self.penalty.thresholds(self.sample, node)
        thresholds[to_flags(self.constraints.required[node], count)] = 0
        flags = np.append(True, to_flags(allowed, count))
        by_site = bool(self.by_site >> node & 1)
        return Lasso(self.sample, node, by_site, np.append(0, thresholds), flags)

    async def _solve(self, node: int, allowed: VariableSet) -> Solved:
        earlier = self._solved.setdefault(node, [])

        def distance(solved: Solved) -> int:
            lost, gained = (
                solved.choice.parents.variables & ~allowed,
                solved.choice.wanted & allowed,
            )
            return 3 * lost.bit_count() + gained.bit_count()

        nearest = min(earlier, key=distance, default=None)
        if nearest and not distance(nearest):
            return nearest
        start = nearest.point if nearest else self.nulls[node]
        if node in self.warm_starts and not nearest:
            start = start._replace(beta=self.warm_starts[node], loss=math.nan)
        solved = await self._fit(node, allowed, start)
        required = self.constraints.required[node]
        if solved.choice.parents.size > self.constraints.max_parents:
            ranks = np.where(to_flags(required, len(solved.norms)), np.inf, solved.norms)
            kept = np.argsort(-ranks.round(6), kind="stable")[: self.constraints.max_parents]
            solved = await self._fit(node, sum(1 << j for j in kept.tolist()), solved.point)
        earlier.append(solved)
        return solved

    async def _fit(self, node: int, allowed: VariableSet, point: Point) -> Solved:
        sample, lasso = self.sample, self.lasso(node, allowed)
        required, full = self.constraints.required[node], lasso.thresholds
        if not lasso.rows:
            return Solved(
                Choice(0.0, Parents(required, lasso.site_effects), 0),
                point,
                np.zeros(len(sample.moments)),
            )
        beta = point.beta * lasso.allowed[lasso.block_of_column, None]
        if (beta != point.beta).any() or math.isnan(point.loss):
            point = await lasso.evaluate(beta)
            if point.loss > self.nulls[node].loss + 1e-9:  # as outside a gamma node's domain
                point = await lasso.evaluate(lasso.null_coefficients())
        # Under a small dispersion the same error in the loss is a larger one in the score.
        dispersion = sample.dispersion(node, point.loss * lasso.rows)
        tolerance = max(self.tolerance * math.sqrt(min(dispersion, 1)), 1e-10)
        point = await solve_lasso(lasso, point, tolerance)
        for _ in range(_MCP_REWEIGHTINGS if self.penalty.kind == "mcp" else 0):
            # MCP is concave, so its tangent is a lasso that lies above it.
            tangent = np.maximum(full - lasso.norms(point.beta) / _MCP_CONCAVITY, 0)
            lasso = Lasso(sample, node, lasso.site_effects, tangent, lasso.allowed)
            if lasso.violations(point).max() <= tolerance:
                break
            point = await solve_lasso(lasso, point, tolerance)

        point = _without_residue(lasso, point)
        norms = lasso.norms(point.beta)
        if self.penalty.kind == "mcp":
            capped = np.minimum(norms, _MCP_CONCAVITY * full)
            penalty = full @ capped - capped @ capped / (2 * _MCP_CONCAVITY)
        else:
            penalty = full @ norms
        score = sample.cost(node, (point.loss + penalty) * lasso.rows) / sample.rows
        parents = from_flags(norms[1:] > 0) | required
        wanted = from_flags((lasso.norms(point.gradient) > full + tolerance)[1:])
        wanted &= self.constraints.permitted[node] & ~parents
        return Solved(
            Choice(
                float(score),
                Parents(parents, lasso.site_effects, parents & sample.pool.splined),
                wanted,
            ),
            point,
            norms[1:],
        )


def _without_residue(lasso: Lasso, point: Point) -> Point:
    """An average of the sites' solutions is not quite 0 where only some of them are."""
    dead = lasso.norms(point.beta - point.gradient) < lasso.thresholds
    residue = point.beta * dead[lasso.block_of_column, None]
    loss = point.loss - float(np.vdot(point.gradient, residue))
    return Point(point.beta - residue, loss, point.gradient)
