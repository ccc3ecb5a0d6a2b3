"""The compiled order search, against plain numpy and brute force."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize

from darls_central._search.kernel import Covariance, Graph, Problem, search, search_orders
from tests.support.kernel import (
    covariance_of,
    least_score,
    linear_problem,
    linear_table,
    plain_score,
    rich_problem,
    site_choices,
)


def assert_follows_its_order(solution):
    assert sorted(solution.order) == list(range(len(solution.order)))
    assert not np.tril(solution.graph.edges[np.ix_(solution.order, solution.order)]).any()
    assert np.isfinite(solution.scores).all()


def assert_same(one, other):
    for a, b in zip((one.order, *one.graph), (other.order, *other.graph), strict=True):
        np.testing.assert_array_equal(a, b)


def skeleton(edges):
    return edges | edges.T


@pytest.mark.parametrize("seed", range(20))
def test_scores_are_numpys_and_no_single_change_gains(seed):
    problem = rich_problem(seed, 9)
    solution = search_orders(problem, seed=seed, restarts=3)
    assert_follows_its_order(solution)
    edges, curved, by_site = solution.graph
    for place, child in enumerate(solution.order):
        shapes, score = edges[:, child] * 1 + curved[:, child], solution.scores[child]
        assert by_site[child] in site_choices(problem)
        assert score == pytest.approx(plain_score(problem, child, shapes, by_site[child]), abs=1e-2)
        for site in site_choices(problem):
            assert plain_score(problem, child, shapes, site) > score - 0.02
        for parent, shape in product(solution.order[:place], range(3)):
            changed = shapes.copy()
            changed[parent] = shape
            assert plain_score(problem, child, changed, by_site[child]) > score - 0.02


@pytest.mark.parametrize("seed", range(20))
def test_small_problems_reach_the_optimum(seed):
    problem = rich_problem(seed, 5)
    assert search_orders(problem).scores.sum() == pytest.approx(least_score(problem), abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_it_scores_no_worse_than_the_true_graph(seed):
    table, truth = linear_table(50, 5000, np.random.default_rng(seed), degree=4)
    residuals = [
        column - table[:, parents] @ np.linalg.lstsq(table[:, parents], column)[0]
        for column, parents in zip(table.T, truth.T, strict=True)
    ]
    true_score = 2500 * np.log(np.var(residuals, axis=1)).sum() + np.log(5000) * truth.sum()
    assert search_orders(linear_problem(table)).scores.sum() < true_score + 0.05


@pytest.mark.parametrize("seed", range(5))
def test_of_two_classes_that_tie_the_larger_is_kept(seed):
    # 0 → 1, 2 → 3 is a diamond whose ends both separate its sides. Four leaves hang on 0.
    effects = np.zeros((8, 8))
    effects[0, 1:3], effects[0, 4:] = 0.8, 0.7

    def covariance(slope):
        effects[1:3, 3] = slope
        mixing = np.linalg.inv(np.eye(8) - effects)
        return mixing.T @ mixing

    def left_between_the_sides(slope):
        matrix = covariance(slope)
        return matrix[1, 2] - matrix[1, 3] * matrix[2, 3] / matrix[3, 3]

    tied = covariance(optimize.brentq(left_between_the_sides, 0.1, 3))
    problem = replace(linear_problem(np.eye(8), 8.0), covariances=[Covariance(tied, 5000, None)])
    edges = search_orders(problem, order=[3, 1, 2, 0, 4, 5, 6, 7], seed=seed).graph.edges
    assert edges.sum() == 8
    assert edges[1:3, 3].all()


def test_a_u_shape_is_one_curved_edge():
    rng = np.random.default_rng(0)
    cause = np.linspace(-2, 2, 500)
    table = np.transpose([rng.normal(cause**2), cause, cause**2])
    penalties = np.full((2, 2), 6.0)
    problem = Problem(
        covariances=[covariance_of(table)],
        straight=[[0], [1]],
        splines=[[], [2]],
        edge_penalties=penalties,
        spline_penalties=penalties,
    )
    assert search_orders(problem).graph.curved.tolist() == [[False, False], [True, False]]
    assert not search_orders(replace(problem, takes_splines=np.zeros(2, bool))).graph.edges.any()


def degenerate_table(rng):
    table, _ = linear_table(12, 2000, rng)
    return np.column_stack([table, table[:, :2], table[:, 2:5].sum(axis=1), np.zeros(2000)])


@pytest.mark.parametrize("seed", range(6))
def test_rounding_noise_decides_nothing(seed):
    rng = np.random.default_rng(seed)
    problem = rich_problem(seed, 12) if seed % 2 else linear_problem(degenerate_table(rng))
    noise = rng.normal(0, 1e-15, problem.covariances[0].total.shape)
    noisy = [
        each._replace(total=each.total * (1 + noise + noise.T)) for each in problem.covariances
    ]
    assert_same(search_orders(problem), search_orders(replace(problem, covariances=noisy)))


def test_copies_are_linked_and_a_constant_is_left_alone():
    solution = search_orders(linear_problem(degenerate_table(np.random.default_rng(0))))
    assert_follows_its_order(solution)
    linked = skeleton(solution.graph.edges)
    assert linked[0, 12]
    assert linked[1, 13]
    assert not linked[-1].any()


def test_more_columns_than_rows():
    table, truth = linear_table(120, 100, np.random.default_rng(0), degree=2)
    found = search_orders(linear_problem(table, np.log(100) / 2 + np.log(120)), restarts=3)
    assert (skeleton(found.graph.edges) != skeleton(truth)).sum() < 0.3 * skeleton(truth).sum()
    # At a penalty that fits noise, a child still leaves half its rows to the residual.
    greedy = search_orders(linear_problem(table[:12, :30], 0.1), restarts=1)
    assert_follows_its_order(greedy)
    assert greedy.graph.edges.sum(axis=0).max() == 5


@pytest.mark.parametrize("seed", range(5))
def test_an_indefinite_matrix_ends_in_a_graph(seed):
    problem = rich_problem(seed, 8)
    noise = np.random.default_rng(seed).normal(0, 0.3, problem.covariances[0].total.shape)
    broken = [each._replace(total=each.total + noise + noise.T) for each in problem.covariances]
    assert_follows_its_order(search_orders(replace(problem, covariances=broken), restarts=2))


def test_one_variable():
    table = np.random.default_rng(0).normal(0, 3, (50, 1))
    score = 25 * np.log(table.var())
    assert search_orders(linear_problem(table)).scores == pytest.approx([score])


def test_a_kept_order_yields_only_to_required_edges():
    table, _ = linear_table(6, 500, np.random.default_rng(0))
    order, required = [5, 4, 3, 2, 1, 0], np.zeros((6, 6), bool)
    problem = linear_problem(table, required=required)
    assert search_orders(problem, order=order, keep_order=True).order.tolist() == order
    required[2, 4] = True
    solution = search_orders(problem, order=order, keep_order=True)
    assert solution.order.tolist() == [5, 3, 2, 4, 1, 0]
    assert solution.graph.edges[2, 4]


def test_a_warm_start_keeps_parents_that_pay_only_together():
    rng = np.random.default_rng(0)
    common, small = rng.normal(size=1000), rng.normal(0, 0.01, 1000)
    problem = linear_problem(np.transpose([common, common + small, rng.normal(100 * small)]))
    edges = np.triu(np.ones((3, 3), bool), 1)
    start = Graph(edges, np.zeros_like(edges), np.zeros(3, bool))
    assert not search_orders(problem, order=range(3), keep_order=True).graph.edges[:, 2].any()
    assert (search_orders(problem, start=start, keep_order=True).graph.edges[:2, 2]).all()


def test_a_start_is_cut_down_to_what_is_allowed():
    problem, everything = rich_problem(3, 8), np.ones((8, 8), bool)
    solution = search_orders(problem, order=range(8), start=Graph(*[everything] * 2, everything[0]))
    edges, curved, by_site = solution.graph
    assert not by_site.any()
    plain = [plain_score(problem, j, edges[:, j] * 1 + curved[:, j], False) for j in range(8)]
    assert solution.scores == pytest.approx(plain, abs=1e-2)


def test_slices_threads_and_a_full_memo_change_nothing(monkeypatch):
    problem, shares = rich_problem(2, 12), []
    expected = search_orders(problem)
    with ThreadPoolExecutor(3) as pool:
        for solution in pool.map(search_orders, [problem] * 3):
            assert_same(solution, expected)
    monkeypatch.setattr(search, "_SLICE", 1)
    monkeypatch.setattr(search, "_MEMO_BYTES", 20_000)
    assert_same(search_orders(problem, progress=shares.append), expected)
    assert shares == sorted(shares)
    assert 0.9 < shares[-1] < 1


def test_the_time_limit_returns_the_best_so_far():
    problem = linear_problem(linear_table(30, 500, np.random.default_rng(0))[0])
    solution = search_orders(problem, restarts=10**9, seconds=0)
    assert not solution.finished
    assert_follows_its_order(solution)
    assert solution.scores.sum() <= search_orders(problem, keep_order=True).scores.sum()


def test_a_signal_gets_through():
    problem = linear_problem(linear_table(30, 500, np.random.default_rng(0))[0])
    previous, began = signal.signal(signal.SIGALRM, signal.default_int_handler), time.monotonic()
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            search_orders(problem, restarts=10**9, seconds=60)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert time.monotonic() - began < 30


@pytest.mark.parametrize(
    ("changes", "order", "complaint"),
    [
        ({"covariances": [Covariance(np.full((3, 3), np.nan), 9)]}, None, "not finite"),
        ({"covariance_of": np.array([0, 1, 0])}, None, "does not exist"),
        ({"edge_penalties": np.full((3, 3), np.nan)}, None, "penalties"),
        ({"straight": [[0], [], [2]]}, None, "straight column"),
        ({"required": np.eye(3, dtype=bool)}, None, "forbidden"),
        ({"required": np.roll(np.eye(3, dtype=bool), 1, axis=0)}, None, "cycle"),
        ({}, [0, 1, 1], "each variable once"),
    ],
)
def test_a_bad_problem_never_reaches_c(changes, order, complaint):
    problem = linear_problem(np.random.default_rng(0).normal(size=(9, 3)))
    with pytest.raises(ValueError, match=complaint):
        search_orders(replace(problem, **changes), order=order)
