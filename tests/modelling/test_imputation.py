"""Gaps that the sites fill, and people with several rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

from darls_common._errors import InputError
from darls_common._glm import wire
from darls_common._glm.coding import Coding
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.problems import Draw, Problem
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_common._variables import Variable
from darls_local._guard.answers.imputations import imputed
from darls_local._guard.policy import Policy
from tests.support.mixed import arcs, learn, linear_gaussian, mixed_table, skeleton, split
from tests.support.models import run, term_of, tiers

VARIABLES = (
    Variable("x", "gaussian"),
    Variable("y", "bernoulli", ("0", "1")),
    Variable("z", "gaussian"),
)
EDGES = {("a", "c"): 0.8, ("b", "c"): -0.7, ("c", "d"): 0.7, ("c", "e"): 0.8}


def fill(columns, slope=2.0, order=(0, 1, 2), secret=b"secret", set_rows=None):
    """Under x ~ N(0, 1), logit y = slope · x, and z ~ N(x, 1)."""
    coding = wire.pack_coding(Coding(VARIABLES, [np.zeros(1)] * 3, [np.eye(1)] * 3))
    for j in order:
        beta = np.array([[[0.0]], [[0.0], [slope]], [[0.0], [1.0]]][j])
        problem = Problem(Draw(), j, [0] * (j > 0), coefficients=beta, family=VARIABLES[j].family)
        coding.filling.models.append(SCORE.write([problem]))
    coding.filling.MergeFrom(sums_pb2.Filling(dispersions=wire.pack_floats([1, 1, 1]), copies=1))
    rows = Rows(VARIABLES, len(columns[0]), lambda j: columns[j].copy(), set_rows or {})
    done = imputed(rows, coding, Policy(), secret)
    return [done.column(j) for j in range(3)]


def test_a_cell_is_drawn_given_its_children():
    count, grid = 6000, np.linspace(-6, 6, 2001)
    x = fill([np.full(count, np.nan), np.ones(count, int), np.full(count, -1.0)])[0]
    density = stats.norm.pdf(grid) * special.expit(2 * grid) * stats.norm.pdf(-1 - grid)
    assert (
        stats.kstest(x, lambda at: np.interp(at, grid, density.cumsum() / density.sum())).pvalue
        > 0.001
    )


def test_cells_of_one_row_are_drawn_jointly():
    count = 6000
    x, y, _ = fill([np.full(count, np.nan), np.full(count, -1), np.full(count, 2.0)])
    assert (x.mean(), x.var()) == pytest.approx((1, 0.5), abs=0.05)
    assert y.mean() == pytest.approx(special.expit(2 * x).mean(), abs=0.02)


def test_a_value_that_an_experiment_set_is_filled_like_the_others_that_it_set():
    rng, count = np.random.default_rng(0), 6000
    x, arm, blank = rng.normal(size=count), np.arange(count) % 2 == 0, rng.random(count) < 0.3
    y = np.where(blank, -1, rng.random(count) < np.where(arm, 0.9, special.expit(2 * x)))
    z = np.where(blank, np.nan, np.where(arm, rng.normal(5, 0.2, count), rng.normal(x)))
    _, y, z = fill([x, y, z], set_rows={1: arm, 2: arm})
    assert (z[arm & blank].mean(), z[arm & blank].std()) == pytest.approx((5, 0.2), abs=0.03)
    assert y[arm & blank].mean() == pytest.approx(0.9, abs=0.04)
    assert (z - x)[~arm & blank].std() == pytest.approx(1, abs=0.08)


def test_no_request_steers_the_fill_of_a_few_gaps():
    rng = np.random.default_rng(0)
    z = rng.normal(size=300)
    for gaps, steered in ((9, False), (10, True)):
        x = np.where(np.arange(300) < gaps, np.nan, z + rng.normal(0, 0.1, 300))
        first, second = (fill([x, np.ones(300, int), z], slope)[0] for slope in (2.0, -50.0))
        assert (first != second).sum() == gaps * steered
        assert steered or np.abs(first - z).max() < 1


def test_draws_rest_on_the_sites_secret_and_on_the_whole_model():
    columns = [np.full(50, np.nan), np.ones(50, int), np.zeros(50)]
    first = fill(columns)[0]
    assert np.array_equal(first, fill(columns)[0])
    for other in (fill(columns, secret=b"other"), fill(columns, slope=2.0001)):
        assert np.abs(first - other[0]).mean() > 0.3


@pytest.mark.parametrize("order", [(1, 0, 2), (0, 1, 1), (0, 1)])
def test_an_imputation_that_is_no_dag_of_all_variables_is_refused(order):
    with pytest.raises(InputError, match="imputation"):
        fill([np.full(50, np.nan), np.ones(50, int), np.zeros(50)], order=order)


@pytest.mark.parametrize("model", ["flexible", "linear"])
def test_selective_gaps_bias_neither_the_graph_nor_the_effects(tmp_path, model):
    table = linear_gaussian(EDGES, "abcde", 3000)
    chance = special.expit(2 * table.d - 1)
    gappy = table.assign(c=table.c.mask(np.random.default_rng(1).random(3000) < chance))
    result, whole = run(gappy, tmp_path, model=model), run(table, tmp_path)
    assert arcs(result) == set(EDGES)
    assert sum(site.rows for site in result.sites) == 3000
    for (parent, child), slope in EDGES.items():
        term = term_of(result, child, parent)
        assert abs(term.estimate - slope) < 3.5 * term.standard_error
        assert 1.02 < term.standard_error / term_of(whole, child, parent).standard_error < 2
    dropped = term_of(
        run(gappy, tmp_path, 'incomplete = "drop"\nallow_row_loss = true\n'), "d", "c"
    )
    assert abs(dropped.estimate - 0.7) > 5 * dropped.standard_error


def test_a_child_that_is_missing_at_random_has_the_errors_of_its_own_rows(tmp_path):
    table = linear_gaussian({("x", "y"): 0.5}, "xy", 2000)
    gappy = table.assign(y=table.y.mask(np.arange(2000) % 5 < 2))
    line, term = (
        stats.linregress(*gappy.dropna().T.to_numpy()),
        term_of(run(gappy, tmp_path, tiers("x", "y")), "y", "x"),
    )
    assert term.estimate == pytest.approx(line.slope, abs=line.stderr)
    assert 0.97 < term.standard_error / line.stderr < 1.15


def test_a_column_that_a_site_lacks_is_no_baseline(tmp_path):
    parts = split(linear_gaussian(EDGES, "abcde", 2400) + 10, 3)
    result = learn(
        [parts[0].drop(columns="c"), parts[1].drop(columns="e"), parts[2]], tmp_path, bootstrap=0
    )
    assert arcs(result) == set(EDGES)
    assert not any(variable.differs_by_site for variable in result.variables)


def test_gaps_in_every_family_meet_site_effects_resamples_and_folds(tmp_path):
    table = mixed_table(900)
    gappy = table.mask(np.random.default_rng(0).random(table.shape) < 0.08)
    result = run(gappy, tmp_path, 'site_effects = "all"\n', sites=2, bootstrap=10, folds=2)
    assert {frozenset(("weight", other)) for other in ("smoker", "ward", "visits")} <= skeleton(
        result
    )
    assert all(edge.confidence is not None for edge in result.edges)
    learned, empty = (score.held_out_log_likelihood for score in result.validation)
    assert learned > empty + 0.1


def test_errors_and_prices_go_by_people(tmp_path):
    rng, person = np.random.default_rng(0), np.arange(900) // 15
    lasting = rng.normal(size=(60, 6))[person]
    table = pd.DataFrame(lasting + rng.normal(0, 0.5, (900, 6)), columns=list("xyabcd"))
    table = table.assign(y=table.y + 1.2 * table.x, patient_id=[f"P{number}" for number in person])
    result = run(table, tmp_path, tiers("x", "y"))
    assert arcs(result) == {("x", "y")}
    fit = sm.OLS(table.y, sm.add_constant(table.x)).fit(
        cov_type="cluster", cov_kwds={"groups": person}
    )
    assert term_of(result, "y", "x").standard_error == pytest.approx(fit.bse["x"], rel=0.03)
    assert len(run(table.drop(columns="patient_id"), tmp_path).edges) > 3
