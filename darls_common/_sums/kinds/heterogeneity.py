"""
Heterogeneity: for each output, 1, w, wθ, wθ² and w², where θ is the site's own estimate of an
effect and w its precision. A site that is too small for an estimate gives zeros.

Without weights in its comparison, only the 1 is given: that counts the sites that would take part.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import shares_of
from darls_common._sums.effects.equations import Equations, Layout
from darls_common._sums.kind import Partial, require
from darls_common._sums.kinds.influence import EquationsKind
from darls_common._sums.parts import Parts, Weigher
from darls_common._sums.problems import Problem, Problems
from darls_common._sums.regression import Outline
from darls_common._v1 import sums_pb2

LEAST_IN_ARM = 10  # people or clusters, with a recorded treatment and outcome
LEAST_EVENTS = 5


class SiteTotals(NamedTuple):
    """By output, in the unit of the coding."""

    sites: Floats
    precisions: Floats
    estimates: Floats  # each times its precision
    squares: Floats  # likewise
    squared_precisions: Floats


class Heterogeneity(EquationsKind[SiteTotals]):
    name = "Heterogeneity"
    words = "this site's own estimate of an effect and its precision, to be added to the others'"

    def size(self, outline: Outline, coding: Coding) -> int:
        return 5 * max(coding.levels_of[np.frombuffer(outline.group.nodes, "<i4")[0]], 1)

    def read(self, group: sums_pb2.Group, batch: sums_pb2.Batch, coding: Coding) -> Problems:
        problems = super().read(group, batch, coding)
        plain = problems.detail.by is None and len(problems.detail.settings) == 2
        require(plain, "a site's estimate is of one contrast, among all its patients")
        return problems

    def partial(self, problems: Problems, design: Design, weigh: Weigher) -> Partial:
        comparison, node, rows = problems.detail, int(problems.nodes[0]), design.rows
        counted = shares_of(problems, design, weigh) > 0
        for j in (node, comparison.treatment):
            counted &= ~rows.imputed.get(j, np.False_)
        arms = np.array([counted, counted])
        if design.coding.levels_of[comparison.treatment]:
            arms &= design.tally.levels[comparison.treatment] == np.c_[comparison.settings]
        clusters = np.arange(design.count) if rows.persons is None else rows.persons
        levels = np.arange(max(design.coding.levels_of[node], 1))[:, None]
        events = design.tally.levels[node] == levels
        sets = [*arms, *(events & arms.any(axis=0)), *(~events & arms.any(axis=0))]
        heads = np.array([len(np.unique(clusters[each])) for each in sets], float)
        return heads, *super().partial(problems, design, weigh)

    def finish(self, total: Partial, problems: Problems, parts: Parts) -> Floats:
        heads, node = total[0], int(problems.nodes[0])
        layout = Layout.of(problems.detail, node, parts.coding)
        able = np.full(layout.outputs, heads[:2].min() >= max(LEAST_IN_ARM, parts.least_cell))
        if layout.outputs > 1:
            able &= heads[2:].reshape(2, -1).min(axis=0) >= max(LEAST_EVENTS, parts.least_cell)
        return site_totals(able, layout, lambda: self.profiled(total[1:], problems))

    def decode(
        self, values: Floats, problem: Problem, group: sums_pb2.Group, coding: Coding
    ) -> SiteTotals:
        sites, *others = values.reshape(5, -1)
        return SiteTotals(sites.round(), *others)


def site_totals(
    able: NDArray[np.bool_], layout: Layout, profiled: Callable[[], Equations]
) -> Floats:
    if not (layout.weighted and able.any()):
        return np.append(able, np.zeros(4 * len(able)))
    equations, terms = profiled(), layout.terms
    estimates = np.subtract(*layout.means(equations.totals[:terms]))
    slopes = np.subtract(*layout.jacobian(equations.totals[:terms]))
    variances = np.vecdot(slopes @ equations.products[:terms, :terms], slopes)
    able &= variances > 1e-12
    # An estimated precision is too large on average, by f / (f − 2) for f degrees of freedom.
    freedom = max(equations.degrees_of_freedom(), 3)
    precisions = (1 - 2 / freedom) / variances
    powers = [precisions * estimates**power for power in range(3)]
    return np.where(able, [able, *powers, precisions**2], 0.0)


HETEROGENEITY = Heterogeneity()
