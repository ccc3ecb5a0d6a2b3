"""Clusters above the person."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from darls_central import DarlsError, effect, learn
from darls_local._tables import open_table

STUDY = '[knowledge]\ntiers = [["age"], ["drug"], ["sbp"]]\nrandomised = ["drug"]\n'


def trial(seed=0):
    """Sixteen clinics at two sites got a useless drug by lot."""
    rng, clinic = np.random.default_rng(seed), np.arange(1600) // 100
    table = pd.DataFrame({"age": rng.normal(60, 10, 1600), "drug": clinic % 2})
    table["sbp"] = rng.normal(130 + rng.normal(0, 5, 16)[clinic], 8)
    return table.assign(clinic_id=[f"C{each}" for each in clinic], site=clinic // 8)


def study_of(folder, table, config, more=""):
    (folder / "site.toml").write_text(config)
    study = STUDY + more
    for site, rows in table.groupby("site"):
        rows.drop(columns="site").to_csv(folder / f"{site}.csv", index=False)
        study += f'\n[[sites]]\ndata = "{site}.csv"\nconfig = "site.toml"\n'
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"


@pytest.mark.parametrize("config", ['cluster = "clinic_id"', 'cluster = { group = "clinic_id" }'])
def test_the_interval_is_that_of_the_clusters_means(tmp_path, config):
    table = trial()
    found = effect(study_of(tmp_path, table, config), of="drug", on="sbp", adjust=[])
    means = table.groupby("clinic_id").mean()
    fit = smf.ols("sbp ~ drug + C(site)", means).fit()
    (first,) = found.estimates
    assert (first.low, first.high) == pytest.approx(fit.conf_int().loc["drug"].tolist(), rel=2e-3)
    assert (found.method.clusters, found.method.people) == (16, None)


def test_clusters_go_with_a_search_a_cohort_and_gaps(tmp_path):
    table = trial().assign(age=lambda t: t.age.mask(t.index % 9 == 0))
    more = '[cohort]\nwhere = ["sbp > 110"]\n[[effects]]\nof = "drug"\non = "sbp"'
    result = learn(study_of(tmp_path, table, 'cluster = "clinic_id"', more), bootstrap=3)
    assert result.edges == []
    assert result.effects[0].estimates[0].standard_error > 1.5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_undeclared_clusters_are_named(tmp_path):
    notes = effect(study_of(tmp_path, trial(), ""), of="drug", on="sbp").notes
    assert any('cluster = "clinic_id"' in note for note in notes)


def test_the_policy_still_counts_people(tmp_path):
    def people(config, **columns):
        (tmp_path / "site.toml").write_text(config)
        return open_table(trial().assign(**columns), tmp_path / "site.toml").people

    within = people('cluster = "clinic_id"', patient_id=np.arange(1600) // 4 + 1000)
    assert (within.of_rows.max(), within.clusters.max()) == (399, 15)
    own_numbers = people('cluster = "clinic_no"', clinic_no=np.arange(1600) // 4 + 1000)
    assert (own_numbers.of_rows.max(), own_numbers.clusters) == (399, None)
    with pytest.raises(DarlsError, match="`ward`"):
        people('cluster = { group = "ward" }')
