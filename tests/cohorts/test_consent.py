"""A site takes a cohort only with its steward's consent, and no formula singles anyone out."""

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._v1 import cohort_pb2, schema_pb2, site_pb2
from darls_local._guard.approval.desk import open_folder
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._guard.state import State
from darls_local._tables import open_table
from tests.cohorts.support import admissions, flow, learned
from tests.support.daemons import run_cli
from tests.support.serving import ask, behind_server, serving, site_for, summand
from tests.support.stewards import asking_site, stewards, submit

STUDY = """
exclude = ["height", "weight"]
derived.bmi = "weight / power(height / 100, 2)"
cohort.where = ["bmi >= 22", "ward = 'medical'"]
"""


@pytest.fixture
def file(tmp_path):
    """One patient is 73.8, and no other is from 73.7 to 73.9."""
    rng = np.random.default_rng(0)
    age = rng.uniform(30, 90, 400).round(1)
    age[(age > 73.65) & (age < 73.95)], age[0] = 60, 73.8
    sex = np.append("m", rng.choice(["f", "m"], 399))
    income = rng.normal(50_000, 9000, 400).round(1)
    frame = pd.DataFrame({"age": age, "sex": sex, "income": income, "w": rng.uniform(1, 3, 400)})
    frame.to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


@pytest.fixture
def stays(tmp_path):
    admissions(0).to_csv(tmp_path / "stays.csv", index=False)
    return tmp_path / "stays.csv"


def schema(formula=None, variable="income", **cohort):
    derived = [{"name": "x", "formula": formula}] if formula else []
    return schema_pb2.Schema(
        variables=[{"name": "x" if formula else variable, "family": "gaussian"}],
        cohort=cohort_pb2.Cohort(derived=derived, **cohort),
    )


def request(asked, **parts):
    return site_pb2.Request(protocol_version=PROTOCOL_VERSION, schema=asked, **parts)


def tally(site, *formula, **cohort):
    return summand(site, "Tally", request(schema(*formula, **cohort)))


def test_without_consent_a_site_refuses_and_names_both_ways(stays, tmp_path):
    with serving(stays) as address:
        with pytest.raises(RefusedError, match=r"--approvals.*allow_cohorts = true"):
            learned([address], tmp_path, STUDY)
        assert learned([address], tmp_path, 'weights = "height"').effective_rows
    (tmp_path / "policy.toml").write_text("min_rows = 20")
    embedded = STUDY + '[[sites]]\ndata = "stays.csv"\npolicy = "policy.toml"'
    with pytest.raises(RefusedError, match="allow_cohorts"):
        learned([], tmp_path, embedded)


def test_a_daemon_that_allows_cohorts_needs_state(stays, tmp_path):
    (tmp_path / "policy.toml").write_text("allow_cohorts = true")
    done = run_cli("darls_local", "serve", stays, "--policy", tmp_path / "policy.toml", timeout=60)
    assert done.returncode == 2
    assert "--state" in done.stderr


def test_the_screen_shows_the_rules_word_for_word_with_the_rows_they_leave(stays, tmp_path):
    site = asking_site(stays, tmp_path / "approvals")
    with behind_server(site) as address, stewards(tmp_path / "approvals"):
        result = learned([address], tmp_path, STUDY, wait=60)
    folder = open_folder(tmp_path / "approvals")
    screen = "\n".join(line for _, line in folder.find(folder.ids()[0]).explanation)
    frame = admissions(0).query("weight / (height / 100) ** 2 >= 22")
    medical = frame[frame.ward == "medical"]
    assert "bmi = weight / power(height / 100, 2)" in screen
    assert f"bmi >= 22 -> leaves {len(frame)} rows of {frame.patient_id.nunique()} people" in screen
    assert f"ward = 'medical' -> leaves {len(medical)} rows" in screen
    assert f"{len(medical)} of the {len(admissions(0))} rows" in screen
    assert result.sites[0].rows == len(medical)


