"""Whole studies under TLS, masking and policies."""

import re
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from darls_central import learn
from darls_common._errors import RefusedError
from tests.support.clinics import write_clinics
from tests.support.serving import serving

STRICT = Path(__file__).parents[2] / "deploy" / "strict-policy.toml"


def learn_masked(files, certs, **rules):
    with ExitStack() as stack:
        sites = [stack.enter_context(serving(f, certs.site(f.stem), **rules)) for f in files]
        return learn(sites, certs=certs.coordinator)


def graph(result):
    return {(edge.source, edge.target) for edge in result.edges}


def test_masking_changes_neither_graph_nor_score(files, certs):
    plain, masked = learn(files), learn_masked(files, certs)
    assert (plain.secure_aggregation, masked.secure_aggregation) == (False, True)
    assert graph(masked) == graph(plain) != set()
    assert masked.score == pytest.approx(plain.score, abs=1e-8)


def test_a_study_runs_under_the_strict_policy(certs, tmp_path):
    files = write_clinics(tmp_path, ("north", "south", "west"), rows=400)
    strict = learn_masked(files, certs, **tomllib.loads(STRICT.read_text()))
    assert strict.converged
    assert set(map(frozenset, graph(strict))) == set(map(frozenset, graph(learn(files))))


def test_each_steward_approves_a_study_from_the_sites_log(files, caplog):
    with (
        serving(files[0], pinned_schema="none yet") as north,
        serving(files[1], pinned_schema="none yet") as south,
        pytest.raises(RefusedError, match=r"Site north .*`pinned_schema`.* steward to approve"),
    ):
        learn([north, south])
    pins = re.findall(r'pinned_schema = "(\w+)"', caplog.text)
    assert len(set(pins)) == 2
    # Both sites log here, in either order, and each pin suits only its own site's table.
    for ordered in (pins, pins[::-1]):
        with (
            serving(files[0], pinned_schema=ordered[0]) as north,
            serving(files[1], pinned_schema=ordered[1]) as south,
            suppress(RefusedError),
        ):
            assert learn([north, south]).converged
            return
    pytest.fail("neither assignment of the pins was accepted")
