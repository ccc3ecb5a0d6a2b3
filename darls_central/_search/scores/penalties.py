"""What a node model must gain in log-likelihood to be worth its size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.pool import Pool
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import VariableSet, members, to_flags
from darls_central._search import tuning
from darls_common._glm import Floats


class Penalties(NamedTuple):
    """In nats: BIC's for each parameter, and a prior's for each parent."""

    parameter: float
    parent: float
    # By pair of variables. Imputations and repeated rows make a gain look larger than it is.
    inflation: Floats | None = None
    # By child and parent: what a curved edge costs beyond its parameters.
    surcharges: Floats | None = None
    product_surcharge: float = 0.0  # likewise for a product

    @classmethod
    def of(cls, sample: SampleMoments) -> "Penalties":
        # A false parent has p chances to be picked. Half of log p is the extended BIC's cost, and
        # unlike a higher penalty for parameters it is no harder on variables with many levels.
        count = len(sample.moments)
        # It rises with the share of pairs that are both ranked, whose misfit offers false parents,
        # and where few rows are left for each variable.
        rise = max((len(sample.pool.coding.ranked) / count) ** 2, min(count / sample.rows, 1))
        share = 0.5 + tuning.GAMMA_RISE * rise
        inflation = sample.inflation
        if sample.latent and (further := sample.latent.inflation) is not None:
            inflation = further if inflation is None else further * inflation
        return cls(math.log(sample.rows) / 2, share * math.log(count), inflation)

    @property
    def edge(self) -> float:
        """Of the plainest edge."""
        return self.parameter + self.parent

    def factors(self, node: int) -> Floats | float:
        """By parent."""
        return 1.0 if self.inflation is None else self.inflation[node]

    def factor(self, node: int, parent: int) -> float:
        """For the node itself, that of its intercepts."""
        return 1.0 if self.inflation is None else float(self.inflation[node, parent])

    def of_model(self, pool: Pool, node: int, parents: Parents, parameters: float) -> float:
        penalty = self._of_parameters(pool, node, parents, parameters)
        if self.surcharges is not None and parents.curved:
            penalty += float(self.surcharges[node, members(parents.curved)].sum())
        return penalty + len(parents.products) * (self.parent + self.product_surcharge)

    def with_curve_surcharge(self, sample: SampleMoments, nats_a_row: float) -> "Penalties":
        """
        Ties, uneven noise and interactions all curve a measurement's score, and a wrong order can
        turn that into a gain. So a curve or a product must be strong to move the order.
        """
        coding = sample.pool.coding
        if not (sample.pool.splined or sample.pool.products):
            return self
        children = [
            family.quadratic * moments.rows
            for family, moments in zip(coding.families, sample.moments, strict=True)
        ]
        splined = to_flags(sample.pool.splined, coding.count)
        return self._replace(
            surcharges=nats_a_row * np.outer(children, splined),
            product_surcharge=nats_a_row * sample.rows,
        )

    def without_surcharge_on(self, known: Sequence[VariableSet]) -> "Penalties":
        """Curves in these parents, by child, cost no more than their parameters."""
        if self.surcharges is None:
            return self
        surcharges = self.surcharges.copy()
        for node, parents in enumerate(known):
            surcharges[node, members(parents)] = 0
        return self._replace(surcharges=surcharges)

    def _of_parameters(self, pool: Pool, node: int, parents: Parents, parameters: float) -> float:
        if self.inflation is None:
            return self.parameter * parameters + self.parent * (parents.size + parents.by_site)
        sizes = [
            pool.coding.predictors[node] * pool.widths[term]
            for term in pool.terms(parents)[: parents.size]
        ]
        edges = self.inflation[node, parents.members] @ (
            self.parameter * np.array(sizes) + self.parent
        )
        rest = self.parameter * (parameters - sum(sizes)) + self.parent * parents.by_site
        # What a table has beyond the additive model rests on the scarcest of its pairs.
        among = [node] if parents.by_site else [node, *parents.members]
        base = self.parameter * pool.parameters(node, ())
        return float(edges + base + (rest - base) * self.inflation[node, among].max())

    def scaled(self, factor: float) -> "Penalties":
        return self._replace(parameter=factor * self.parameter, parent=factor * self.parent)