def test_an_approval_binds_the_cohort_and_submitting_tells_nothing(file, tmp_path):
    site = asking_site(file, tmp_path / "approvals")
    folder = open_folder(tmp_path / "approvals")
    verdict, tag = submit(site, site_pb2.Proposal(reading=schema(where=["age > 50"])))
    folder.approve(verdict.id, days=1)
    assert summand(site, "Tally", request(schema(where=["age > 50"]), study=tag))[0] < 400
    for other in (schema(where=["age > 60"]), schema()):
        with pytest.raises(RefusedError, match="another cohort"):
            ask(site, "Tally", request(other, study=tag))
    for probe in (schema(where=["age = 73.8"]), schema("case when age = 73.8 then 1 else 0 end")):
        verdict, _ = submit(site, site_pb2.Proposal(reading=probe))
        assert verdict.state == "waiting"
        assert "even if you approve" in dict(folder.find(verdict.id).explanation)["Refused"]


def test_a_column_that_is_not_offered_is_as_one_that_is_not_there(file):
    site, errors = site_for(file, allow_cohorts=True, columns=("age", "sex")), []
    for name in ("income", "salary"):
        for cohort in ({"where": [f"{name} > 0"]}, {"weights": name}, {"carry": [name]}):
            with pytest.raises(InputError, match="does not offer") as error:
                tally(site, "age + 1", **cohort)
            errors.append(str(error.value).replace(name, ""))
    assert errors[:3] == errors[3:]
    assert tally(site, "age + 1")[0] == 400


@pytest.mark.parametrize("rules", [{}, {"min_cell": 3}])
@pytest.mark.parametrize(
    "formula",
    [
        "case when age = 73.8 then income else 0 end",
        "case when age <> 73.8 then income else 0 end",
        "income + case age when 73.8 then income else 0 end",
        "income * (age = 73.8)",
        "case when age = 73.8 then null else income end",
        "case when age <> 73.8 then income end",
        "least(age, 73.85) - least(age, 73.75)",
        "income * (age > 73.7) * (age < 73.9)",
        "case when age > 73.7 then case when age < 73.9 then 0 else income end else income end",
        "case when sex = 'f' or age = 73.8 then income else 0 end",
        "income * exp(-1000 * (age - 73.8) ^ 2)",
        "income + 1 / (1e-9 + (age - 73.8) ^ 2)",
        "income * (floor(age / 73.75) - floor(age / 73.85))",
        "income * (sign(age - 73.75) - sign(age - 73.85))",
        "income * greatest(0.05 - abs(age - 73.8), 0)",
        "coalesce(income + 0 / (age - 73.8), 0)",
        "coalesce(income + 0 * nullif(age, 73.8), 0)",
    ],
)
def test_no_formula_singles_a_patient_out(file, formula, rules):
    with pytest.raises(RefusedError, match=r"min_cell.*derived\.x.*fewer than 3 people"):
        tally(site_for(file, allow_cohorts=True, **rules), formula)


def test_ordinary_formulas_pass(file):
    site = site_for(file, allow_cohorts=True, min_cell=3)
    for formula in (
        "case when age >= 65 then income else 0 end",
        "ln(income) / sqrt(age)",
        "floor(age / 10) + (sex = 'f') + (income > 55000)",
        "least(income, 60000)",
        "case when age < 50 then 1 when age < 70 then 2 else 3 end",
    ):
        assert tally(site, formula)[0] == 400


@pytest.mark.parametrize("rules", [{}, {"min_cell": 3}])
def test_a_lone_gap_or_a_rare_outcome_does_not_cost_the_study(file, tmp_path, rules):
    frame = pd.read_csv(file).assign(status=[2, 2, *[0, 1] * 199])
    frame.assign(income=frame.income.mask(frame.index == 9)).to_csv(file, index=False)
    text = """
        include = ["rich", "band", "died", "age"]
        [derived]
        rich = "income > 55000"
        band = "case when income < 45000 then 'low' when income >= 45000 then 'high' end"
        died = "case when status = 2 then 1 else 0 end"
    """
    with serving(file, allow_cohorts=True, **rules) as address:
        assert {"rich", "band"} <= set(learned([address], tmp_path, text).order)
        with pytest.raises(RefusedError, match="fewer than 3"):
            learned([address], tmp_path, text + 'x = "income * died"')


@pytest.mark.parametrize("formula", ["age = 73.8", "case when age = 73.8 then 1 else 0 end"])
def test_a_level_of_one_patient_is_refused_or_withheld(file, formula):
    with pytest.raises(RefusedError, match="fewer than 3"):
        tally(site_for(file, allow_cohorts=True), formula)
    site, asked = site_for(file, allow_cohorts=True, min_cell=3), schema(formula)
    assert tally(site, formula)[1] == 0
    asked.incomplete, asked.variables[0].family, asked.variables[0].levels[:] = (
        True,
        "bernoulli",
        "01",
    )
    assert summand(site, "Tally", request(asked)).tolist() == [400, 395, 0]


