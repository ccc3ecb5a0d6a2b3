"""Every loss against scipy's densities, and every derivative against finite differences."""

import numpy as np
import pytest
from scipy import special, stats

from darls_common._glm.families import FAMILIES
from darls_common._glm.families.survival import PERIODS, response
from darls_common._glm.site_intercepts import profiled
from darls_common._glm.stack import Stack

ROWS = 40
CUTS = np.array([-np.inf, 0, 0.5, 2, 2.7, np.inf])
SHAPES = {"ordinal": np.log(np.diff(CUTS[1:-1])), "negative_binomial": np.log([1.5])}
SHAPES["survival"] = np.array([0.3, -0.2])


def follow_up(rng):
    periods = rng.integers(PERIODS, size=ROWS)
    met = rng.uniform(0, 0.3, (PERIODS, ROWS)) * (np.arange(PERIODS)[:, None] <= periods)
    return response(rng.integers(2, size=ROWS), periods, met)


def piecewise_exponential(eta, y, _):
    """As Poisson counts by period, without the terms in the pooled hazard; and with the ridge."""
    shape, middles = SHAPES["survival"], np.linspace(-1, 1, 2 * PERIODS + 1)[1::2]
    logs = np.polynomial.legendre.legval(middles, [0, *shape * np.sqrt([3, 5])])[:, None] + eta
    met = y[-PERIODS:]
    events = y[0] * (np.arange(PERIODS)[:, None] == (met > 0).sum(axis=0) - 1)
    density = stats.poisson.logpmf(events, met * np.exp(logs)) - special.xlogy(events, met)
    return density.sum(axis=0) - 5e-4 * (shape @ shape) * y[0]


# For each family: its columns, a response drawn at random, and the log-density at η and φ.
CASES = {
    "survival": (1, follow_up, piecewise_exponential),
    "gaussian": (
        1,
        lambda rng: rng.normal(size=(1, ROWS)),
        lambda eta, y, phi: stats.norm.logpdf(y[0], eta[0], phi**0.5),
    ),
    "bernoulli": (
        1,
        lambda rng: rng.integers(2, size=(1, ROWS)),
        lambda eta, y, _: stats.bernoulli.logpmf(y[0], special.expit(eta[0])),
    ),
    "multinomial": (
        3,
        lambda rng: np.eye(4)[1:, rng.integers(4, size=ROWS)],
        lambda eta, y, _: (
            special.log_softmax(np.vstack([np.zeros(ROWS), eta]), axis=0)
            * np.vstack([1 - y.sum(axis=0), y])
        ).sum(axis=0),
    ),
    "poisson": (
        1,
        lambda rng: rng.poisson(3, size=(1, ROWS)),
        lambda eta, y, _: stats.poisson.logpmf(y[0], np.exp(eta[0])),
    ),
    "gamma_log": (
        1,
        lambda rng: rng.gamma(2, size=(1, ROWS)),
        lambda eta, y, phi: stats.gamma.logpdf(y[0], 1 / phi, scale=phi * np.exp(eta[0])),
    ),
    "gamma": (
        1,
        lambda rng: rng.gamma(3, size=(1, ROWS)),
        lambda eta, y, phi: stats.gamma.logpdf(y[0], 1 / phi, scale=phi / eta[0]),
    ),
    "ordinal": (
        1,
        lambda rng: rng.integers(5, size=(1, ROWS)),
        lambda eta, y, _: np.log(
            stats.logistic.cdf(CUTS[y[0].astype(int) + 1] - eta[0])
            - stats.logistic.cdf(CUTS[y[0].astype(int)] - eta[0])
        ),
    ),
    "negative_binomial": (
        1,
        # Some counts are large enough for the series that replaces the table.
        lambda rng: rng.poisson(rng.choice([3, 400], p=[0.9, 0.1], size=(1, ROWS))),
        lambda eta, y, _: stats.nbinom.logpmf(y[0], 1.5, 1.5 / (1.5 + np.exp(eta[0]))),
    ),
}


def test_every_family_has_a_case():
    assert CASES.keys() == FAMILIES.keys()


