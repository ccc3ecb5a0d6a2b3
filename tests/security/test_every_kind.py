"""
Every rule of the policy against every kind of sum.

A new kind fails here until `PROBLEMS` has a case of it, and then if its `Exposure` understates
what its answers show. A new rule fails until it is sorted into one of the groups below.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import RefusedError
from darls_common._glm.wire import pack_floats
from darls_common._net.protocol import SUMS
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.kinds import KINDS
from darls_common._sums.kinds.hazard import Leaving
from darls_common._sums.problems import Draw, Problem
from darls_common._sums.survival.grid import Grid
from darls_common._sums.survival.incidence import CensoredComparison
from darls_common._v1 import sums_pb2
from darls_local._guard.audit.log import AuditLog
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.security.test_audit import lines
from tests.support.clinics import request_for
from tests.support.serving import ask, site_for, summand

SMOKING = Problem(Draw(), 1, [0], coefficients=np.array([[0.0], [0.5]]))
WEIGHTED = Comparison(1, [1, 0], propensity=SMOKING, weighted=True, inverse_gram=np.eye(3) / 400)
VISITS = Problem(Draw(), 3, [1, 0], coefficients=np.array([[0.5], [0.2], [0.1]]), detail=WEIGHTED)
# A sixth variable: the "time" `cost`, until `stage` is late.
OUTCOME = {
    "name": "outcome",
    "family": "survival",
    "survival": {
        "time": "cost",
        "event": "stage",
        "event_values": ["late"],
        "competing_values": ["early"],
    },
    "baseline": {"cuts": [10, 50], "hazards": [0.2, 1], "ranks": [0.2, 0.7]},
}
GRID = Grid(np.array([6.0, 9.0, 13.0]), arms_by=1)
HAZARD = SMOKING._replace(node=5, shape=np.zeros(2), values=np.full(6, -2.0))
RISKS = CensoredComparison(
    **vars(WEIGHTED) | {"inverse_gram": np.eye(2) / 400},
    grid=GRID,
    hazards=[HAZARD] * 3,
    entered=np.ones((2, 3)),
)
OF_TIMES = {
    "Cox": HAZARD,
    "Hazard": HAZARD._replace(detail=Leaving(GRID, 1)),
    "LifeTable": HAZARD._replace(detail=GRID),
    **dict.fromkeys(["Incidence", "IncidenceHeterogeneity"], HAZARD._replace(detail=RISKS)),
}
PROBLEMS = {
    **OF_TIMES,
    "Influence": VISITS._replace(detail=replace(WEIGHTED, by=2)),
    "Heterogeneity": VISITS,
    "Balance": VISITS._replace(detail=replace(WEIGHTED, by=2)),
    "Propensities": VISITS,
    "Summary": Problem(Draw(), 0, [1], values=np.array([45.0, 55.0])),
    "Bins": Problem(Draw(), 0, values=np.array([45.0, 55.0])),
    "Counts": Problem(Draw(), 1, [2]),
    "LocalSolve": SMOKING._replace(
        pooled_gradient=np.array([[0.0], [-0.1]]), thresholds=np.zeros(2), proximal_weight=0.1
    ),
    "Standardised": SMOKING._replace(values=np.array([45.0, 55.0, 0.0])),
    **dict.fromkeys(["Moments", "People"], Problem(Draw(), 1, columns=range(7))),
    **dict.fromkeys(["Curvature", "Gradient", "Overlap", "Residuals", "Score", "Spread"], SMOKING),
}
# Each kind under the RPC that is its own, if it has one, and under Sums.
CASES = [("Tally", "Tally"), *((k, rpc) for k in KINDS for rpc in (k, "Sums") if rpc in SUMS)]
every_case = pytest.mark.parametrize(("kind", "rpc"), CASES)

ALWAYS_REFUSED = {
    "columns": ["age"],
    "min_rows": 201,
    "max_levels": 2,
    "min_cell": 101,
    "max_parameters_per_row": 0.004,
    "pinned_schema": "none yet",
    "require_masking": True,
}
TESTED_BELOW = {"max_coefficient", "max_levels_per_row", "max_requests_per_day", "incomplete"}
NOT_ABOUT_A_SUM = {"format_version", "allow_cohorts", "min_label_rows", "peers", "min_sites"}
# Such a site answers none of these sums, as tests/privacy shows.
NOT_ABOUT_A_SUM |= {"privacy"}


def request_of(kind, rpc, **changes):
    if kind == "Tally":
        return request_for(kind)
    request = request_for("Score")
    problem = PROBLEMS[kind]._replace(**changes)
    if kind in OF_TIMES:
        request.schema.variables.add(**OUTCOME)
        request.coding.centres += pack_floats([0])
        request.coding.whiteners += pack_floats([1.5])
    if problem.detail is RISKS and problem.site_effects:
        models = [HAZARD._replace(site_effects=True)] * 3
        propensity = SMOKING._replace(site_effects=True)
        problem = problem._replace(detail=replace(RISKS, hazards=models, propensity=propensity))
    request.batch.groups[0].CopyFrom(KINDS[kind].write([problem]))
    request.batch.groups[0].kind = kind * (rpc == "Sums")
    return request


def test_no_kind_and_no_rule_is_forgotten():
    assert PROBLEMS.keys() == KINDS.keys()
    assert {rpc for _, rpc in CASES} == set(SUMS)
    assert ALWAYS_REFUSED.keys() | TESTED_BELOW | NOT_ABOUT_A_SUM == Policy.model_fields.keys()


@every_case
def test_each_rule_refuses_each_kind(files, kind, rpc):
    table, request = open_table(files[0]), request_of(kind, rpc)

    def site(**rules):
        return Site(table, "north", Policy(**rules))

    limited = site(max_requests_per_day=1, min_cell=3, max_parameters_per_row=0.33)
    ask(limited, rpc, request)
    refusals = [(site(**{rule: value}), rule) for rule, value in ALWAYS_REFUSED.items()]
    refusals += [(limited, "max_requests_per_day"), (site(max_levels_per_row=0.01), "max_levels")]
    if any(group.coefficients or group.hazards.models for group in request.batch.groups):
        refusals.append((site(max_coefficient=0.1), "max_coefficient"))
    # `min_cell` may first drop the rows of small levels, and so leave too few.
    for strict, rule in refusals:
        with pytest.raises(RefusedError, match=f"`{rule}`" + "|`min_rows`" * (rule == "min_cell")):
            ask(strict, rpc, request)
    request.schema.incomplete = True
    with pytest.raises(RefusedError, match="`incomplete`"):
        ask(site(incomplete="drop"), rpc, request)


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"Bins"}))
def test_no_kind_takes_a_small_fold(files, kind):
    request = request_of(kind, "Sums", draw=Draw(sums_pb2.SUBSET_TRAINING, 0))
    request.batch.folds = 21
    with pytest.raises(RefusedError, match="`min_rows`"):
        ask(site_for(files[0]), "Sums", request)


@pytest.mark.parametrize("kind", ["Moments", "People"])
def test_moments_count_as_a_regression_on_every_column(files, kind):
    ask(site_for(files[0], max_parameters_per_row=0.03), "Sums", request_of(kind, "Sums"))
    with pytest.raises(RefusedError, match="6 parameters for 200 rows"):
        ask(site_for(files[0], max_parameters_per_row=0.029), "Sums", request_of(kind, "Sums"))


@pytest.mark.parametrize("kind", KINDS)
def test_the_log_names_the_kind_and_every_variable_that_moves_its_answer(files, tmp_path, kind):
    frame, request, log = pd.read_csv(files[0]), request_of(kind, "Sums"), tmp_path / "log"
    answer = summand(site_for(files[0], AuditLog(log)), "Sums", request)
    [line] = lines(log)
    assert line["kinds"] == [kind]
    others = [name for name in frame if name not in line["variables"]]
    frame[others] = frame[others].iloc[:100].loc[np.arange(200) % 100].to_numpy()
    changed = Site(open_table(frame.infer_objects()), "north", Policy())
    assert summand(changed, "Sums", request) == pytest.approx(answer)


# tests/survival/test_disclosure.py has the counts of a grid.
@pytest.mark.parametrize("kind", sorted(KINDS.keys() - OF_TIMES.keys()))
def test_no_answer_made_of_counts_has_a_small_one(files, kind):
    """Each two-way table is large here, so only a kind's own declaration stops a small count."""
    frame = pd.read_csv(files[0]).assign(cost=["high", "low"] * 100)
    corner = (frame.smoker == "no") & (frame.stage == "early") & (frame.cost == "low")
    frame = frame[~corner | (corner.cumsum() == 1)]
    changes = {"Counts": {"parents": [2, 4]}, "Bins": {"values": np.arange(20.0, 80.0)}}
    request = request_of(kind, "Sums", **changes.get(kind, {}))
    request.schema.variables[4].family = "bernoulli"
    request.schema.variables[4].levels[:] = ["low", "high"]
    table = open_table(frame)
    lax = summand(Site(table, "north", Policy()), "Sums", request)
    counts = (lax == lax.round()).all()
    assert counts == (kind in changes) == (counts and 1 in lax)
    if kind == "Counts":
        with pytest.raises(RefusedError, match=r"`min_cell`.* a cell of fewer"):
            ask(Site(table, "north", Policy(min_cell=3)), "Sums", request)
    elif counts:
        strict = summand(Site(table, "north", Policy(min_cell=3)), "Sums", request)
        assert strict[strict > 0].min() >= 3


