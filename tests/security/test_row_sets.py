"""No two answers rest on rows that differ by a few people, across studies, restarts and exports."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import InputError
from darls_common._sums.kinds.bins import microaggregated
from darls_common._v1 import schema_pb2, site_pb2
from darls_local._guard.disclosure.dominance import capped
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.disclosure.selections import History, select
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._guard.state import State
from darls_local._tables import open_table
from tests.support.serving import ask, summand

POLICY = Policy(min_cell=3)


def patients(rng, visits=1, people=150):
    frame = pd.DataFrame({"patient_id": np.repeat(1000 + np.arange(people), visits)})
    size = len(frame)
    frame["stage"] = rng.choice(list("abcd"), people, p=[0.5, 0.4, 0.085, 0.015]).repeat(visits)
    frame["age"], frame["cost"] = rng.normal(60, 9, (2, size)).round(3)
    frame["cost"] = frame.cost.mask(rng.random(size) < rng.choice([0.01, 0.1]))
    return frame


def random_schema(rng, frame):
    schema = schema_pb2.Schema(incomplete=bool(rng.integers(2)))
    codes = [str(value) for value in rng.choice(frame.age, rng.integers(3))]
    schema.variables.add(name="age", family="gaussian", missing_values=codes)
    if rng.integers(3):
        schema.variables.add(name="cost", family="gaussian")
    if rng.integers(3):
        stage = schema.variables.add(name="stage", family="multinomial", levels=list("abc"))
        if rng.integers(2):
            stage.merges.add(level=rng.choice(list("abc")), labels=["d"])
    return schema


def sets_of(selection, frame):
    """For each column and level, the rows that count."""
    rows = np.flatnonzero(selection.used)
    found = {"rows": set(rows)}
    for j, variable in enumerate(selection.variables):
        found[variable.name] = set(rows[selection.holds(j)])
        for number, level in enumerate(variable.levels):
            found[variable.name, level] = set(rows[selection.values(j) == number])
    return found


@pytest.mark.parametrize("visits", [1, 4])
@pytest.mark.parametrize("seed", range(4))
def test_any_two_sets_differ_by_none_or_enough_people(seed, visits, tmp_path):
    rng = np.random.default_rng(seed)
    frame = patients(rng, visits)
    table, answered = open_table(frame), []
    for schema in [random_schema(rng, frame) for _ in range(6)]:
        # A new object for each study, as after a restart.
        history = History(RowSets(table, POLICY, State(tmp_path)), summed=True)
        answered.append(sets_of(select(table, "", POLICY, schema, history), frame))
        assert sets_of(select(table, "", POLICY, schema, history), frame) == answered[-1]
        assert len(answered[-1]["rows"]) > 0.6 * len(frame)
    for first, second in combinations([{"rows": set(range(len(frame)))}, *answered], 2):
        for key in first.keys() & second.keys():
            for apart in (first[key] - second[key], second[key] - first[key]):
                assert frame.patient_id[list(apart)].nunique() not in (1, 2), key


def request_of_age():
    variables = [{"name": "age", "family": "gaussian"}]
    return site_pb2.Request(protocol_version=1, schema={"variables": variables, "incomplete": True})


def tally(frame, state):
    return summand(
        Site(open_table(frame), "a", POLICY, state=State(state)), "Tally", request_of_age()
    )


@pytest.mark.parametrize("visits", [1, 4])
@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame[frame.patient_id != 1007],
        lambda frame: frame[frame.patient_id != 1007].sample(frac=1, random_state=0).assign(new=1),
        lambda frame: pd.concat(
            [frame, frame[frame.patient_id == 1007].assign(patient_id=7, age=55)]
        ),
        lambda frame: frame.assign(age=frame.age.mask(frame.index == 3, 61.5)),
    ],
    ids=["one fewer", "shuffled, with a new column", "one more", "one mended"],
)
def test_a_new_export_that_differs_by_one_patient_is_moved_further(change, visits, tmp_path):
    frame = patients(np.random.default_rng(0), visits)
    assert tally(frame, tmp_path)[0] == len(frame)
    changed = change(frame)
    assert len(changed) - 25 <= tally(changed, tmp_path)[0] <= len(changed) - 5
    assert tally(changed, tmp_path / "fresh")[0] == len(changed)


def test_an_export_that_is_the_same_or_far_apart_loses_no_row(tmp_path):
    frame = patients(np.random.default_rng(0))
    for export in (frame, frame.sample(frac=1, random_state=0), frame[:140]):
        assert tally(export, tmp_path)[0] == len(export)


def test_a_damaged_state_stops_the_site(tmp_path):
    frame = patients(np.random.default_rng(0))
    tally(frame, tmp_path)
    [record] = tmp_path.glob("*.npz")
    record.write_bytes(record.read_bytes()[:-30])
    for export in (frame, frame[1:]):
        with pytest.raises(InputError, match="is damaged"):
            tally(export, tmp_path)


def test_a_condition_may_not_differ_from_another_by_a_few():
    frame = patients(np.random.default_rng(0), visits=4)
    sets, person = RowSets(open_table(frame), POLICY), frame.patient_id.to_numpy() - 1000
    everyone = person >= 0
    assert sets.admit_conditions([(person < 40, everyone), (person < 43, everyone)]) is None
    for rows in (person < 41, person >= 42):
        assert sets.admit_conditions([(person < 90, everyone), (rows, everyone)]) == 1


def test_counts_that_describe_are_coarse():
    frame = patients(np.random.default_rng(0), people=152).assign(cost=1.5 * np.arange(152))
    frame.loc[0, "age"], frame.loc[4:, "cost"] = None, None
    site, request = Site(open_table(frame), "a", POLICY), request_of_age()
    told = {c.name: c.missing_rows for c in ask(site, "Describe", request).description.columns}
    assert (told["age"], told["cost"], told["stage"]) == (5, 152, 0)
    [finding] = ask(site, "Inspect", request).inspection.findings
    assert (finding.gaps, finding.withheld_rows) == (5, 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_bin_holds_enough_people(seed):
    rng = np.random.default_rng(seed)
    people = np.repeat(np.arange(40), rng.integers(1, 12, 40))
    values = rng.normal(size=40)[people] + 0.01 * rng.normal(size=len(people))
    moved = pd.Series(people[np.argsort(values)]).groupby(microaggregated(values, people, 3))
    assert moved.nunique().min() >= 3
    assert moved.ngroups > 4


@pytest.mark.parametrize("extreme", [2.7e6, -4e4])
@pytest.mark.parametrize("others", [[], [99999.0] * 20], ids=["alone", "beside a code"])
def test_a_lone_extreme_is_capped(extreme, others):
    usual = np.random.default_rng(0).normal(5000, 500, 400)
    values = np.r_[extreme, usual, others, np.nan]
    result = capped(values, None, POLICY)
    assert result[0] == (max(usual.max(), *others, 0) if extreme > 0 else usual.min())
    np.testing.assert_array_equal(result[1:], values[1:])
    assert capped(values, None, Policy()) is values


def test_one_persons_visits_are_no_company():
    values = np.r_[1e6 + np.arange(5), np.random.default_rng(0).normal(5000, 500, 400)]
    assert capped(values, None, POLICY).max() > 1e6
    assert capped(values, np.r_[[0] * 5, 1:401], POLICY).max() < 1e4


def test_ordinary_tails_are_left_alone():
    rng = np.random.default_rng(0)
    tables = [draw(size=300) for draw in (rng.normal, rng.uniform, rng.poisson) for _ in range(30)]
    changed = [(capped(each * 1.0, None, POLICY) != each).any() for each in tables]
    assert sum(changed) <= 3