def test_a_condition_is_judged_within_the_cohort_and_in_people(file):
    site = site_for(file, allow_cohorts=True)
    with pytest.raises(RefusedError, match="fewer than 3"):
        tally(site, "income * (age > 73.75)", where=["age < 73.85"])
    frame = pd.read_csv(file).assign(patient_id=range(400))
    pd.concat([frame] * 4).to_csv(file, index=False)
    with pytest.raises(RefusedError, match="fewer than 3"):
        tally(site_for(file, allow_cohorts=True), "income * (age = 73.8)")


@pytest.mark.parametrize("rules", [{}, {"min_cell": 3}])
def test_two_studies_cannot_differ_by_one_patient_even_across_a_restart(file, tmp_path, rules):
    def restarted():
        policy = Policy(allow_cohorts=True, **rules)
        return Site(open_table(file), "a", policy, state=State(tmp_path / "state"))

    tally(restarted(), "income * (age > 73.75)")
    with pytest.raises(RefusedError, match="an earlier one"):
        tally(restarted(), "income * (age > 73.85)")
    rules_tried = ["age > 73.75", "age > 73.85", "age <> 73.8", "age > 0"]
    counts = [tally(restarted(), where=[rule])[0] for rule in rules_tried]
    sums = [tally(restarted(), where=[rule])[1] for rule in rules_tried]
    patient = pd.read_csv(file).income[0]
    for first, second in ((0, 1), (2, 3)):
        assert abs(counts[first] - counts[second]) not in (1, 2)
        assert abs(sums[first] - sums[second]) != pytest.approx(patient)


def test_weights_cannot_single_a_patient_out(file):
    frame = pd.read_csv(file)
    frame.assign(w=np.where(frame.age == 73.8, 2, 1)).to_csv(file, index=False)
    with pytest.raises(RefusedError, match="weights set fewer than 3"):
        tally(site_for(file, min_cell=3), weights="w")
    frame.assign(w=np.where(frame.age == 73.8, 1e6, frame.w)).to_csv(file, index=False)
    with pytest.raises(RefusedError, match="min_rows"):
        tally(site_for(file), weights="w")


def test_a_formula_does_not_carry_an_extreme_value_past_the_cap(file):
    frame = pd.read_csv(file)
    frame.assign(income=np.where(frame.age == 73.8, 2_734_519, frame.income)).to_csv(
        file, index=False
    )
    site = site_for(file, allow_cohorts=True, min_cell=3)
    shifted = tally(site, "age + income / 1e6")[1] - frame.age.sum()
    assert 1e6 * shifted == pytest.approx(tally(site)[1])


def test_the_flow_gives_no_small_count(file, tmp_path):
    text = 'cohort.where = ["age <> 73.8", "age > 40", "income > 35000"]'
    with serving(file, allow_cohorts=True, min_cell=3) as address:
        result = learned([address], tmp_path, text)
    counts = [rows for _, rows, _ in flow(result)]
    exact = [rows for _, rows, _ in flow(learned([file], tmp_path, text))]
    assert counts[:2] == [400, 400]
    assert not (np.diff(counts) % 5).any()
    assert counts[:4] == pytest.approx(exact, abs=12)
    assert result.cohort[2].approximate


def test_a_pinned_site_is_named_and_never_ignores_a_rule(file, tmp_path):
    with (
        serving(file, pinned_schema="none yet") as address,
        pytest.raises(DarlsError, match="upgrade"),
    ):
        learned([address], tmp_path, 'cohort.where = "age > 50"')
    site = site_for(file, pinned_schema="none yet", allow_cohorts=True)
    for method in ("Describe", "Tally"):
        with pytest.raises(RefusedError, match="pin"):
            ask(site, method, request(schema(where=["age > 50"])))


@pytest.mark.slow
@pytest.mark.parametrize("version", ["release", "release_0_2"])
def test_a_site_of_an_earlier_release_is_named(version, request, daemons, file, tmp_path):
    site = daemons.start(file, "--name", "elder", env=request.getfixturevalue(version).env)
    for text in ('cohort.where = "age > 50"', 'weights = "w"', 'derived.x = "age + 1"'):
        with pytest.raises(InputError, match="at elder to upgrade"):
            learned([site.address], tmp_path, text)
