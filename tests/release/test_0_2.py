"""Release 0.2.0 and today's code work together, under the strict policy and its approvals."""

import json
import shutil

import pytest

from tests.release.versions import (
    PAPER,
    SAMPLES_0_2,
    SITES_0_2,
    TODAY,
    copy_samples,
    reaching,
    serve_approving,
)

pytestmark = pytest.mark.xdist_group("release-0.2")


@pytest.fixture
def samples(tmp_path):
    return copy_samples(tmp_path / "samples", SAMPLES_0_2)


@pytest.fixture
def start(release_0_2, daemons, samples):
    def start(ages):
        versions = [release_0_2 if age == "old" else TODAY for age in ages.split()]
        return serve_approving(versions, daemons, samples)

    return start


def stored(preset):
    return json.loads((SAMPLES_0_2 / "results" / preset / "result.json").read_text())


def skeleton(result):
    return {frozenset((edge["source"], edge["target"])) for edge in result["edges"]}


@pytest.mark.slow
def test_the_released_coordinator_needs_no_new_approval_at_upgraded_sites(
    release_0_2, samples, start, tmp_path
):
    sites = start("new new old")
    result, _ = release_0_2.learn(samples, sites, tmp_path / "out", "--wait", 0)
    assert skeleton(result) == skeleton(stored("default"))
    assert [site["rows"] for site in result["sites"]] == [150] * 3
    old, new = (each["effects"][0]["estimates"][0] for each in (stored("default"), result))
    assert new["estimate"] == pytest.approx(old["estimate"], rel=0.05)


@pytest.mark.parametrize(
    "ages",
    [
        "new new new",
        pytest.param("old old old", marks=pytest.mark.slow),
        pytest.param("new old new", marks=pytest.mark.slow),
    ],
)
def test_todays_coordinator_runs_a_study_that_was_approved_under_the_release(
    ages, samples, start, tmp_path
):
    result, _ = TODAY.learn(samples, start(ages), tmp_path / "out", "--wait", 0)
    assert result["secure_aggregation"]
    assert result["converged"]
    assert skeleton(result) >= {frozenset(("age", "cost")), frozenset(("stage", "visits"))}
    old, new = (each["effects"][0]["estimates"][0] for each in (stored("default"), result))
    assert old["low"] < new["estimate"] < old["high"]


@pytest.mark.slow
def test_an_effect_keeps_its_fields(samples, start):
    question = ["--result", samples / "results" / "default", "--of", "smoker", "--on", "cost"]
    sites = reaching(samples, start("new new new"))
    done = TODAY.run("darls_central", "effect", *sites, *question, "--json", "--wait", 0)
    old, new = json.loads((SAMPLES_0_2 / "effect.json").read_text()), json.loads(done.stdout)
    assert old.keys() <= new.keys()
    assert old["estimates"][0].keys() <= new["estimates"][0].keys()
    assert new["estimates"][0]["estimate"] == pytest.approx(
        old["estimates"][0]["estimate"], rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "options"), [("paper", PAPER), ("default", ())])
def test_a_checkpoint_resumes_to_the_unbroken_result(preset, options, samples, start, tmp_path):
    sites = start("new new new")
    fresh, _ = TODAY.learn(samples, sites, tmp_path / "fresh", *options, "--wait", 0)
    out = shutil.copytree(SAMPLES_0_2 / "checkpoints" / preset, tmp_path / "resumed")
    resumed, said = TODAY.learn(samples, sites, out, *options, "--resume", "--wait", 0)
    assert "Resuming from" in said
    assert skeleton(resumed) == skeleton(fresh)
    # The sums that it replays are from before the sites capped extreme values.
    assert resumed["score"] == pytest.approx(fresh["score"], rel=1e-3)


def test_the_steward_reads_and_withdraws_a_released_approval(samples):
    folder = ["--approvals", samples / "approvals" / SITES_0_2[0]]
    lines = TODAY.run("darls_local", "studies", *folder).stdout.splitlines()
    assert [line.split()[1] for line in lines] == ["approved"] * 2
    study = lines[0].split()[0]
    stored = json.loads((folder[1] / f"{study}.study.json").read_text())
    shown = TODAY.run("darls_local", "studies", study, *folder).stdout
    assert all(text in shown for _, text in stored["explanation"])
    assert TODAY.run("darls_local", "decline", study, *folder).returncode == 0
    assert "withdrawn" in TODAY.run("darls_local", "studies", study, *folder).stdout


def test_a_withdrawn_key_stays_withdrawn(samples):
    certs = samples / "certs"
    arguments = [certs / "coordinator", certs / "gone" / "request.pem", "--out", samples / "x.pem"]
    done = TODAY.run("darls_central", "certs", "sign", *arguments)
    assert done.returncode
    assert "withdrawn" in done.stderr