def with_arms(file, folder, **arms):
    """The table, in which each named variable was set in the rows that its function picks."""
    frame = pd.read_csv(file)
    marks = [np.where(pick(frame), name, "") for name, pick in arms.items()]
    frame["set"] = [";".join(filter(None, names)) for names in zip(*marks, strict=True)]
    (folder / "site.toml").write_text('intervention_column = "set"')
    return open_table(frame, folder / "site.toml")


@pytest.mark.parametrize(("kind", "rpc"), CASES[1:])
def test_min_cell_counts_the_marked_arm(files, tmp_path, kind, rpc):
    def one_smoker_and_some_others(frame):
        smokers = frame.smoker == "yes"
        return (smokers & (smokers.cumsum() == 1)) | (~smokers & (frame.index < 100))

    table = with_arms(files[0], tmp_path, visits=one_smoker_and_some_others)
    ask(Site(table, "north", Policy()), rpc, request_of(kind, rpc))
    with pytest.raises(RefusedError, match="`min_cell`"):
        ask(Site(table, "north", Policy(min_cell=2)), rpc, request_of(kind, rpc))


@pytest.mark.parametrize("other", [lambda f: f.index <= 100, lambda f: f.index > 100])
def test_two_experiments_cannot_leave_one_row_between_them(files, tmp_path, other):
    table = with_arms(files[0], tmp_path, visits=lambda frame: frame.index < 100, cost=other)
    with pytest.raises(RefusedError, match="`min_rows`"):
        ask(Site(table, "north", Policy()), "Moments", request_of("Moments", "Moments"))


