"""A site gives the same result in memory, from disk, and on a cluster that loses its parts."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import pytest

from darls_local._memory.allocator import compiled_allocator
from tests.scale.support import (
    COHORT_AND_EFFECT,
    PRIVATE,
    SURVIVAL,
    assert_same,
    learned,
    write_registry,
)
from tests.support.cluster import DaskCluster
from tests.support.daemons import run_cli

pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("registry")

STUDIES = {"cohort and effect": COHORT_AND_EFFECT, "survival": SURVIVAL}


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    return write_registry(tmp_path_factory.mktemp("scale") / "registry")


@pytest.fixture(scope="module")
def in_memory(tmp_path_factory):
    """From one file, where the daemons have three."""
    folder = tmp_path_factory.mktemp("whole")
    data = write_registry(folder / "registry", files=1)
    return {name: learned(folder / name, text, data=data) for name, text in STUDIES.items()}


def permissive(folder):
    (folder / "policy.toml").write_text("allow_cohorts = true")
    return ["--policy", folder / "policy.toml", "--state", folder / "state"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.skipif(not compiled_allocator(), reason="the allocator is not built")
def test_from_disk(registry, in_memory, daemons, tmp_path):
    daemon = daemons.start(registry, "--memory", "400MB", *permissive(tmp_path))
    for name, text in STUDIES.items():
        assert_same(learned(tmp_path / name, text, daemon.address), in_memory[name])


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker_and_then_its_scheduler(
    registry, in_memory, daemons, tmp_path
):
    audit = tmp_path / "audit.jsonl"
    with DaskCluster(tmp_path, tls=True) as cluster, ThreadPoolExecutor(1) as background:
        cluster.start(workers=2)
        daemon = daemons.start(
            registry, *cluster.options, *permissive(tmp_path), "--audit-log", audit
        )
        assert "inside this site's boundary" in daemon.log
        (name, text), *others = STUDIES.items()
        run = background.submit(learned, tmp_path / name, text, daemon.address)

        with cluster.client() as client:
            pids = client.run(os.getpid)

            def holders():
                held = client.has_what().items()
                return [pids[w] for w, keys in held if any("shard" in str(key) for key in keys)]

            wait_for(lambda: '"Bins"' in audit.read_text() and holders())
            # Stopped, the daemon cannot move on to another coding before it meets the loss.
            daemon.freeze()
            for worker in [each for each in cluster.workers if each.pid in holders()][:1]:
                worker.kill()
            daemon.thaw()
        answered = audit.read_text().count("\n")
        wait_for(lambda: audit.read_text().count("\n") > answered + 1)
        assert not run.done()

        cluster.kill()
        wait_for(lambda: "is away" in daemon.log)
        cluster.start(workers=1)
        assert_same(run.result(), in_memory[name])
        for name, text in others:
            assert_same(learned(tmp_path / name, text, daemon.address), in_memory[name])


@pytest.mark.slow
@pytest.mark.skipif(not compiled_allocator(), reason="the allocator is not built")
def test_a_private_study_at_a_site_with_both_options(registry, daemons, tmp_path):
    pytest.importorskip("opendp")
    (tmp_path / "policy.toml").write_text("[privacy]\nepsilon = 3.0\ndelta = 1e-6")
    options = ["--policy", tmp_path / "policy.toml", "--state", tmp_path / "state"]
    with DaskCluster(tmp_path) as cluster:
        cluster.start(workers=1)
        daemon = daemons.start(registry, "--memory", "400MB", *cluster.options, *options)
        result = learned(tmp_path / "private", PRIVATE, daemon.address)
    pairs = {frozenset((edge["source"], edge["target"])) for edge in result["edges"]}
    assert pairs == {frozenset(pair) for pair in combinations(("age", "treated", "sbp"), 2)}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--scheduler", "tls://127.0.0.1:1"], "with --scheduler-certs"),
        (["--scheduler", "127.0.0.1:1", "--scheduler-certs", "nowhere"], "must hold ca.pem"),
    ],
)
def test_a_cluster_that_is_set_up_wrongly_is_refused(options, cause):
    done = run_cli("darls_local", "serve", "unread.csv", *options)
    assert done.returncode == 2
    assert cause in " ".join(done.stderr.split())
