"""The bootstrap and cross-validation."""

import numpy as np
import pytest
import statsmodels.api as sm

from tests.support.mixed import FAMILIES, directions, learn, linear_gaussian, mixed_table, split


def test_confidence_tells_strong_pairs_from_borderline_and_absent_ones(tmp_path):
    table = linear_gaussian({("a", "c"): 0.8, ("b", "c"): 0.8}, "abcde", 1000)
    # d and e get a sample correlation of 0.085, just short of what BIC accepts.
    d, e = np.linalg.qr((table - table.mean()).to_numpy())[0].T[3:] * 1000**0.5
    frames = split(table.assign(d=d, e=e + 0.085 * d), 3)
    plain, result = learn(frames, tmp_path), learn(frames, tmp_path, bootstrap=40)
    assert directions(result) == directions(plain)
    assert [edge.confidence for edge in result.edges] == [1, 1]
    pairs = {pair.first + pair.second: pair for pair in result.pairs}
    assert min(pairs["ac"].forward, pairs["bc"].forward) > 0.8
    assert 0.2 < pairs["de"].adjacent < 0.7
    assert all(pair.adjacent < 0.2 for key, pair in pairs.items() if key not in ("ac", "bc", "de"))
    for pair in result.pairs:
        assert pair.adjacent == pytest.approx(pair.forward + pair.backward + pair.undirected)
    assert result.communication.rounds <= 10 * plain.communication.rounds


def test_held_out_likelihood_is_near_what_aic_predicts(tmp_path):
    table = mixed_table(3000)[["weight", "smoker", "visits"]]
    graph = [("weight", "smoker"), ("weight", "visits")]
    families = {"visits": "poisson"}
    result = learn(split(table, 3), tmp_path, families=families, folds=10, graphs={"mine": graph})
    scores = {score.graph: score for score in result.validation}

    def expected(design):
        fits = [
            sm.OLS(table.weight, np.ones(3000)).fit(),
            sm.Logit(table.smoker, design).fit(disp=0),
            sm.Poisson(table.visits, design).fit(disp=0),
        ]
        parameters = sum(len(fit.params) for fit in fits)
        likelihood = sum(fit.llf for fit in fits)
        return (likelihood - parameters - 1) / 3000, -2 * 0.9 * likelihood + np.log(
            2700
        ) * parameters

    for name, design in (("empty", np.ones(3000)), ("mine", sm.add_constant(table.weight))):
        held_out, bic = expected(design)
        assert scores[name].held_out_log_likelihood == pytest.approx(held_out, abs=1.5e-3)
        assert scores[name].bic == pytest.approx(bic, abs=3)
    assert scores["learned"].held_out_log_likelihood > scores["empty"].held_out_log_likelihood + 0.1


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_every_family_can_be_resampled_with_site_effects(preset, tmp_path):
    frames = split(mixed_table(600), 2)
    options = {"preset": preset, "steps": 10, "bootstrap": 2, "folds": 2, "site_effects": "all"}
    result = learn(frames, tmp_path, families=FAMILIES, **options)
    learned, empty = result.validation
    assert result.converged
    assert learned.held_out_log_likelihood > empty.held_out_log_likelihood
    assert max(edge.confidence for edge in result.edges) == 1
