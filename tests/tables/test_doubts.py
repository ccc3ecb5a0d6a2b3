"""Each check finds its kind of fault, spares clean columns, and reaches all who should know."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_central._cli.check import check
from darls_central._result.result import Result
from darls_common._checks.detection_limit import side_of_limit
from darls_common._doubts import Fix, doubts_about
from darls_common._v1.schema_pb2 import Schema
from darls_local._guard.answers.description import describe
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.support.serving import behind_server
from tests.support.stewards import asking_site, stewards
from tests.tables.sample import advised_lines, agreement_of, split, study_of, written

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = 600
QUESTION = '[[effects]]\nof = "drug"\non = "sbp"\n'
TIERS = '[knowledge]\ntiers = [["x"], ["drug"], ["sbp"]]\n'


def mixed(rng, values, others, share):
    return np.where(rng.random(len(values)) < share, others, values)


def flags(frame, config=None, **rules):
    told = describe(open_table(frame, config), "site", Policy(**rules), Schema())
    return {column.name: list(column.checks) for column in told.columns if column.checks}


def trial(rng, x):
    """`x` confounds a drug whose effect is -5."""
    z = (x - x.mean()) / x.std()
    drug = (z + rng.normal(size=len(x)) > 0).astype(int)
    sbp = 140 + 6 * z - 5 * drug + rng.normal(0, 3, len(x))
    return pd.DataFrame({"x": x, "drug": drug, "sbp": sbp.round(1)})


def kinds(outcome):
    return [(doubt.kind, doubt.variable) for doubt in outcome.agreement.doubts]


FAULTY = {
    "zeros": ("far_zeros", lambda r: mixed(r, r.normal(28, 5, ROWS).round(1), 0, 0.1)),
    "skewed": ("far_zeros", lambda r: mixed(r, r.lognormal(4.7, 0.3, ROWS).round(), 0, 0.3)),
    "codes": (
        "far_code",
        lambda r: mixed(r, r.normal(130, 15, ROWS), r.choice([777, 888], ROWS), 0.1),
    ),
    "below": (
        "far_code",
        lambda r: mixed(r, r.lognormal(9, 1, ROWS), r.choice([-8, -9], ROWS), 0.1),
    ),
    "grades": (
        "far_code",
        lambda r: mixed(r, r.integers(1, 6, ROWS), r.choice([97, 98], ROWS), 0.1),
    ),
    "degrees": ("two_groups", lambda r: mixed(r, t := r.normal(37, 1, ROWS), 1.8 * t + 32, 0.1)),
    "inches": ("two_groups", lambda r: mixed(r, t := r.normal(170, 9, ROWS), t / 2.54, 0.3)),
    "moles": ("two_groups", lambda r: mixed(r, t := r.lognormal(0, 0.4, ROWS), 88 * t, 0.5)),
}
CLEAN = {
    "skewed": lambda r: r.lognormal(1, 1.5, ROWS).round(2),
    "heavy tails": lambda r: r.standard_t(2, ROWS).round(),
    "earnings": lambda r: mixed(r, r.lognormal(8, 1, ROWS).round(), 0, 0.3),
    "doses": lambda r: r.choice([0, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 80, 100, 200], ROWS),
    "two populations": lambda r: r.normal(size=ROWS) + 4 * (r.random(ROWS) < 0.4),
    "ceiling": lambda r: mixed(r, r.normal(0.65, 0.15, ROWS).clip(max=0.883).round(3), 1, 0.3),
    "floor": lambda r: r.lognormal(2, 1, ROWS).clip(1).round(2),
}


@pytest.mark.parametrize("case", FAULTY)
def test_values_far_from_the_rest_are_found(case):
    kind, draw = FAULTY[case]
    for seed in range(5):
        assert flags(pd.DataFrame({"x": draw(np.random.default_rng(seed))})) == {"x": [kind]}


@pytest.mark.parametrize("case", CLEAN)
def test_awkward_but_clean_columns_raise_nothing(case):
    for seed in range(5):
        assert not open_table(pd.DataFrame({"x": CLEAN[case](np.random.default_rng(seed))})).notices


def test_a_heap_that_a_category_or_the_config_explains_is_real(tmp_path):
    rng = np.random.default_rng(0)
    treated = rng.random(ROWS) < 0.7
    frame = pd.DataFrame({"dose": treated * rng.normal(50, 5, ROWS)})
    assert flags(frame) == flags(frame.assign(measured=treated)) == {"dose": ["far_zeros"]}
    assert not flags(frame.assign(treated=treated))
    assert not flags(frame, written(tmp_path / "c.toml", '[columns.dose]\nread_as = "numbers"'))
    # A column that the policy does not offer must not show through another's flag.
    assert flags(frame.assign(treated=treated), columns=("dose",)) == {"dose": ["far_zeros"]}


def test_a_flag_rests_on_enough_people():
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(50, 5, ROWS)})
    frame.loc[:11, "x"] = -999
    assert flags(frame, min_label_rows=12) == {"x": ["far_code"]}
    assert not flags(frame, min_label_rows=13)
    assert not flags(frame, min_cell=13)
    assert not flags(frame.assign(patient_id=np.arange(ROWS) // 6))


def test_a_doubt_reaches_the_result_and_the_starter_and_its_fix_ends_it(tmp_path):
    rng = np.random.default_rng(1)
    frame = trial(rng, rng.normal(28, 4, ROWS).round(1))
    frames = split(frame.assign(x=mixed(rng, frame.x, 0, 0.1)), 2)
    declared = "[variables.x]\nmissing_values = [-1]\n"
    study = study_of(tmp_path, frames, declared + TIERS + QUESTION)
    result = learn(study)
    result.save(tmp_path / "out")
    [stored] = json.loads((tmp_path / "out" / "result.json").read_text())["doubts"]
    assert (stored["kind"], stored["variable"], len(stored["sites"])) == ("far_zeros", "x", 2)
    [doubt] = Result.load(tmp_path / "out").doubts
    assert doubt.fix == Fix("study", ("variables", "x"), {"missing_values": [-1, 0]})
    assert (doubts_about(["X"], [doubt]), doubts_about(["sbp"], [doubt])) == ([doubt], [])

    assert str(doubt) in result.effects[0].notes

    check(study, write_study=tmp_path / "starter.toml")
    starter = (tmp_path / "starter.toml").read_text()
    assert "# missing_values = [-1, 0]" in starter.partition("\n[variables.x]\n")[2]
    assert tomllib.loads(starter)["variables"]["x"]["missing_values"] == ["-1"]
    [warning] = (text for text in result.warnings if "zeros" in text)
    assert not kinds(agreement_of([], study_of(tmp_path, frames, advised_lines(warning))))


@pytest.mark.parametrize(
    ("label", "side"),
    [
        *((text, -1) for text in ("ND", "n.d.", "BLQ", "<LOD", "< LLOQ", "Not detected", "<0,5")),
        *((text, -1) for text in ("undetectable", "below detection limit", "< 5 ng/mL", "BDL")),
        *((text, 1) for text in (">1000", "TNTC", ">ULOQ", "above range")),
        *((text, 0) for text in ("not done", "refused", "haemolysed", "11F", "lost")),
    ],
)
def test_results_beyond_a_limit(label, side):
    assert side_of_limit(label) == side
    values = np.random.default_rng(0).lognormal(size=100).round(3).astype(str).astype(object)
    values[:30] = label
    assert flags(pd.DataFrame({"x": values})) == ({"x": ["detection_limit"]} if side else {})


@pytest.mark.parametrize("ticks", [("Y", "Y"), ("x", "Yes"), (1, 1), (True, "✓")])
def test_a_box_that_is_ticked_or_blank_has_two_levels(tmp_path, ticks):
    rng = np.random.default_rng(2)
    frames = split(trial(rng, (rng.random(ROWS) < 0.3).astype(int)), 2)
    ticked = sum(frame.x.sum() for frame in frames)
    frames = [f.assign(x=f.x.map({1: tick})) for f, tick in zip(frames, ticks, strict=True)]
    outcome = agreement_of([], study_of(tmp_path, frames))
    assert outcome.levels("x") == ("no", "yes")
    assert outcome.variables["x"].level_counts == (ROWS - ticked, ticked)
    assert "read as no" in outcome.warning_about("x")


def test_a_box_may_be_ticked_with_its_own_caption():
    frame = pd.DataFrame({"asthma": ["Asthma", "", ""] * 20, "y": np.arange(60) ** 0.5})
    assert agreement_of([frame]).variables["asthma"].level_counts == (40, 20)


def test_under_approvals_the_study_itself_must_read_blanks_as_no(tmp_path):
    frame = trial(np.random.default_rng(2), np.arange(ROWS) % 2)
    frame.assign(x=frame.x.map({1: "Y"})).to_csv(file := tmp_path / "north.csv", index=False)
    folder = tmp_path / "approvals"
    with behind_server(asking_site(file, folder)) as address, stewards(folder):
        first = agreement_of([address])
        study = written(tmp_path / "study.toml", advised_lines(first.warning_about("x")))
        assert "x" in first.agreement.left_out
        assert agreement_of([address], study).variables["x"].level_counts == (ROWS / 2, ROWS / 2)


def test_blanks_stay_missing_where_another_site_writes_its_noes(tmp_path):
    north, south = split(trial(np.random.default_rng(2), np.arange(ROWS) // 2 % 2), 2)
    frames = [north.assign(x=north.x.map({1: "Y"})), south.assign(x=south.x.map({0: "N", 1: "Y"}))]
    outcome = agreement_of([], study_of(tmp_path, frames), incomplete="use")
    assert outcome.variables["x"].gaps == ROWS / 4
    [doubt] = (each for each in outcome.agreement.doubts if each.kind == "ticked_or_blank")
    mended = agreement_of([], study_of(tmp_path, frames, config=str(doubt.fix)), incomplete="use")
    assert mended.variables["x"].level_counts == (ROWS / 2, ROWS / 2)


def test_a_column_of_the_tiers_is_not_left_out_in_passing(tmp_path):
    frame = trial(np.random.default_rng(3), np.arange(ROWS) // 2 % 2)
    frames = split(frame.assign(x=frame.x.map({1: "insulin"})), 2)
    assert not agreement_of([], study_of(tmp_path, frames)).warnings
    outcome = agreement_of([], study_of(tmp_path, frames, TIERS))
    assert len(doubts_about(["drug", "sbp"], outcome.agreement.doubts)) == 1
    fix = advised_lines(outcome.warning_about("x"))
    assert len(agreement_of([], study_of(tmp_path, frames, fix + TIERS)).levels("x")) == 2


def test_each_site_may_have_its_own_clinics():
    frames = split(trial(np.random.default_rng(3), np.arange(ROWS) ** 0.5), 2)
    own = [
        f.assign(clinic_id=np.resize([f"C{n}1", f"C{n}2"], len(f))) for n, f in enumerate(frames)
    ]
    assert not agreement_of(own).warnings


def test_an_outlier_is_noted_on_the_effect(tmp_path):
    rng = np.random.default_rng(0)
    frame = trial(rng, rng.normal(28, 4, ROWS))
    frame.loc[[3, 8], "sbp"] = 1400, 1350
    [effect] = learn(study_of(tmp_path, split(frame, 2), TIERS + QUESTION)).effects
    assert any("cells of `sbp` lie far" in note for note in effect.notes)


def test_small_whole_numbers_may_be_codes(tmp_path):
    rng = np.random.default_rng(4)
    codes = rng.choice(6, ROWS, p=[0.3, 0.3, 0.2, 0.12, 0.07, 0.01])
    frame = pd.DataFrame({"sbp": rng.normal(size=ROWS), "drug": codes, "given": codes[::-1]})
    frames = split(frame.assign(visits=np.roll(codes, 1)), 2)
    outcome = agreement_of([], study_of(tmp_path, frames))
    assert kinds(outcome) == [("codes_as_count", "drug"), ("codes_as_count", "given")]
    [warning] = outcome.warnings
    assert (
        len(agreement_of([], study_of(tmp_path, frames, advised_lines(warning))).levels("drug"))
        == 6
    )
    asked = agreement_of([], study_of(tmp_path, frames, QUESTION.replace("drug", "given")))
    assert "taken for a count" in asked.warning_about("given")


def test_baseline_and_visits_on_separate_rows_are_joined_by_the_advice(tmp_path):
    rng = np.random.default_rng(5)
    people = trial(rng, rng.normal(60, 9, 300).round()).rename_axis("record_id").reset_index()
    visits = people[["record_id", "sbp"]].loc[people.index.repeat(2)]
    visits = visits.assign(sbp=visits.sbp + rng.normal(size=len(visits)))
    rows = pd.concat([people.drop(columns="sbp"), visits])
    frames = [rows[rows.record_id % 2 == site] for site in (0, 1)]
    outcome = agreement_of([], study_of(tmp_path, frames), incomplete="use")
    [advice] = (text for text in outcome.warnings if "join a person's rows" in text)
    [unanswered] = learn(study_of(tmp_path, frames, TIERS + QUESTION)).effects
    assert "join a person's rows" in unanswered.notes[-1]
    result = learn(
        study_of(tmp_path, frames, advised_lines(advice) + TIERS, "allow_cohorts = true")
    )
    assert ("drug", "sbp") in {(edge.source, edge.target) for edge in result.edges}


@pytest.mark.parametrize("fill", [1e15, 1e20, 9.96921e36, -3.4028235e38, 1.7e308])
def test_one_fill_value_erases_no_edge(fill):
    rng = np.random.default_rng(6)
    x = rng.normal(50, 10, ROWS)
    frame = pd.DataFrame({"x": x, "y": x + rng.normal(0, 10, ROWS)})
    frame.loc[7, "x"] = fill
    result = learn(split(frame, 2))
    assert [edge.weight for edge in result.edges] == [pytest.approx(0.7, abs=0.06)]
    assert [(doubt.kind, doubt.variable) for doubt in result.doubts] == [("malformed_cells", "x")]
    assert "row 8 has" in open_table(frame).notices[0]


def test_wide_ranges_hold_no_fill_values():
    rng = np.random.default_rng(7)
    columns = {"p": 10 ** -rng.exponential(20, 99), "load": 10 ** rng.uniform(0, 25, 99)}
    frame = pd.DataFrame(columns | {"huge": rng.normal(size=99) * 1e110, "two": [0, 1e20, 0] * 33})
    assert not any(column.stray_labels for column in open_table(frame).columns.values())


@pytest.mark.parametrize("seed", range(5))
def test_round_numbers_that_people_prefer_are_no_codes(seed):
    rng = np.random.default_rng(seed)
    exact = rng.gamma(3, 7, 400).clip(1, 60).round()
    reported = np.where((exact > 25) | (rng.random(400) < 0.6), exact.round(-1).clip(5), exact)
    assert not open_table(pd.DataFrame({"cigarettes": reported})).notices
    reported[:20] = 999
    assert open_table(pd.DataFrame({"cigarettes": reported})).notices
