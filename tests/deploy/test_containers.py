"""The Compose demo, on a real engine. It runs three times: unbroken, with faults, and to fail."""

import csv
import json
import os
import shutil
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.deploy.compose import Demo
from tests.deploy.stand_in import debian_source, download_wheels, make_base_image, output

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("containers")]

ROOT = Path(__file__).parents[2]
SITES = ("north", "south", "west")
SOME_USER = 4242
# They keep a run going for long enough to break into it.
RESAMPLES = ("--bootstrap", "2")

# Prints those of its arguments at which a site's port can be opened.
REACHABLE = """
import socket, sys
for host in sys.argv[1:]:
    try:
        socket.create_connection((host, 50051), 2).close()
        print(host)
    except OSError:
        pass
"""


def succeeds(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


def obstacle():
    if not succeeds("docker", "info"):
        return "there is no Docker engine"
    if not (succeeds("docker", "compose", "version") or shutil.which("docker-compose")):
        return "Docker Compose is not installed"
    if not shutil.which("debootstrap"):
        return "debootstrap, which makes the base image, is not installed"
    if os.geteuid() != 0:
        return "debootstrap, which makes the base image, needs root"
    if not debian_source():
        return "apt knows no Debian mirror to make the base image from; try apt-get update"
    return None


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    if reason := obstacle():
        (pytest.fail if os.environ.get("DARLS_REQUIRE_DOCKER") == "1" else pytest.skip)(reason)
    checkout = tmp_path_factory.mktemp("checkout")
    litter = shutil.ignore_patterns("__pycache__", "results", "wheels")
    for name in ("darls_central", "darls_common", "darls_local", "deploy"):
        shutil.copytree(ROOT / name, checkout / name, ignore=litter)
    for name in (".dockerignore", "LICENSE", "README.md", "pyproject.toml", "hatch_build.py"):
        shutil.copy(ROOT / name, checkout)
    (checkout / "patients.csv").write_text("left,lying,about\n")

    project = f"darls-test-{uuid.uuid4().hex[:12]}"
    base = f"{project}:base"
    demo = Demo(checkout, project, base)
    try:
        with ThreadPoolExecutor() as pool:
            wheels = pool.submit(download_wheels, checkout)
            make_base_image(tmp_path_factory.mktemp("base"), base)
            wheels.result()
        yield demo
    finally:
        demo.remove_containers()
        for kind in ("network", "volume"):
            if left := demo.owned(kind):
                output("docker", kind, "rm", *left)
        subprocess.run(
            ["docker", "image", "rm", demo.image, demo.site_image, base], capture_output=True
        )


@pytest.fixture(scope="module")
def unbroken(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "the results").mkdir(0o700)
    os.chown(folder / "the results", SOME_USER, SOME_USER)
    with demo.run(folder, *RESAMPLES) as run:
        assert run.finish() == 0, run.log
    run.certificate = demo.read("west", "certs/certificate.pem")
    return run


@pytest.fixture(scope="module")
def disturbed(demo, unbroken, tmp_path_factory):
    """A second run, in which south is killed and started again, and north is cut off."""
    earlier = len(demo.audit("south"))
    with demo.run(tmp_path_factory.mktemp("disturbed"), *RESAMPLES) as run:
        run.wait_for("listening on")
        coordinator = demo.container("coordinator")
        run.wait_for_a_sum()
        # While it is paused the run can neither end nor lose patience, however slow this test is.
        output("docker", "pause", coordinator)
        run.seen = look_around(demo)
        north, south = demo.container("north"), demo.container("south")
        network = f"{demo.project}_north"
        output("docker", "network", "disconnect", network, north)
        output("docker", "kill", south)
        output("docker", "start", south)
        output("docker", "unpause", coordinator)
        run.wait_for("for site north (north:50051): ")
        output("docker", "network", "connect", "--alias", "north", network, north)
        assert run.finish() == 0, run.log
    run.audit_of_south = demo.audit("south")[earlier:]
    return run


def look_around(demo):
    details = {name: demo.inspect(name) for name in (*SITES, "proxy", "coordinator")}
    networks = {site: details[site]["NetworkSettings"]["Networks"] for site in SITES}
    site_at = {net["IPAddress"]: site for site in SITES for net in networks[site].values()}

    def reach(site):
        found = demo.execute(site, "python", "-c", REACHABLE, *site_at).split()
        return {site_at[address] for address in found}

    def users(name):
        table = output("docker", "top", details[name]["Id"], "-o", "pid,uid").splitlines()
        return {line.split()[1] for line in table[1:]}

    deadline = time.monotonic() + 300
    while (health := demo.inspect("west")["State"]["Health"]["Status"]) != "healthy":
        if time.monotonic() > deadline:
            break
        time.sleep(0.5)
    with ThreadPoolExecutor() as pool:
        reached = dict(zip(callers := (*SITES, "proxy"), pool.map(reach, callers), strict=True))
    return SimpleNamespace(
        details=details,
        reached=reached,
        health=health,
        users={name: users(name) for name in details},
        certificate=demo.read("west", "certs/certificate.pem"),
    )


def with_every_volume(demo, *command):
    holders = (*SITES, "database", "coordinator")
    volumes = [f"--volume={demo.project}_{name}:/v/{name}:ro" for name in holders]
    return output("docker", "run", "--rm", "--network=none", *volumes, demo.image, *command)


def test_the_demo_finds_the_graph_under_masking(unbroken):
    with (unbroken.results / "truth.csv").open() as file:
        truth = {frozenset((row["source"], row["target"])) for row in csv.DictReader(file)}
    result = unbroken.result
    found = {frozenset((edge["source"], edge["target"])) for edge in result["edges"]}
    assert len(found ^ truth) <= 2 < len(truth)
    assert [site["name"] for site in result["sites"]] == list(SITES)
    assert result["secure_aggregation"]


def test_the_graph_is_that_of_the_same_tables_as_files(demo, unbroken):
    as_files = (
        's|^address = "north.*|data = "/v/north/table.csv"|;'
        's|^dials_in.*|data = "/v/south/table.csv"|;'
        's|^address = "west.*|data = "/v/database/table.csv"|'
    )
    script = (
        f"sed '{as_files}' /v/coordinator/study.toml > study.toml && "
        "darls-central learn study.toml --bootstrap 0 --out out >&2 && cat out/result.json"
    )
    from_files, shown = (
        {(edge["source"], edge["target"]): edge["weight"] for edge in result["edges"]}
        for result in (json.loads(with_every_volume(demo, "sh", "-c", script)), unbroken.result)
    )
    # The daemons' policy sets up to four of each cohort's rows aside.
    assert shown == pytest.approx(from_files, abs=0.01)


def test_the_demo_shows_an_approval(demo, unbroken):
    assert "north's steward | $ darls-local approve" in unbroken.log
    assert "The steward of north has approved the study." in unbroken.log
    audit = demo.audit("north")
    approval = [entry["outcome"] for entry in audit].index("approved")
    assert {entry["rpc"] for entry in audit[:approval]} <= {"Greet", "Submit", "Decision"}


def test_a_sites_image_holds_only_what_a_site_needs(demo, unbroken):
    def run(image, *command):
        return output("docker", "run", "--rm", "--network=none", image, *command)

    packages = run(demo.site_image, "sh", "-c", "ls /opt/darls/lib/*/site-packages /usr/src")
    assert "darls_local" in packages.split()
    assert not {"darls", "darls_central", "scipy", "networkx", "pip"} & set(packages.split())
    # Arrow has lost some files, and what reads Parquet must not miss them.
    run(demo.site_image, "python", "-c", "import darls_local._tables.readers.parquet, pyarrow.csv")


def test_the_result_is_on_the_host_for_its_user(unbroken):
    assert str(unbroken.results / "report.html") in unbroken.log
    assert unbroken.results.stat().st_uid == SOME_USER
    for name in ("result.json", "edges.csv", "report.html"):
        status = (unbroken.results / name).stat()
        assert status.st_size > 0
        assert status.st_mode & 0o004


def test_a_cut_and_a_restart_do_not_change_the_graph(unbroken, disturbed):
    for field in ("edges", "order", "score", "models"):
        assert disturbed.result[field] == unbroken.result[field]


def test_the_faults_fell_in_the_middle_of_the_run(disturbed):
    assert "Site north (north:50051) is answering." in disturbed.log
    assert "Site south (dials in) is answering." in disturbed.log
    # South gave a masked sum, lost its masking keys with its process, and went on with new ones.
    first = [entry["masked"] for entry in disturbed.audit_of_south].index(True)
    after = disturbed.audit_of_south[first:]
    rejoined = [entry["rpc"] for entry in after].index("Join")
    assert any(entry["masked"] and entry["outcome"] == "answered" for entry in after[rejoined:])


def test_a_second_run_keeps_the_certificates(unbroken, disturbed):
    assert "BEGIN CERTIFICATE" in unbroken.certificate
    assert disturbed.seen.certificate == unbroken.certificate


def test_no_site_reaches_another_and_nothing_reaches_the_one_that_dials_out(disturbed):
    nothing = {"south": set(), "proxy": set()}
    assert disturbed.seen.reached == {"north": {"north"}, "west": {"west"}} | nothing
    south, coordinator = (
        disturbed.seen.details[name]["NetworkSettings"]["Networks"]
        for name in ("south", "coordinator")
    )
    assert not south.keys() & coordinator.keys()


def test_sites_and_coordinator_do_not_run_as_root(disturbed):
    assert disturbed.seen.users == {name: {"10001"} for name in (*SITES, "proxy", "coordinator")}


def test_the_image_checks_a_sites_health(disturbed):
    check = disturbed.seen.details["west"]["Config"]["Healthcheck"]["Test"]
    assert (check, disturbed.seen.health) == (["CMD", "darls-local", "health"], "healthy")


def test_each_container_mounts_only_its_own(demo, disturbed):
    def mounts(name):
        return {
            mount.get("Name", mount["Source"]).removeprefix(f"{demo.project}_"): mount["RW"]
            for mount in disturbed.seen.details[name]["Mounts"]
        }

    for site in SITES:
        approvals = {"north-approvals": True} if site == "north" else {}
        assert mounts(site) == {site: False, f"{site}-audit": True} | approvals
    assert mounts("coordinator") == {"coordinator": False, str(disturbed.results): True}


def test_no_table_or_key_is_where_it_should_not_be(demo, unbroken):
    search = ["find", "/v", "/usr/src", "/opt", "-name", "*.csv", "-o", "-name", "*key.pem"]
    assert set(with_every_volume(demo, *search).split()) == {
        *(f"/v/{holder}/table.csv" for holder in ("north", "south", "database")),
        *(f"/v/{site}/certs/key.pem" for site in SITES),
        "/v/coordinator/certs/authority-key.pem",
        "/v/coordinator/certs/key.pem",
        "/v/coordinator/truth.csv",
    }


def test_the_demo_exits_with_a_failing_coordinators_status(demo, unbroken, tmp_path):
    # Status 5 can come from neither Docker nor the shell.
    (tmp_path / "the results").mkdir()
    (tmp_path / "the results/checkpoint-of-another-study.bin").touch()
    with demo.run(tmp_path, "--resume") as run:
        assert run.finish() == 5, run.log
    assert "from another study" in run.log
    assert not (run.results / "result.json").exists()
    assert demo.owned("container") == demo.owned("network") == []


def test_clean_removes_the_volumes(demo, unbroken):
    assert demo.owned("volume")
    demo.clean()
    assert demo.owned("volume") == []