def test_a_larger_table_has_no_small_cell_in_the_marked_arm(tmp_path):
    """Every two-way table is large in both arms, and so is the table that is asked for."""
    cells = [(s, t, c) for s in ("no", "yes") for t in ("early", "late") for c in ("low", "high")]
    frame = pd.DataFrame(
        cells * 10 + cells[1:] * 10 + cells[:1], columns=["smoker", "stage", "cost"]
    )
    frame.assign(age=np.arange(151) / 3 + 30, visits=3).to_csv(tmp_path / "arms.csv", index=False)
    table = with_arms(tmp_path / "arms.csv", tmp_path, smoker=lambda rows: rows.index >= 80)
    request = request_of("Counts", "Counts", parents=[2, 4])
    request.schema.variables[4].family = "bernoulli"
    request.schema.variables[4].levels[:] = ["low", "high"]
    assert set(summand(Site(table, "north", Policy()), "Counts", request)) == {0, 10}
    with pytest.raises(RefusedError, match=r"`min_cell`.* by .* by "):
        ask(Site(table, "north", Policy(min_cell=3)), "Counts", request)


def test_a_fold_counts_people(files):
    table = open_table(pd.read_csv(files[0]).assign(patient_id=np.arange(200) // 10 + 1000))
    request = request_of("Score", "Score", draw=Draw(sums_pb2.SUBSET_HELD_OUT, 0))
    request.batch.folds = 3
    with pytest.raises(RefusedError, match="fewer than 10 people"):
        ask(Site(table, "north", Policy()), "Score", request)
