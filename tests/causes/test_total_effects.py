"""Total effects, against statsmodels on the pooled rows and against known truths."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

from darls_central import DarlsError, Result, effect, learn
from tests.support.daemons import run_cli

KNOWLEDGE = """
[variables.cost]
transform = "log"
[knowledge]
tiers = [["age", "coin"], ["frailty"], ["drug"], ["marker"], ["pain", "dead", "cost", "grade"]]
"""


def patients(rows=1800, seed=0, confounding=1.0):
    rng, site = np.random.default_rng(seed), np.arange(rows) % 3
    age = rng.normal(60, 10, rows)
    frailty = rng.normal((age - 60) / 10)
    drug = (rng.random(rows) < expit(confounding * frailty + site - 1)).astype(int)
    marker = rng.normal(drug)
    return pd.DataFrame(
        {
            "site": site,
            "age": age,
            "coin": rng.integers(2, size=rows),
            "frailty": frailty,
            "drug": drug,
            "marker": marker,
            "pain": rng.normal(5 + frailty - drug - marker / 2 + site, 1 + drug),
            "dead": (rng.random(rows) < expit(frailty - drug + site - 1)).astype(int),
            "cost": np.exp(rng.normal(drug / 2 + frailty / 3, 0.5)),
            "grade": np.digitize(frailty + drug + rng.logistic(size=rows), [0, 1.5]) + 1,
        }
    )


def split(table):
    return [part.drop(columns="site") for _, part in table.groupby("site")]


def study_file(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("ward"), patients()
    study = study_file(folder, KNOWLEDGE + '[[effects]]\nof = "drug"\non = "pain"')
    result = learn(split(table), study=study, bootstrap=0, out=folder)

    def ask(of, on, **options):
        return effect(split(table), result, of=of, on=on, study=study, **options)

    return table, result, ask, folder


def test_a_difference_in_means_is_that_of_least_squares_with_a_sandwich(ward):
    table, result, ask, folder = ward
    (found,) = ask("drug", "pain", estimator="regression").estimates
    fit = smf.ols("pain ~ drug + age + coin + frailty + C(site)", table).fit(cov_type="HC2")
    assert (found.contrast, found.adjustment) == ("1 against 0", "age, coin, frailty, the site")
    assert found.estimate == pytest.approx(fit.params.drug, rel=1e-4)
    assert found.standard_error == pytest.approx(fit.bse.drug, rel=2e-3)
    assert found.low < -1.5 < found.high
    assert "`marker`" in found.why
    assert result.effects[0].sensitivity[0].estimate == pytest.approx(found.estimate)
    assert Result.load(folder).effects == result.effects
    assert sum(result.trace.rounds_by_stage.values()) == result.communication.rounds


def test_risks_have_the_variance_of_their_influence_function(ward):
    table, _, ask, _ = ward
    (found,) = ask("drug", "dead", adjust=["frailty"], estimator="regression").estimates
    fit = smf.logit("dead ~ C(site) + frailty + drug", table).fit(disp=0)
    influences, risks = [], []
    for drug in (1, 0):
        design = np.column_stack([fit.model.exog[:, :-1], np.full(len(table), drug)])
        chances = expit(design @ fit.params.to_numpy())
        moved = fit.model.score_obs(fit.params) @ fit.cov_params().to_numpy()
        through = moved @ design.T @ (chances * (1 - chances))
        influences.append((chances - chances.mean() + through) / len(table))
        risks.append(chances.mean())
    assert found.level == "1"
    assert found.means == pytest.approx(risks, abs=1e-4)
    assert found.standard_error == pytest.approx(
        np.hypot.reduce(np.subtract(*influences)), rel=3e-3
    )
    log_error = np.hypot.reduce(influences[0] / risks[0] - influences[1] / risks[1])
    assert np.log(found.ratio_high / found.ratio) == pytest.approx(1.961 * log_error, rel=5e-3)
    assert found.e_value == pytest.approx((1 + np.sqrt(1 - found.ratio)) / found.ratio)


def test_each_level_of_an_outcome_gets_its_risk(ward):
    table, _, ask, _ = ward
    found = ask("drug", "grade", adjust=[], estimator="regression").estimates
    fit = smf.mnlogit("grade ~ drug + C(site)", table).fit(disp=0)
    expected = (fit.predict(table.assign(drug=1)) - fit.predict(table.assign(drug=0))).mean()
    assert [each.level for each in found] == ["1", "2", "3"]
    assert [each.estimate for each in found] == pytest.approx(expected.tolist(), abs=1e-3)


def test_a_logarithm_is_answered_in_the_units_of_the_file(ward):
    table, _, ask, _ = ward
    (found,) = ask("drug", "cost").estimates
    truth = np.exp(table.frailty / 3 + 0.125).mean() * np.expm1(0.5)
    assert found.low < truth < found.high < 1.25 * truth


def test_a_number_is_set_to_its_quartiles_along_its_curve():
    rng = np.random.default_rng(1)
    dose = rng.lognormal(3, 1, 2000)
    table = pd.DataFrame({"dose": dose, "relief": rng.normal(np.log(dose), 0.5)})
    found = effect(table, learn(table, bootstrap=0), of="dose", on="relief", adjust=[]).estimates[0]
    high, low = map(float, found.contrast.split(" against "))
    assert [high, low] == pytest.approx(np.quantile(dose, [0.75, 0.25]), rel=0.03)
    assert found.estimate == pytest.approx(np.log(high / low), abs=3 * found.standard_error)


def test_no_path_still_gives_an_estimate_and_a_mediator_a_caution(ward):
    ask = ward[2]
    none = ask("coin", "pain")
    assert not none.has_path
    assert none.estimates[0].low < 0 < none.estimates[0].high
    direct = ask("drug", "pain", adjust=["frailty", "Marker"])
    assert direct.estimates[0].low < -1 < direct.estimates[0].high
    assert "may affect `marker`" in direct.notes[0]
    assert "only an association" in ask("pain", "drug").notes[0]


def test_open_directions_give_each_answer():
    rng = np.random.default_rng(0)
    c = rng.normal(size=2000)
    a = rng.normal(c)
    table = pd.DataFrame({"c": c, "a": a, "b": rng.normal(a / 2 + 0.8 * c)})
    found = effect(table, learn(table, bootstrap=0), of="a", on="b")
    assert sorted(each.adjusted_for for each in found.estimates) == [[], ["c"]]
    assert any("effect is 0" in note for note in found.notes)


def test_a_randomised_treatment_has_no_e_value(ward, tmp_path):
    table = ward[0][["coin", "frailty", "pain"]].assign(pain=lambda t: t.pain + t.coin)
    text = '[knowledge]\nrandomised = ["coin"]\n[[effects]]\nof = "coin"\non = "pain"'
    (found,) = learn(table, study=study_file(tmp_path, text), bootstrap=0).effects
    assert not found.may_be_confounded
    assert found.estimates[0].e_value is None
    assert found.estimates[0].estimate == pytest.approx(table.groupby("coin").pain.mean().diff()[1])


def asked_in_study(folder, tables, extra=""):
    text = '[knowledge]\ntiers = [["frailty"], ["drug"], ["pain"]]\n'
    text += f'[[effects]]\nof = "drug"\non = "pain"\n{extra}'
    return learn(tables, study=study_file(folder, text), bootstrap=0).effects[0]


def test_groups_that_barely_overlap_are_flagged(ward, tmp_path):
    assert not ward[1].effects[0].estimates[0].poor_overlap
    found = asked_in_study(tmp_path, patients(confounding=5)[["frailty", "drug", "pain"]])
    assert found.estimates[0].poor_overlap
    assert any("Poor overlap" in note for note in found.notes)


@pytest.mark.filterwarnings("ignore:Perfect separation")
def test_groups_that_do_not_overlap_at_all_get_no_estimate(tmp_path):
    table = patients(600)[["drug", "pain"]]
    table["frailty"] = np.where(table.drug, "treated", np.resize(["fit", "frail"], len(table)))
    found = asked_in_study(tmp_path, table, 'adjust = ["frailty"]')
    assert not found.estimates
    assert "do not overlap" in found.notes[-1]


def test_gaps_that_depend_on_the_outcome_do_not_bias_the_effect(tmp_path):
    rng, table = np.random.default_rng(1), patients(3000)[["frailty", "drug"]]
    table = table.assign(pain=rng.normal(table.frailty - table.drug))
    whole = smf.ols("pain ~ drug + frailty", table).fit(cov_type="HC1")
    lost = rng.random(len(table)) < 0.7 * (table.pain > 0)
    found = asked_in_study(tmp_path, table.assign(frailty=table.frailty.mask(lost)))
    assert found.rows == len(table)
    assert found.estimates[0].estimate == pytest.approx(whole.params.drug, abs=1.5 * whole.bse.drug)
    assert found.estimates[0].standard_error > 1.05 * whole.bse.drug


def test_a_refused_question_does_not_cost_the_graph(tmp_path):
    patients(300)[["drug", "pain"]].to_csv(tmp_path / "ward.csv", index=False)
    site = '[[sites]]\ndata = "ward.csv"\npolicy = "policy.toml"\n'
    (tmp_path / "policy.toml").write_text("")
    needed = learn(study_file(tmp_path, site), bootstrap=0).communication.rounds
    (tmp_path / "policy.toml").write_text(f"max_requests_per_day = {needed + 1}")
    study = study_file(tmp_path, site + '[[effects]]\nof = "drug"\non = "pain"')
    with pytest.warns(UserWarning, match="No effect of `drug`.*max_requests_per_day"):
        result = learn(study, bootstrap=0)
    assert not result.effects[0].estimates


def test_a_persons_rows_count_as_one_person(tmp_path):
    table = patients(400)[["frailty", "drug", "pain"]].rename_axis("id").reset_index()
    visits = table.loc[table.index.repeat(4)].reset_index(drop=True)
    visits["pain"] += np.random.default_rng(0).normal(size=len(visits))
    visits.to_csv(tmp_path / "visits.csv", index=False)
    (tmp_path / "site.toml").write_text('cluster = "id"')
    site = 'adjust = ["frailty"]\nestimator = "regression"\n'
    site += '[[sites]]\ndata = "visits.csv"\nconfig = "site.toml"'
    (found,) = asked_in_study(tmp_path, [], site).estimates
    fit = smf.ols("pain ~ drug + frailty", visits).fit("pinv", "cluster", {"groups": visits.id})
    assert found.standard_error == pytest.approx(fit.bse.drug, rel=0.02)


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        ({"of": "drugg", "on": "pain"}, "`drugg`.*`drug`"),
        ({"of": "pain", "on": "Pain"}, "twice"),
        ({"of": "drug", "on": "pain", "adjust": ["pain"]}, "holds `pain`"),
    ],
)
def test_a_bad_question_is_refused(ward, question, complaint):
    with pytest.raises(DarlsError, match=complaint):
        ward[2](**question)


def test_other_data_than_the_results_is_noticed(ward):
    table, result, *_ = ward
    with pytest.raises(DarlsError, match=r"`cost` has .* another transform"):
        effect(split(table), result, of="drug", on="cost")
    with pytest.warns(UserWarning, match="learned from 1,800 rows"):
        effect(split(table)[:2], result, of="drug", on="pain")


@pytest.mark.slow
def test_the_command_asks_daemons_and_they_log_it(ward, daemons, tmp_path):
    table, result, _, folder = ward
    options = []
    for number, part in enumerate(split(table)):
        part.to_csv(file := tmp_path / f"site{number}.csv", index=False)
        daemon = None if number else daemons.start(file, "--audit-log", tmp_path / "audit.log")
        options += ["--site", daemon.address] if daemon else ["--data", file]
    question = ["--result", folder, "--of", "drug", "--on", "pain", "--json"]
    run = run_cli("darls_central", "effect", folder / "study.toml", *options, *question)
    assert run.returncode == 0, run.stderr
    (found,) = json.loads(run.stdout)["estimates"]
    assert found["estimate"] == pytest.approx(result.effects[0].estimates[0].estimate)
    assert "Influence" in (tmp_path / "audit.log").read_text()