def problem(name, site_effects=False):
    rng = np.random.default_rng(1)
    levels, draw, _ = CASES[name]
    design = np.vstack([np.ones(ROWS), rng.uniform(-1, 1, size=(2, ROWS))])[None]
    response, weights = draw(rng).astype(float)[None], rng.uniform(0.5, 2, size=(1, ROWS))
    transform = (np.eye(levels) + 0.2)[None]
    beta = rng.uniform(-0.2, 0.2, size=(1, 3, levels))
    beta[0, 0] += 1

    def stack(nudge=0):
        shape = SHAPES.get(name, np.empty(0)) + nudge
        parts = (design, response, weights, transform, np.zeros(1), site_effects)
        return Stack(FAMILIES[name].with_shapes(shape[None]), *parts, shaped=name in SHAPES)

    return stack, beta


@pytest.mark.parametrize("name", CASES)
def test_the_loss_is_the_negative_log_density(name):
    make, beta = problem(name)
    stack = make()
    family = stack.family
    eta, y = stack.predictor(beta), stack.response
    phi = 0.3 if family.dispersed else 1.0
    loss = (family.terms(eta, y)[0][0] + family.constant(y[0])).mean()
    unscaled = family.scaling(np.ones(y.shape[1]), np.eye(y.shape[1]))
    base = family.base_measure(family.constant(y[0]).mean(), unscaled)
    expected = -CASES[name][2](eta[0], y[0], phi).mean()
    assert loss / phi + family.normaliser(phi) + base == pytest.approx(expected, abs=1e-9)


def curvature(stack, beta):
    loss, gradient, hessian = stack.curvature(beta)
    return loss, gradient, profiled(hessian, beta.shape[2]) if stack.site_effects else hessian


@pytest.mark.parametrize("site_effects", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_gradient_and_hessian_match_finite_differences(name, site_effects):
    make, beta = problem(name, site_effects)
    _, gradient, hessian = curvature(make(), beta)
    for place, nudge in enumerate(1e-5 * np.eye(beta.size).reshape(-1, *beta.shape)):
        above, below = make().gradient(beta + nudge), make().gradient(beta - nudge)
        assert (above[0] - below[0]) / 2e-5 == pytest.approx(gradient.flat[place], abs=1e-5)
        assert (above[1] - below[1]).ravel() / 2e-5 == pytest.approx(
            hessian[0, place, : beta.size], abs=1e-4
        )


@pytest.mark.parametrize("site_effects", [False, True])
@pytest.mark.parametrize("name", SHAPES)
def test_derivatives_in_the_shape_match_finite_differences(name, site_effects):
    make, beta = problem(name, site_effects)
    _, gradient, hessian = curvature(make(), beta)
    # The ordinal family leaves its gradient off the diagonal, where it vanishes at the optimum.
    hessian = hessian[0] + (name == "ordinal") * np.diag(
        gradient[0] * (np.arange(gradient.size) >= 3)
    )
    for place, nudge in enumerate(1e-5 * np.eye(len(SHAPES[name])), beta.size):
        above, below = curvature(make(nudge), beta), curvature(make(-nudge), beta)
        assert (above[0] - below[0]) / 2e-5 == pytest.approx(gradient[0, place], abs=1e-4)
        assert (above[1] - below[1])[0] / 2e-5 == pytest.approx(hessian[place], abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_the_rows_scores_add_up_to_the_gradient(name):
    make, beta = problem(name)
    stack = make()
    assert stack.scores(beta)[0] @ stack.weights[0] == pytest.approx(stack.curvature(beta)[1][0])


@pytest.mark.parametrize(
    "name", [name for name in CASES if not (FAMILIES[name].categorical or FAMILIES[name].censored)]
)
def test_draws_have_the_familys_mean(name):
    family, eta = problem(name)[0]().family, np.full((1, 1, 40_000), 0.7)
    drawn = family.draw(eta, 0.3, np.random.default_rng(0))
    assert drawn.mean() == pytest.approx(family.means(eta).mean(), rel=0.02)


@pytest.mark.parametrize("size", [-1e6, -800.0, 800.0, 1e6])
@pytest.mark.parametrize("name", CASES)
def test_losses_stay_finite_at_extreme_coefficients(name, size):
    make, beta = problem(name)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        assert all(np.isfinite(part).all() for part in make().curvature(size + 0 * beta))


@pytest.mark.parametrize("name", ["gaussian", "gamma"])
@pytest.mark.parametrize("mean_loss", [1e-6, 0.01, 0.4, 3.0])
def test_the_dispersion_maximises_the_likelihood(name, mean_loss):
    family = FAMILIES[name]
    best = family.dispersion(mean_loss)
    costs = [mean_loss / phi + family.normaliser(phi) for phi in (best, best * 1.001, best / 1.001)]
    assert costs[0] < min(costs[1:])
