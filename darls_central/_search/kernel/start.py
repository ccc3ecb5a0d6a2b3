"""Where the search begins."""

from collections.abc import Sequence

import numpy as np

from darls_central._search.kernel.library import PackedProblem
from darls_central._search.kernel.packing import SITE_EFFECTS
from darls_central._search.kernel.problem import Flags, Graph, Integers

_DECIMALS = 7  # coarse enough to hide rounding noise


def chain_of_correlations(problem: PackedProblem) -> list[int]:
    """
    Each variable is the one that those before it explain best, so that weak links come last.

    This is FLOP's start (arXiv:2510.04970): a Cholesky factorisation with the least pivot first.
    """
    arrays = problem.arrays
    widths, rows = arrays["widths"][: problem.ordered], arrays["rows"][: problem.ordered]
    firsts = widths.cumsum() - widths
    columns = np.arange(widths.sum()) + np.repeat(arrays["starts"][: len(widths)] - firsts, widths)
    matrix = arrays["matrices"][arrays["matrix_of"][rows.argmax(), 1]]
    matrix = matrix.take(columns, 0).take(columns, 1)
    # With few rows, the first variables would otherwise explain all the rest.
    matrix[np.diag_indices_from(matrix)] += len(columns) / max(rows.max(), 1)
    total = matrix.diagonal()
    left, factor, done = total.copy(), np.empty_like(matrix), 0
    shares = -np.add.reduceat((matrix**2).sum(axis=0) / total**2, firsts) / widths
    order, placed = [], np.zeros(len(widths))
    for _ in widths:
        order.append(chosen := int((shares + placed).round(_DECIMALS).argmin()))
        placed[chosen] = np.inf
        for column in range(firsts[chosen], firsts[chosen] + widths[chosen]):
            row = matrix[column] - factor[:done, column] @ factor[:done]
            factor[done] = row / np.sqrt(row[column]) if row[column] > problem.ridge else 0
            left -= factor[done] ** 2
            done += 1
        shares = np.add.reduceat(left / total, firsts) / widths
    return order


def precedence(problem: PackedProblem) -> Flags:
    """[later, earlier]: the pairs that every order keeps."""
    tiers: Integers = problem.arrays["tiers"]
    pairs = np.logical_or(problem.arrays["required"], (tiers > 0) & (tiers < tiers[:, None]))
    return pairs[: problem.ordered, : problem.ordered]


def with_parents_first(order: Sequence[int] | Integers, parents: Flags) -> list[int]:
    """The order, with `parents` [child, parent] ahead of their children, which wait for them."""
    if sorted(order) != list(range(len(parents))):
        raise ValueError("The starting order must hold each variable once.")
    order = np.asarray(order)
    waiting = parents.sum(axis=1)[order]
    if not waiting.any():
        return order.tolist()
    arranged = []
    for _ in order:
        if waiting[place := (waiting == 0).argmax()]:
            raise ValueError("The edges to start from form a cycle.")
        arranged.append(int(order[place]))
        waiting -= parents[order, order[place]]
        waiting[place] = -1
    return arranged


def first_families(problem: PackedProblem, start: Graph | None) -> tuple[Integers, Flags]:
    """Each edge's shape [child, parent], and who takes the site: what is allowed of `start`."""
    arrays, count = problem.arrays, problem.variables
    edges = arrays["required"].astype(bool)
    # Where sites differ, the site is a confounder until shown otherwise.
    by_site = np.full(count, problem.site_effects > 0)
    if start is None:
        return edges.astype(np.uint8), by_site
    edges |= np.logical_and(start.edges.T, np.isfinite(arrays["edge_penalties"]))
    curved = edges & np.logical_and(start.curved.T, np.isfinite(arrays["spline_penalties"]))
    if problem.site_effects == SITE_EFFECTS.index("auto"):
        by_site[:] = start.by_site
    return edges.astype(np.uint8) + curved, by_site
