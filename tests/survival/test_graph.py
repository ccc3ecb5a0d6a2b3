"""A time to an event in the graph, and what is said when it is declared wrongly or not at all."""

import re

import numpy as np
import pytest

from darls_central._agreement.advice.censored_pairs import _fit, _words
from darls_central._result.result import Result
from darls_common._errors import InputError
from tests.cohorts.support import arcs, learned, study_in
from tests.support.daemons import run_cli
from tests.survival.support import DEATH, asked, by_site, cohort
from tests.survival.test_effects import cox

CAUSES = {("age", "death"), ("frail", "death"), ("drug", "death")}


def into_death(result):
    return {edge for edge in arcs(result) if "death" in edge}


@pytest.fixture(scope="module")
def table():
    rows = cohort("shorter-follow-up", 4000)
    return rows.assign(marker=rows.age + np.random.default_rng(1).normal(size=len(rows)))


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.slow
def test_it_has_its_causes_and_no_effects(table, tmp_path, preset):
    result = learned(by_site(table), tmp_path, DEATH, preset=preset, bootstrap=3, folds=2)
    assert into_death(result) == CAUSES
    assert result.converged
    assert result.left_out == dict.fromkeys(["status", "years"], "part of `death`")
    assert all(pair.first_mark != "tail" for pair in result.pag if pair.first == "death")
    model = next(each for each in result.models if each.variable == "death")
    terms = {term.parent: term for term in model.coefficients}
    pooled = cox(table).fit()
    for name, slope, error in zip(("drug", "age", "frail"), pooled.params, pooled.bse, strict=True):
        assert terms[name].estimate == pytest.approx(slope, abs=error)
        assert terms[name].standard_error == pytest.approx(error, rel=0.05)
    result.save(tmp_path / "out")
    assert Result.load(tmp_path / "out").models == result.models
    assert "hazard ratio" in (tmp_path / "out" / "report.html").read_text()


def test_curves_site_baselines_gaps_and_a_second_outcome(table, tmp_path):
    rng = np.random.default_rng(2)
    lived = rng.exponential(size=len(table)) / np.exp(0.5 * table.age**2 + table.site)
    rows = table.assign(weeks=np.minimum(lived, 0.3), fell=lived < 0.3)
    rows.loc[rng.random(len(rows)) < 0.2, "frail"] = np.nan
    text = DEATH + '[variables.fell]\nfamily = "survival"\ntime = "weeks"\nevent = "fell"\n'
    result = learned(by_site(rows), tmp_path, text, bootstrap=0)
    assert into_death(result) == CAUSES
    assert {edge for edge in arcs(result) if "fell" in edge} == {("age", "fell")}
    assert next(each for each in result.variables if each.name == "fell").differs_by_site
    (curve,) = next(each for each in result.models if each.variable == "fell").curves
    expected = 0.5 * (np.array(curve.values) ** 2 - curve.reference**2)
    assert curve.estimates == pytest.approx(expected, abs=0.3)


def test_a_landmark_leaves_out_the_ingredients_of_its_time(table, tmp_path):
    text = '[derived]\nsince = "years - 1"\n[cohort]\nwhere = ["years > 1"]\n'
    result = learned(by_site(table), tmp_path, text + DEATH.replace('"years"', '"since"'))
    assert result.left_out.keys() == {"years", "since", "status"}
    assert sum(site.rows for site in result.sites) == (table.years > 1).sum()


