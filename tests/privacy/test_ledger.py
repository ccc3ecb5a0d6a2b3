"""Nothing overspends the budget: not a retry, a rival analyst, a kill, or a new export."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._zcdp import rho_of
from darls_local._guard.privacy.ledger import FILE, Ledger
from tests.privacy.support import (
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
from tests.support.daemons import run_cli
from tests.support.serving import ask


@pytest.fixture
def table(tmp_path):
    return write(tmp_path / "ward.csv", patients(30))


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def test_the_same_request_is_free_after_a_restart_and_a_new_export(table, state):
    site = private_site(table, state, epsilon=1)
    first, fingerprint = (
        noisy(site, schema_of()),
        ask(site, "Greet", noisy_request(None)).fingerprint,
    )
    site = private_site(write(table, patients(300, seed=1)), state, epsilon=1)
    np.testing.assert_array_equal(noisy(site, schema_of()), first)
    assert ask(site, "Greet", noisy_request(None)).fingerprint == fingerprint
    for method, request in [("Noisy", noisy_request), ("Submit", submission)]:
        with pytest.raises(RefusedError, match="It is spent"):
            ask(site, method, request(schema_of(0.1, "another")))
    assert len(Ledger(state).account().charges) == 1


def test_a_quote_costs_nothing_and_tells_the_largest_study(table, state):
    site = private_site(table, state)
    assert ask(site, "Submit", submission(schema_of())).verdict.quote.epsilon_left in (2.99, 3)
    assert not Ledger(state).account().charges
    noisy(site, schema_of(2))
    left = ask(site, "Submit", submission(schema_of())).verdict.quote.epsilon_left
    with pytest.raises(RefusedError, match=f"at most {left:g}"):
        noisy(site, schema_of(left + 0.01))
    noisy(site, schema_of(left))


def test_a_study_gets_no_more_than_it_paid_for(table):
    site, most = private_site(table), every_query((10, 20, 10, 50))
    noisy(site, schema_of(), most)
    for queries, number in [(most[:2], 1), (most[:1], 0), (most[:1], 2)]:
        with pytest.raises(RefusedError, match="`privacy`"):
            noisy(site, schema_of(), queries, number)
    noisy(site, schema_of(), most[:1], 1)


def test_analysts_at_once_cannot_overspend(table, state):
    sites = [private_site(table, state, epsilon=2) for _ in range(3)]

    def run(number):
        request = noisy_request(schema_of(1, str(number % 8)))
        return outcome(sites[number % 3], "Noisy", request)

    with ThreadPoolExecutor(12) as pool:
        replies = [each for each in pool.map(run, range(24)) if not isinstance(each, tuple)]
    affordable = int(rho_of(2, 1e-6) / rho_of(1, 1e-6))
    assert len({reply.summand for reply in replies}) == affordable == 3
    assert len(replies) == 3 * affordable


_SPENDER = """
import os, sys
from pathlib import Path
from darls_local._guard.policy import PrivacyBudget
from darls_local._guard.privacy.ledger import Charge, Ledger
ledger = Ledger(Path(sys.argv[1]))
ledger.open(PrivacyBudget(epsilon=1e6))
for n in range(900):
    answer = ledger.answer(Charge(b"%d" % n, 0.1, 1, 1e-6), 0, 1, b"", lambda: os.urandom(8))
    print(n, answer.hex(), flush=True)
"""


def test_whatever_has_left_is_on_the_ledger_after_a_kill(state):
    state.mkdir()
    told = {}
    for delay in (0, 0.003, 0.011, 0.02, 0.037):
        command = [sys.executable, "-c", _SPENDER, state]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            lines = [process.stdout.readline() for _ in range(len(told) + 1)]
            time.sleep(delay)
            os.kill(process.pid, signal.SIGKILL)
            lines += process.stdout.readlines()
        for number, answer in (line.split() for line in lines if line.endswith("\n")):
            assert told.setdefault(number, answer) == answer
        assert len(Ledger(state).account().charges) >= len(told) > 0


def flip_a_cost(state):
    content = (state / FILE).read_bytes()
    cost = np.array(rho_of(1, 1e-6), ">f8").tobytes()
    assert cost in content
    (state / FILE).write_bytes(content.replace(cost, cost[:1] + b"\0" + cost[2:]))


DAMAGE = {
    "deleted": lambda state: (state / FILE).unlink(),
    "emptied": lambda state: (state / FILE).write_bytes(b""),
    "cut short": lambda state: os.truncate(state / FILE, 5000),
    "overwritten": lambda state: (state / FILE).write_bytes(os.urandom(30_000)),
    "one byte": flip_a_cost,
    "folder deleted": shutil.rmtree,
    "older copy": lambda state: shutil.copytree(state.parent / "backup", state, dirs_exist_ok=True),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_lost_or_damaged_ledger_stops_the_site(damage, table, state):
    site = private_site(table, state)
    shutil.copytree(state, state.parent / "backup")
    noisy(site, schema_of())
    DAMAGE[damage](state)
    for edition in ("", "another"):
        with pytest.raises(DarlsError, match="lost or damaged") as raised:
            noisy(site, schema_of(1, edition))
        assert str(state) not in str(raised.value)
    with pytest.raises(InputError, match="Restore its latest copy"):
        private_site(table, state)


def test_the_budget_command(table, state):
    assert "has no privacy budget" in run_cli("darls_local", "budget", "--state", state).stderr
    noisy(private_site(table, state), schema_of())
    figures = json.loads(run_cli("darls_local", "budget", "--state", state, "--json").stdout)
    assert (figures["epsilon_spent"], figures["epsilon_left"]) == (1, 2)
    words = run_cli("darls_local", "budget", "--state", state).stdout
    assert "Spent: epsilon 1.00 of 3" in words
    assert f"one study of epsilon {figures['largest_study_epsilon']:g}" in words
