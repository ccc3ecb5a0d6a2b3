"""Apart from the noisy values, nothing that leaves a site with a budget depends on its rows."""

import shutil

import numpy as np
import pytest
from scipy import stats

from darls_common._errors import RefusedError
from darls_common._net.protocol import METHODS
from darls_common._v1.cohort_pb2 import Cohort, Derived
from darls_common._v1.schema_pb2 import Variable
from darls_common._zcdp import epsilon_of, noise_sd, rho_of
from darls_local._guard.privacy import noise
from darls_local._guard.privacy.queries import UNIT, Exact
from tests.privacy.support import (
    VARIABLES,
    every_query,
    noisy,
    noisy_request,
    outcome,
    patients,
    private_site,
    schema_of,
    submission,
    write,
)
from tests.privacy.test_sensitivity import FORMULAS
from tests.support.clinics import request_for

NEIGHBOURS = {
    "an ordinary patient": (patients(30), [["new", 50, 1, "F", "2020-01-01", "ok"]]),
    "the tenth row": (patients(5), [["new", 50, 1, "F", "2020-01-01", "ok"]]),
    "odd cells": (patients(30), [["new", "old", -1e300, "X", "never", "1"]]),
    "many visits": (patients(30), [["new", n, 0, "", "31/01/2020", f"n{n}"] for n in range(500)]),
    "the first variation": ([[f"p{n}", 1, 1, "F", "", ""] for n in range(12)], patients(1)),
}


def requests():
    yield from ((method, request_for(method)) for method in METHODS)
    formulas = [*FORMULAS, "sex + 1", "left(note, 1)", "absent * 2", "day(seen)", "note < 'k'"]
    made = [*VARIABLES, Variable(name="made", bounds=[0, 9])]
    schemas = [
        schema_of(0.1),
        schema_of(0.1, incomplete=False),
        schema_of(50),
        schema_of(0.1, variables=[*VARIABLES, Variable(name="absent", bounds=[0, 1])]),
        schema_of(0.1, variables=[*VARIABLES, Variable(name="note", bounds=[0, 1])]),
        schema_of(0.1, cohort=Cohort(where=["age = 50"])),
        schema_of(0.1, cohort=Cohort(weights="dose")),
    ]
    for formula in formulas:
        cohort = Cohort(derived=[Derived(name="made", formula=formula)], order_by=["seen"])
        schemas.append(schema_of(0.1, variables=made, cohort=cohort))
    for schema in schemas:
        yield "Submit", submission(schema)
        yield "Noisy", noisy_request(schema)
        yield "Describe", noisy_request(schema)
        yield "Submit", submission(schema)


def transcript(site):
    for method, request in requests():
        found = outcome(site, method, request)
        if not isinstance(found, tuple):
            found.summand = bytes(len(found.summand))
            found.attrition[:] = [0] * len(found.attrition)
        yield found


@pytest.mark.parametrize("case", NEIGHBOURS)
def test_neighbouring_tables_give_the_same_replies_and_errors(case, tmp_path):
    rows, person = NEIGHBOURS[case]
    files = [write(tmp_path / f"{n}.csv", each) for n, each in enumerate([rows, rows + person])]
    rules = {"min_cell": 3, "max_levels_per_row": 0.33, "max_parameters_per_row": 0.33}
    private_site(files[0], tmp_path / "first")
    shutil.copytree(tmp_path / "first", tmp_path / "second")
    first, second = (
        list(transcript(private_site(file, tmp_path / state, **rules)))
        for file, state in zip(files, ["first", "second"], strict=True)
    )
    assert first == second
    errors = [each[1] for each in first if isinstance(each, tuple)]
    assert not any("unexpectedly" in text for text in errors)
    assert len(set(errors)) >= 7
    assert sum(not isinstance(each, tuple) and bool(each.summand) for each in first) >= 15


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"Greet", "Join", "Noisy"}))
def test_an_exact_question_is_refused_with_the_reason(method, tmp_path):
    site = private_site(write(tmp_path / "t.csv", patients(30)))
    kind, text = outcome(site, method, request_for(method))
    assert kind is RefusedError
    assert "gives nothing exact" in text


def test_the_conversion_agrees_with_opendp():
    import opendp.prelude as dp

    dp.enable_features("contrib")
    for epsilon, delta in [(0.05, 1e-9), (1, 1e-6), (3, 1e-5), (20, 1e-3)]:
        rho = rho_of(epsilon, delta)
        space = dp.atom_domain(T=float, nan=False), dp.absolute_distance(T=float)
        mechanism = dp.m.make_gaussian(*space, noise_sd(1, rho))
        theirs = dp.c.make_zCDP_to_approxDP(mechanism).map(1.0).epsilon(delta)
        assert epsilon * (1 - 1e-5) < theirs <= epsilon * (1 + 1e-9)
        assert epsilon_of(rho, delta) == pytest.approx(epsilon)


@pytest.mark.parametrize("share", [1, 0.25])
def test_the_noise_has_its_stated_size_and_follows_no_seed(share):
    exact = Exact(np.zeros(4000, np.int64), 3 * UNIT)
    draws = []
    for _ in range(2):
        np.random.seed(0)
        draws.append(noise.with_noise(exact, 0.02, share))
    assert not np.isin(draws[0], draws[1]).any()
    assert stats.kstest(np.ravel(draws), stats.norm(0, 15 * share**0.5).cdf).pvalue > 1e-6


def audited_epsilon(folder, trials=400):
    """
    A lower bound on ε, at 99.9% confidence, from telling whether a marked patient is in the table
    by the likelihood ratio (Jagielski, Ullman and Oprea, 2020). The patient is the worst there is.
    """
    marked = [["marked", 1e6, 1e6, "M", "", ""]] * 40
    files = [write(folder / f"{n}.csv", patients(10) + marked * n) for n in (0, 1)]
    means = [noisy(private_site(file, epsilon=1e7), schema_of(1e6)) for file in files]
    sizes = np.repeat([1 / 10, 2 / 20, 1 / 10, 1 / 60], [2, 6, 2, 9])  # the noise's variances
    direction = (means[1] - means[0]) / sizes

    def scores(file):
        for batch in range(trials // 50):
            site = private_site(file, epsilon=1e3)
            for number in range(50):
                yield (noisy(site, schema_of(1, f"{batch} {number}")) - means[0]) @ direction

    absent, present = (np.fromiter(scores(file), float) for file in files)
    gap = (means[1] - means[0]) @ direction
    bounds = []
    for threshold in gap * np.array([0.5, 1, 3, 6]):
        hits, false = (int((each > threshold).sum()) for each in (present, absent))
        low = stats.beta.ppf(1e-4, hits, trials - hits + 1) if hits else 0
        high = stats.beta.ppf(1 - 1e-4, false + 1, trials - false)
        bounds.append(np.log(max(low - 1e-6, 1e-9) / high))
    return max(bounds)


@pytest.mark.slow
def test_an_audit_stays_under_epsilon_and_catches_a_tenth_of_the_noise(tmp_path, monkeypatch):
    assert [query.share for query in every_query()] == [10, 20, 10, 60]
    assert audited_epsilon(tmp_path) < 1
    # As if the sensitivity had been worked out wrongly, which OpenDP's own check cannot see.
    draw = noise.with_noise
    monkeypatch.setattr(
        noise, "with_noise", lambda exact, *rest: draw(Exact(exact[0], exact[1] / 10), *rest)
    )
    assert audited_epsilon(tmp_path) > 1