@pytest.mark.parametrize(
    ("change", "text", "message"),
    [
        ({"years": lambda t: t.years.mask(t.index == 5, -1)}, DEATH, "below 0 at .*`years`"),
        ({"start": 0.5}, DEATH + 'entry = "start"', "exit before they enter"),
        (
            {"status": lambda t: t.status + 1},
            DEATH,
            r"(?s)which is the event.*event_values = \[2\]",
        ),
        ({"status": lambda t: t.index % 3}, DEATH, "`competing_values`"),
        ({"status": 0}, DEATH, "no event at any site"),
        ({}, DEATH + 'event_values = ["dead"]', "no event at any site"),
        ({}, DEATH.replace('"years"', '"yeras"'), "Did you mean `years`"),
        ({}, DEATH.replace("death", "age"), "name of another column"),
        ({}, DEATH.replace('event = "status"', ""), 'needs `time = "COLUMN"`'),
        ({}, DEATH.replace('family = "survival"', ""), 'goes with `family = "survival"`'),
        ({}, DEATH + "event_values = [1]\ncompeting_values = [1]", "labels that differ"),
        ({}, DEATH + "missing_values = [9]", r"\[variables.years\]"),
        ({}, DEATH + '[knowledge]\nrequired = [["death", "age"]]', "an outcome only"),
        ({"years": lambda t: np.where(t.frail, "long", "short")}, DEATH, "must hold numbers"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, change, text, message):
    with pytest.raises(InputError, match=message):
        learned(by_site(cohort(rows=300).assign(**change)), tmp_path, text)


@pytest.mark.parametrize(
    ("column", "factor", "message"),
    [("status", 0, "has no event at"), ("years", 30.4, r"other units.*\[columns.years\]")],
)
def test_a_site_without_events_or_in_other_units_is_doubted(tmp_path, column, factor, message):
    sites = by_site(cohort(rows=600))
    sites[0] = sites[0].assign(**{column: sites[0][column] * factor})
    assert any(re.search(message, note) for note in asked(sites, tmp_path).notes)


def test_codes_of_its_columns_apply(tmp_path):
    rows = cohort(rows=600)
    plain = asked(by_site(rows.assign(years=rows.years.mask(rows.index < 30))), tmp_path)
    rows = rows.assign(status=np.where(rows.status, "Dead", "Alive"))
    rows.loc[:14, "years"], rows.loc[15:29, "status"] = -9, "unknown"
    text = DEATH + 'event_values = ["dead"]\n[variables.years]\nmissing_values = [-9]\n'
    text += '[variables.status]\nmissing_values = ["unknown"]\n'
    coded = asked(by_site(rows), tmp_path, 'include = ["age", "frail", "drug"]\n' + text)
    assert coded.estimates[0].estimate == pytest.approx(plain.estimates[0].estimate, abs=1e-6)


@pytest.mark.parametrize(
    "pair",
    [
        "dtime:death",
        "rtime:recur",
        "Surtime:Status",
        "TD:DIED",
        "futime:status",
        "rfstime:status",
        "edrel:rel",
        "survival_months:event",
        "OS_MONTHS:OS_STATUS",
        "days_to_last_followup:vital_status",
        "lenfol:fstat",
        "AVAL:CNSR",
        "time:cens",
        "fu_years:dead",
        "TimeToMI:MI",
        "stroke_days:stroke",
        "t2:d2_event",
        "PFS:progression",
        "weeks:censored",
        "followUpDays:alive",
        "Überlebenszeit:Tod",
    ],
)
def test_names_of_a_time_and_a_status(pair):
    assert _fit(*map(_words, pair.split(":")))


@pytest.mark.parametrize(
    "pair",
    [
        "age_years:death",
        "smokeyrs:death",
        "protime:status",
        "year:death",
        "years_of_education:died",
        "time:marital_status",
        "days:smoking_status",
        "diabetes_years:diabetes",
        "months:sex",
    ],
)
def test_names_that_are_no_such_pair(pair):
    assert not _fit(*map(_words, pair.split(":")))


@pytest.mark.slow
def test_an_undeclared_pair_warns_with_lines_that_work(tmp_path):
    rows = cohort(rows=600).rename(columns={"years": "fu_time"})
    sites = by_site(rows.assign(status=rows.status + 1))
    (warning,) = (w for w in learned(sites, tmp_path).warnings if "censored" in w)
    for on in ("fu_time", "status"):
        notes = asked(sites, tmp_path, "", on=on, horizon=None).notes
        assert any('family = "survival"' in note for note in notes)
    lines = warning.partition("study:")[2]
    assert "event_values = [2]" in lines
    assert asked(sites, tmp_path, lines, on="survival").estimates[0].hazard_ratio < 1
    sites[0].to_csv(file := tmp_path / "site.csv", index=False)
    starter = study_in(tmp_path, "").with_name("starter.toml")
    run_cli("darls_central", "check", "--data", file, "--write-study", starter)
    assert (
        '# [variables.survival]\n# family = "survival"\n# time = "fu_time"' in starter.read_text()
    )
