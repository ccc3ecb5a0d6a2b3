"""What a time to an event shows of one patient, under the policy, approvals and masking."""

from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import InputError, RefusedError
from darls_common._sums.survival.follow_up import STATUSES, Times
from darls_common._sums.survival.grid import Grid
from darls_common._sums.survival.grouping import Grouping, Piece
from darls_local._guard.approval.folder import StudyFolder
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.cohorts.support import learned
from tests.security.test_every_kind import request_of
from tests.support.certs import StudyCerts
from tests.support.clinics import write_clinic
from tests.support.serving import behind_server, serving, summand
from tests.support.stewards import asking_site, stewards
from tests.survival.support import DEATH, asked, by_site, cohort, with_policy


@pytest.mark.parametrize("seed", range(20))
def test_groups_hold_enough_people_however_the_table_is_cut(seed):
    rng = np.random.default_rng(seed)
    people, least = rng.integers(150, size=400), int(rng.integers(2, 6))
    exits = rng.exponential(20, 400).round(seed % 3 - 1)
    times, strata = Times(0 * exits, exits, rng.integers(3, size=400)), rng.integers(2, size=400)
    grouped = Grouping([Piece(times, strata, people)], least).apply(times, strata)
    cells = np.unique([strata, times.status, grouped.exit], axis=1, return_inverse=True)[1].ravel()
    assert min(len(set(people[cells == cell])) for cell in set(cells)) >= least
    assert len(set(cells)) > 2 * len(STATUSES)
    halves = [np.flatnonzero(people % 2 == half) for half in range(2)]
    pieces = [Piece(times.take(at), strata[at], people[at]) for at in halves]
    assert Grouping(pieces, least).apply(times, strata).exit == pytest.approx(grouped.exit)


@pytest.mark.parametrize(("min_cell", "fewest"), [(1, 1), (2, 3), (5, 5)])
def test_two_horizons_differ_by_nobody_or_by_many(tmp_path, min_cell, fewest):
    site = Site(open_table(write_clinic(tmp_path / "a.csv", 0)), "a", Policy(min_cell=min_cell))

    def counts(horizon):
        """By arm: those at risk, and those who have had each event."""
        grid = Grid(np.array([3.0, horizon]), arms_by=1)
        table = summand(site, "Sums", request_of("LifeTable", "Sums", detail=grid)).reshape(-1, 2)
        events = table[:12].reshape(2, 3, 2, 2)[1, 1:].sum(axis=1)
        return np.vstack([events, table[14]])

    steps = np.abs(np.diff([counts(horizon) for horizon in np.arange(4, 20, 0.0517)], axis=0))
    assert steps[steps > 0].min() == fewest


@pytest.mark.parametrize("kind", ["LifeTable", "Hazard", "Incidence", "Cox"])
def test_no_sum_moves_with_an_event_time_that_keeps_its_place(tmp_path, kind):
    frame = pd.read_csv(write_clinic(tmp_path / "a.csv", 0))
    nudged = frame.assign(cost=frame.cost + 1e-4 * (frame.stage == "late"))
    first, second = (
        summand(Site(open_table(each), "a", Policy()), "Sums", request_of(kind, "Sums"))
        for each in (frame, nudged)
    )
    assert first.tolist() == second.tolist()


def test_the_policy_covers_its_columns_and_costs_little(tmp_path):
    sites = by_site(cohort(rows=3000))
    free = asked(sites, tmp_path).estimates[0]
    rules = "min_cell = 5\nmax_parameters_per_row = 0.33\n"
    strict = asked([], tmp_path, DEATH + with_policy(sites, tmp_path, rules), by="frail")
    assert strict.estimates[0].estimate == pytest.approx(free.estimate, abs=free.standard_error / 3)
    assert strict.estimates[0].hazard_ratio == pytest.approx(free.hazard_ratio, rel=0.01)
    assert len(strict.estimates) == 3
    offered = 'columns = ["age", "frail", "drug", "status"]'
    with pytest.raises(InputError, match="`years`, but no site offers"):
        asked([], tmp_path, DEATH + with_policy(sites, tmp_path, offered))


def test_a_site_with_two_events_withholds_them(tmp_path):
    sites = by_site(cohort(rows=900))
    sites[0] = sites[0].assign(status=(np.arange(len(sites[0])) < 2) * 1)
    effect = asked([], tmp_path, DEATH + with_policy(sites, tmp_path, "min_cell = 3"))
    assert effect.follow_up.events == sum(site.status.sum() for site in sites[1:])


def test_an_approval_shows_and_binds_its_columns(tmp_path):
    by_site(cohort(rows=900))[0].to_csv(file := tmp_path / "north.csv", index=False)
    folder = tmp_path / "approvals"
    with behind_server(asking_site(file, folder)) as address:
        with stewards(folder):
            assert asked([address], tmp_path).estimates
        shown = "".join(
            path.read_text()
            for path in folder.rglob("*")
            if path.is_file() and path.suffix != ".npz"
        )
        assert "the time years until status is yes" in shown
        assert asked([address], tmp_path, horizon=2).estimates
        with pytest.raises(RefusedError, match="not yet approved"):
            asked([address], tmp_path, DEATH + "event_values = [0]", wait=0)
    assert len(StudyFolder(folder).ids()) == 2


@pytest.mark.slow
def test_masked_sites_give_the_same_graph_and_effect(tmp_path):
    certs, sites = StudyCerts(tmp_path / "certs"), by_site(cohort("competing-events", 3000))
    text = DEATH + "event_values = [1]\ncompeting_values = [2]\n"
    with ExitStack() as stack:
        addresses = []
        for name, frame in zip(("north", "south", "west"), sites, strict=True):
            frame.to_csv(file := tmp_path / f"{name}.csv", index=False)
            addresses.append(
                stack.enter_context(serving(file, certs.site(name), require_masking=True))
            )
        masked = asked(addresses, tmp_path, text, certs=certs.coordinator)
        graph = learned(addresses, tmp_path, text, certs=certs.coordinator, bootstrap=0)
    plain = asked(sites, tmp_path, text)
    assert masked.method.masked
    assert masked.heterogeneity.sites == 3
    assert masked.estimates[0].estimate == pytest.approx(plain.estimates[0].estimate, abs=0.005)
    assert masked.estimates[0].hazard_ratio == pytest.approx(plain.estimates[0].hazard_ratio, 1e-3)
    assert {e.source for e in graph.edges if e.target == "death"} == {"age", "frail", "drug"}


@pytest.mark.slow
@pytest.mark.parametrize("version", ["release", "release_0_2"])
def test_a_site_of_an_earlier_release_is_named(version, request, daemons, tmp_path):
    by_site(cohort(rows=300))[0].to_csv(file := tmp_path / "a.csv", index=False)
    site = daemons.start(file, "--name", "elder", env=request.getfixturevalue(version).env)
    with pytest.raises(InputError, match="at elder to upgrade"):
        learned([site.address], tmp_path, DEATH)
