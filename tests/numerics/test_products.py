"""Offsets and product terms, against statsmodels and against exact densities."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from darls_common._errors import InputError, RefusedError
from darls_common._glm import wire
from darls_common._glm.coding import Coding
from darls_common._glm.families import FAMILIES
from darls_common._glm.stack import Stack
from darls_common._sums.design import Design
from darls_common._sums.kinds.curvature import CURVATURE
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.problems import Draw, Problem
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_common._variables import Variable
from darls_local._guard.answers.imputations import imputed
from darls_local._guard.policy import Policy
from tests.support.clinics import request_for, write_clinics
from tests.support.serving import ask, site_for

VARIABLES = (
    Variable("x", "gaussian"),
    Variable("arm", "multinomial", ("a", "b", "c")),
    Variable("y", "gaussian"),
)
CODING = Coding(
    VARIABLES,
    [np.zeros(1), np.zeros(2), np.zeros(1)],
    [np.eye(1), np.eye(2), np.eye(1)],
    products=[(1, 0)],
)


def test_a_product_is_an_interaction():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=200), "arm": rng.integers(3, size=200)})
    table["y"] = rng.normal(table.x * table.arm)
    coding = wire.unpack_coding(wire.pack_coding(CODING), VARIABLES)
    design = Design(Rows(VARIABLES, 200, lambda j: table.iloc[:, j].to_numpy(), {}), coding)
    problem = Problem(Draw(), 2, [1, 0, coding.product(1, 0)], coefficients=np.zeros((6, 1)))
    problems = CURVATURE.read(CURVATURE.write([problem]), sums_pb2.Batch(), coding)
    _, gradient, hessian = design.smallest_stack(problems, None).curvature(problems.coefficients)
    expected = smf.ols("y ~ C(arm) * x", table).fit().params
    assert np.linalg.solve(hessian[0], -gradient[0]) == pytest.approx(expected.to_numpy())


def test_a_product_needs_its_factors_among_the_parents():
    problem = Problem(Draw(), 0, [1, CODING.product(1, 0)], coefficients=np.zeros((5, 1)))
    with pytest.raises(InputError, match="factors"):
        CURVATURE.read(CURVATURE.write([problem]), sums_pb2.Batch(), CODING)


def test_a_gap_is_imputed_through_a_product():
    """y = x in arm a, and −x in arm b."""
    message, count = wire.pack_coding(CODING), 6000
    betas = np.zeros((1, 1)), np.zeros((1, 2)), np.array([[0, 0, 0, 1, -2, 0.0]]).T
    for j, parents in enumerate([[], [], [1, 0, CODING.product(1, 0)]]):
        problem = Problem(Draw(), j, parents, coefficients=betas[j], family=VARIABLES[j].family)
        message.filling.models.append(SCORE.write([problem]))
    message.filling.MergeFrom(sums_pb2.Filling(dispersions=wire.pack_floats([1, 1, 1]), copies=1))
    arm = np.arange(count) % 2
    columns = [np.full(count, np.nan), arm, np.full(count, 2.0)]
    rows = Rows(VARIABLES, count, lambda j: columns[j].copy(), {})
    x = imputed(rows, message, Policy(), b"secret").column(0)
    assert stats.kstest(x * (1 - 2 * arm), stats.norm(1, 0.5**0.5).cdf).pvalue > 0.001


def test_min_cell_allows_no_product_of_two_categories(tmp_path):
    site, request = site_for(write_clinics(tmp_path)[0], min_cell=3), request_for("Sums")
    request.coding.products = wire.pack_ints([0, 1])
    ask(site, "Sums", request)
    request.coding.products = wire.pack_ints([1, 2])
    with pytest.raises(RefusedError, match="three-way"):
        ask(site, "Sums", request)


@pytest.mark.parametrize("site_effects", [False, True])
def test_an_offset_is_a_known_part_of_the_predictor(site_effects):
    rng = np.random.default_rng(0)
    design, exposure = sm.add_constant(rng.normal(size=300)), rng.uniform(0.1, 5, 300)
    events = rng.poisson(exposure * np.exp(design @ [0.5, 0.3]))
    fit = sm.GLM(events, design, sm.families.Poisson(), exposure=exposure).fit()
    parts = design.T[None], events[None, None], np.ones((1, 300)), np.eye(1)[None], np.zeros(1)
    stack = Stack(FAMILIES["poisson"], *parts, site_effects, offset=np.log(exposure)[None, None])
    _, gradient, hessian = stack.curvature((fit.params - [site_effects, 0])[None, :, None])
    assert gradient[0] == pytest.approx(0, abs=0.02)
    assert np.linalg.inv(hessian[0]) == pytest.approx(fit.cov_params(), rel=1e-3)
