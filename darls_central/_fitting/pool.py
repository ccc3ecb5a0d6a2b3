"""All sites' rows, as far as sums can reach them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from darls_central._agreement.agreed import AgreedSite, AgreedVariable
from darls_central._fitting.exchange import Exchange
from darls_central._fitting.newton import Newton, NullModel
from darls_central._fitting.prior import Prior
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet, mask_of
from darls_common._glm import Floats, wire
from darls_common._glm.coding import Coding

# Keeps a table's reply small, and its cells from outnumbering the rows by far.
_MAX_TABLE_CELLS = 2**12


@dataclass(frozen=True)
class Troubles:
    """Sets of nodes, gathered over a run."""

    unconverged: set[int] = field(default_factory=set)  # some fit missed its optimum
    capped: set[int] = field(default_factory=set)  # denied a parent for the model's size


class Pool:
    """Holds what every fit needs: the way to the sites, and the strictest of their limits."""

    def __init__(
        self,
        exchange: Exchange,
        coding: Coding,
        variables: Sequence[AgreedVariable],
        sites: Sequence[AgreedSite],
        weak_prior: bool,
        troubles: Troubles,
    ) -> None:
        self.exchange, self.ask = exchange, exchange.ask
        self.coding = coding
        self.variables = tuple(variables)
        self.site_count = len(sites)
        self.widths: list[int] = coding.widths[:-1].tolist()  # by term
        self.splined = mask_of(j for j in coding.ranked if self.widths[j] > 1)
        # The term of each pair's product.
        self.products = {
            mask_of({term % coding.count for term in pair}): coding.product(*pair)
            for pair in coding.products
        }
        self.level_counts: list[int] = coding.level_counts[:-1].tolist()
        # Rounding must not carry a coefficient past a site's own check.
        self.max_coefficient = 0.999 * min(site.limits.max_coefficient for site in sites)
        self.policy_parameters = min(
            site.limits.max_parameters_per_row * site.rows or math.inf for site in sites
        )
        self.max_parameters = int(min(self.policy_parameters, wire.MAX_PARAMETERS))
        small_cells_refused = any(site.limits.min_cell > 1 for site in sites)
        self.max_cells = 0 if small_cells_refused else min(self.policy_parameters, _MAX_TABLE_CELLS)
        self.prior = Prior(coding) if weak_prior else None
        self.newton = Newton(exchange, coding, self.max_coefficient, self.prior)
        self.unconverged, self.capped = troubles.unconverged, troubles.capped

    def terms(self, parents: Parents) -> list[int]:
        """One for each parent, and then those of their products that the coding holds."""
        terms = [self.coding.term(j, bool(parents.curved >> j & 1)) for j in parents.members]
        return terms + [self.products[pair] for pair in parents.products if pair in self.products]

    def pairs_within(self, variables: VariableSet) -> list[VariableSet]:
        return [pair for pair in self.products if not pair & ~variables]

    def parameters(self, node: int, terms: Sequence[int]) -> int:
        """Of the additive model."""
        columns = 1 + sum([self.widths[term] for term in terms])
        return self.coding.predictors[node] * columns + self.coding.shape_counts[node]

    def cells(self, node: int, terms: Sequence[int]) -> int:
        """Of the contingency table, or 0 where there is none or it may not be asked for."""
        cells = math.prod([self.level_counts[term] for term in (node, *terms)])
        return cells if cells <= self.max_cells and self.coding.families[node].canonical else 0

    def rough_null(self, node: int, family: str = "") -> NullModel:
        """From the values present in all rows: a place for a fit to start."""
        agreed, scaling = self.variables[node], self.coding.scalings[node]
        if agreed.level_counts:
            summary = np.array(agreed.level_counts) / sum(agreed.level_counts)
        elif self.coding.families[node].quadratic:
            summary = np.array([0.0, 1.0])
        else:
            summary = np.array([agreed.mean / scaling.unit, (agreed.spread / scaling.unit) ** 2])
        eta, shape = self.coding.in_family(node, family)[0].without_parents(summary)
        transform = self.coding.transforms(np.array([node]), family)[0]
        return NullModel(np.linalg.solve(transform.T, eta).astype(np.float64), shape, math.inf)

    def permits(self, node: int, coefficients: Floats) -> bool:
        raw = coefficients @ self.coding.scalings[node].transform
        return bool(np.abs(raw).max() <= self.max_coefficient)
