"""Total effects where one site ran a trial, and where the site cannot be adjusted for."""

from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

from darls_central import DarlsError, effect, learn
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.problems import Draw, Problem, Problems
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_local._guard.answers.draws import RowWeights
from tests.support.certs import StudyCerts
from tests.support.serving import serving

STUDY = '[knowledge]\ntiers = [["z"], ["drug"], ["y"]]\n[[effects]]\nof = "drug"\non = "y"\n'


def sites(hidden, risk=False, rows=1500):
    """The first is a trial. At the others, something unmeasured may decide the drug."""
    rng, tables = np.random.default_rng(0), []
    for observed in (0, 1, 1):
        z, unseen = rng.normal(size=(2, rows))
        drug = (rng.random(rows) < expit(observed * (z + hidden * unseen))).astype(int)
        y = rng.normal(z + hidden * unseen - drug / 2)
        tables.append(pd.DataFrame({"z": z, "drug": drug, "y": (y > 0) * 1 if risk else y}))
    return tables


def asked(folder, tables, **options):
    study = STUDY
    for number, table in enumerate(tables):
        table.to_csv(folder / f"site{number}.csv", index=False)
        study += f'[[sites]]\ndata = "site{number}.csv"\n' + 'intervened = ["drug"]\n' * (
            not number
        )
    (folder / "study.toml").write_text(study)
    return learn(folder / "study.toml", bootstrap=0, **options).effects[0]


@pytest.mark.parametrize("risk", [False, True])
def test_a_trial_overrules_rows_with_a_hidden_cause(tmp_path, risk):
    tables = sites(hidden=2, risk=risk)
    found = asked(tmp_path, tables)
    (estimate,) = found.estimates
    trial = smf.ols("y ~ drug + z", tables[0]).fit(cov_type="HC1")
    assert estimate.estimate == pytest.approx(trial.params.drug, abs=0.1 * trial.bse.drug)
    assert estimate.standard_error == pytest.approx(trial.bse.drug, rel=0.03)
    assert (found.rows, found.may_be_confounded) == (1500, False)


def test_rows_that_agree_with_a_trial_add_precision_even_with_gaps(tmp_path):
    tables = [table.assign(z=table.z.mask(table.index % 5 == 0)) for table in sites(hidden=0)]
    trial, pooled = asked(tmp_path, tables).estimates
    assert "1,500 rows in which an experiment set `drug`" in trial.why
    assert all(each.low < -0.5 < each.high for each in (trial, pooled))
    assert pooled.standard_error < 0.7 * trial.standard_error


@pytest.mark.parametrize(("name", "share"), [("y", 0.4), ("drug", 0.3), ("z", 0.3), ("z", 1)])
def test_gaps_do_not_carry_the_other_rows_confounding_into_a_trial(tmp_path, name, share):
    trial, *others = sites(hidden=2, rows=4000)
    trial[name] = trial[name].mask(trial.index < share * len(trial))
    (estimate,) = asked(tmp_path, [trial, *others]).estimates
    reference = smf.ols("y ~ drug" + " + z" * (name != "z"), trial).fit()
    assert estimate.estimate == pytest.approx(reference.params.drug, abs=reference.bse.drug)


def test_a_trial_without_the_outcome_gives_no_answer_of_its_own(tmp_path):
    trial, *others = sites(hidden=0)
    found = asked(tmp_path, [trial.drop(columns="y"), *others])
    assert "too few of those have a value of `y`" in found.notes[0]


def test_a_dose_is_compared_within_the_range_that_was_tried(tmp_path):
    rng = np.random.default_rng(0)
    tables = [
        pd.DataFrame({"z": rng.normal(size=900), "drug": dose}).assign(y=rng.normal(np.sqrt(dose)))
        for dose in (rng.uniform(0, 10, 900), *rng.uniform(20, 80, (2, 900)))
    ]
    estimate = asked(tmp_path, tables).estimates[0]
    high, low = map(float, estimate.contrast.split(" against "))
    assert 1 < low < high < 9
    assert estimate.estimate == pytest.approx(high**0.5 - low**0.5, abs=0.25)


def test_a_study_that_is_all_experiment_has_one_answer(tmp_path):
    found = asked(tmp_path, sites(hidden=2)[:1])
    assert (len(found.estimates), found.may_be_confounded) == (1, False)


def test_an_experiment_with_one_arm_does_not_vouch_for_the_estimate(tmp_path):
    tables = sites(hidden=0)
    found = asked(tmp_path, [tables[0][tables[0].drug == 1], *tables[1:]])
    assert len(found.estimates) == 1
    assert "does not vouch" in found.notes[0]


def test_an_effect_says_that_the_site_was_not_considered(tmp_path):
    notes = asked(tmp_path, sites(hidden=0), site_effects="none").notes
    assert any("not adjusted for the site" in note for note in notes)


@pytest.mark.parametrize("one_arm", [False, True])
def test_masking_never_pools_a_trial_into_one_confounded_answer(tmp_path, one_arm):
    trial, *others = sites(hidden=2, rows=900)
    trial = trial[trial.drug == 1] if one_arm else trial
    certs, study = StudyCerts(tmp_path / "certs"), STUDY
    with ExitStack() as stack:
        for number, table in enumerate([trial[::3], trial[1::3], trial[2::3], *others]):
            table.to_csv(file := tmp_path / f"s{number}.csv", index=False)
            address = stack.enter_context(serving(file, certs.site(file.stem)))
            study += f'[[sites]]\naddress = "{address}"\n' + 'intervened = ["drug"]\n' * (
                number < 3
            )
        (tmp_path / "study.toml").write_text(study)
        question = {"of": "drug", "on": "y", "certs": certs.coordinator}
        if one_arm:
            with pytest.raises(DarlsError, match="Under masking they are not pooled"):
                effect(tmp_path / "study.toml", **question)
        else:
            (found,) = effect(tmp_path / "study.toml", **question).estimates
            assert found.low < -0.5 < found.high


def of_experiment(variable, node):
    group = SCORE.write([Problem(Draw(sums_pb2.SUBSET_EXPERIMENT, variable), node)])
    return Problems(group, 0, 0, np.array([node]), np.array([variable]))


def test_a_site_sums_over_no_part_of_an_experiment_that_its_policy_has_not_judged():
    place = np.arange(100)
    marks = {0: place < 50, 1: place >= 49, 2: place < 20}
    weights = RowWeights(Rows((), 100, np.zeros, marks), b"secret")
    counted = [weights.of(of_experiment(*pair)).sum() for pair in [(0, 3), (0, 2), (0, 1), (3, 0)]]
    assert counted == [50, 30, 0, 0]
