"""Under masking, a cell that is small here and large elsewhere is kept, and so biases nothing."""

from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_central._federation.masks import Masks
from darls_common._errors import RefusedError
from darls_common._net.certificates import fingerprint
from darls_common._net.credentials import load_credentials
from darls_local._guard.masking.groups import Groups
from darls_local._guard.policy import STRICT
from darls_local._guard.state import State
from tests.support.serving import serving

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RULES = STRICT.model_dump(exclude_unset=True)


@contextmanager
def trial(folder, certs, treated_deaths, rules=None):
    """Each site has 200 patients and ten deaths."""
    with ExitStack() as stack:
        addresses, files = [], []
        for place, deaths in enumerate(treated_deaths):
            row = np.arange(200)
            frame = pd.DataFrame(
                {"drug": row < 100, "dead": (row < deaths) | (row >= 190 + deaths)}
            )
            frame["age"] = np.random.default_rng(place).uniform(40, 80, 200)
            frame.to_csv(file := folder / f"site{place}.csv", index=False)
            own = RULES if rules is None else rules[place]
            addresses.append(stack.enter_context(serving(file, certs.site(file.stem), **own)))
            files.append(file)
        yield addresses, files


def log_odds_ratio(result):
    [model] = [
        m for m in result.models if m.parents and {m.variable, *m.parents} == {"drug", "dead"}
    ]
    return model.coefficients[1].estimate


def test_the_estimate_is_that_of_the_pooled_rows(tmp_path, certs):
    with trial(tmp_path, certs, [1, 2, 1, 3, 1, 2]) as (addresses, files):
        masked, again = (learn(addresses, certs=certs.coordinator, bootstrap=0) for _ in range(2))
    assert not any(site.gaps for site in masked.sites)
    assert log_odds_ratio(masked) == pytest.approx(log_odds_ratio(learn(files)), abs=1e-6)
    assert again.score == pytest.approx(masked.score)


def test_a_cell_that_is_small_everywhere_is_withheld(tmp_path, certs):
    with trial(tmp_path, certs, [1, 0, 0, 0]) as (addresses, _):
        result = learn(addresses, certs=certs.coordinator, bootstrap=0)
    assert result.sites[0].withheld == {"drug": 10}


def test_without_the_others_statements_nothing_is_answered(tmp_path, certs, monkeypatch):
    monkeypatch.setattr(Masks, "_pass_statements", lambda *_: {})
    with (
        trial(tmp_path, certs, [1, 2, 3]) as (addresses, _),
        pytest.raises(RefusedError, match="no other site has signed"),
    ):
        learn(addresses, certs=certs.coordinator)


@pytest.mark.parametrize("rule", ["peers", "min_sites"])
def test_sites_that_would_answer_alone_hide_nobody(tmp_path, certs, rule):
    keys = [fingerprint(load_credentials(certs.site(f"site{n}"), "site").chain[0]) for n in (1, 2)]
    own = {"require_masking": True, rule: {"peers": tuple(keys), "min_sites": 3}[rule]}
    with (
        trial(tmp_path, certs, [5, 5, 5], [own, {}, {}]) as (addresses, _),
        pytest.raises(RefusedError, match=f"`{rule}`.*require masking themselves"),
    ):
        learn(addresses, certs=certs.coordinator)


def test_the_parts_of_one_hospital_count_as_one_site(tmp_path, certs, monkeypatch):
    folders = {name: certs.site(name) for name in ("one", "two")}
    monkeypatch.setattr(certs, "site", lambda name: folders["one" if name == "site0" else "two"])
    with (
        trial(tmp_path, certs, [5, 5, 5]) as (addresses, _),
        pytest.raises(RefusedError, match="`min_sites`"),
    ):
        learn(addresses, certs=certs.coordinator)


def test_groups_are_remembered_until_the_steward_has_them_forgotten(tmp_path):
    Groups(State(tmp_path)).record(list("bcd"))
    daemon = Groups(State(tmp_path))
    daemon.record(list("bcdefg"))
    for others in ("bc", "bcde", "bce", "bcdef"):
        with pytest.raises(RefusedError, match="differ from these only in"):
            daemon.check(list(others))
    assert Groups(State(tmp_path)).forget() == 2
    daemon.record(list("bc"))
