"""Problems for the compiled order search, and their answers by plain numpy."""

from functools import cache
from itertools import product

import numpy as np

from darls_central._search.kernel import Covariance, Problem

CURVED = 2  # an edge's shape: 0 is absent, and 1 straight


def covariance_of(table, site=None):
    within = None
    if site is not None:
        means = np.array([table[site == each].mean(axis=0) for each in range(site.max() + 1)])
        within = np.cov((table - means[site]).T, bias=True)
    return Covariance(np.atleast_2d(np.cov(table.T, bias=True)), len(table), within)


def linear_table(count, rows, rng, degree=3.0):
    edges = np.triu(rng.random((count, count)) < degree / count, 1)
    table = rng.normal(size=(rows, count))
    for child in range(count):
        slopes = rng.uniform(0.5, 0.9, count) * rng.choice([-1, 1], count) * edges[:, child]
        table[:, child] += table @ slopes
        table[:, child] /= table[:, child].std()
    shuffle = rng.permutation(count)
    return table[:, shuffle], edges[np.ix_(shuffle, shuffle)]


def linear_problem(table, penalty=None, **options):
    rows, count = table.shape
    return Problem(
        covariances=[covariance_of(table)],
        straight=[[column] for column in range(count)],
        edge_penalties=np.full((count, count), penalty or np.log(rows)),
        **options,
    )


def rich_problem(seed, count, rows=400):
    """Blocks, splines, sites, two sets of rows, fixed variances, knowledge and limits at once."""
    rng = np.random.default_rng(seed)
    site, columns, straight, splines = rng.integers(3, size=rows), [], [], []
    for _ in range(count):
        signal = sum(
            (rng.normal(0, 0.6) * c for c in columns if rng.random() < 1 / count), 0 * site
        )
        signal = signal + rng.normal(size=3)[site] * (rng.random() < 0.4)
        own = [rng.normal(signal) for _ in range(rng.choice([1, 1, 2, 3]))]
        own = [column / column.std() for column in own]
        more = [np.cos(k * own[0] + 1) for k in range(1, rng.choice([1, 2, 4]))]
        for blocks, new in ((straight, own), (splines, more)):
            blocks.append(range(len(columns), len(columns) + len(new)))
            columns += new
    table = np.transpose(columns) * rng.uniform(0.5, 2, len(columns))
    widths, extras = (np.array([len(each) for each in blocks]) for blocks in (straight, splines))
    required = np.triu(rng.random((count, count)) < 0.05, 1)
    forbidden = (rng.random((count, count)) < 0.15) & ~required
    return Problem(
        covariances=[covariance_of(table, site), covariance_of(table[100:], site[100:])],
        straight=straight,
        splines=splines,
        edge_penalties=np.where(forbidden, np.inf, 3.0 * np.outer(widths, widths) + 2),
        spline_penalties=3.0 * np.outer(extras, widths),
        required=required,
        site_effects=("none", "all", "auto")[seed % 3],
        site_penalties=6.0 * widths,
        covariance_of=rng.integers(2, size=count),
        takes_splines=rng.random(count) < 0.8,
        fixed_variances=(widths == 1) * (rng.random(count) < 0.2) * 1.5,
        max_columns=(100, 100, 100, 4)[seed % 4],
        max_parents=(count, count, count, count, 1)[seed % 5],
    )


def plain_score(problem, child, shapes, by_site):
    """Infinite if the family breaks a rule."""
    total, rows, within = problem.covariances[problem.covariance_of[child]]
    matrix, own = within if by_site else total, list(problem.straight[child])
    given, penalty = [], by_site * problem.site_penalties[child]
    for parent in np.flatnonzero(shapes):
        given += problem.straight[parent]
        penalty += problem.edge_penalties[parent, child]
        if shapes[parent] == CURVED:
            if not (problem.takes_splines[child] and problem.splines[parent]):
                return np.inf
            given += problem.splines[parent]
            penalty += problem.spline_penalties[parent, child]
    required = problem.required[:, child]
    beyond = len(given) > problem.max_columns or np.count_nonzero(shapes) > problem.max_parents
    if (shapes < required).any() or (beyond and (shapes > required).any()):
        return np.inf
    cross = matrix[np.ix_(given, own)]
    explained = cross.T @ np.linalg.solve(matrix[np.ix_(given, given)], cross)
    residual, fixed = matrix[np.ix_(own, own)] - explained, problem.fixed_variances[child]
    return penalty + rows / 2 * (
        residual[0, 0] / fixed if fixed else np.linalg.slogdet(residual)[1]
    )


def site_choices(problem):
    return {"none": [False], "all": [True], "auto": [False, True]}[problem.site_effects]


def least_score(problem):
    """Over every acyclic graph: the best last variable of each subset, with its best family."""

    @cache
    def family(child, shapes):
        return min(plain_score(problem, child, np.array(shapes), s) for s in site_choices(problem))

    @cache
    def best(subset):
        totals = []
        for last in subset:
            rest = subset - {last}
            options = product(*(range(3 if j in rest else 1) for j in variables))
            totals.append(best(rest) + min(family(last, shapes) for shapes in options))
        return min(totals, default=0)

    variables = range(len(problem.straight))
    return best(frozenset(variables))
