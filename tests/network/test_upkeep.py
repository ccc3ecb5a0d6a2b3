"""What an administrator relies on: where a daemon listens, its health, and its metrics."""

import socket
import time
import urllib.request

import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from darls_central._federation import Connection, open_federation
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._net.address import Address
from darls_common._net.channels import open_channel
from darls_common._progress import Progress
from darls_local._guard.audit.log import AuditLog, Entry
from darls_local._serving.server import Server
from darls_local._serving.service import Service
from tests.support.certs import StudyCerts
from tests.support.clinics import entries, request_for
from tests.support.daemons import run_cli
from tests.support.dialling import free_address
from tests.support.serving import site_for


@pytest.mark.parametrize("chosen", [False, True])
def test_all_of_ipv4_is_not_ipv6(chosen, files):
    port = Address.parse(free_address()).port if chosen else 0
    server = Server(Address("0.0.0.0", port), None, insecure=True)
    server.start(site_for(files[0]))
    try:
        port = server.address.port
        socket.create_connection(("127.0.0.2", port)).close()
        bound = {c.laddr.ip for c in psutil.Process().net_connections() if c.laddr.port == port}
        assert "::" not in bound
        with pytest.raises(OSError, match=r"refused|Cannot assign|not supported|unreachable"):
            socket.create_connection(("::1", port))
        with pytest.raises(InputError, match="already in use"):
            Server(Address("0.0.0.0", port), None, insecure=True)
    finally:
        server.stop(0)


def test_a_site_is_healthy_only_while_it_can_write_its_audit_log(files, daemons, tmp_path):
    log = tmp_path / "audit.jsonl"
    daemon = daemons.start(files[0], "--audit-log", log)

    def serving():
        with open_channel(Address.parse(daemon.address), None) as channel:
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        return answer.status == health_pb2.HealthCheckResponse.SERVING

    assert serving()
    (tmp_path / "full").symlink_to("/dev/full")
    (tmp_path / "full").replace(log)
    checked = run_cli("darls_local", "health", "--listen", daemon.address)
    assert (checked.returncode, "audit log" in checked.stderr, serving()) == (3, True, False)
    log.unlink()
    assert serving()


def test_after_a_failed_write_only_a_real_write_restores_health(tmp_path):
    audit = AuditLog(log := tmp_path / "logs.jsonl")
    log.unlink()
    log.mkdir()
    with pytest.raises(DarlsError):
        audit.record(Entry("caller", None, "Greet", 0))
    assert not audit.writable()
    log.rmdir()
    assert [audit.writable(), audit.writable(), log.read_text()] == [True, True, "\n"]


def test_metrics_count_requests_and_say_nothing_of_the_data(files, daemons, tmp_path):
    certs, metrics = StudyCerts(tmp_path), free_address()
    (tmp_path / "policy.toml").write_text("max_coefficient = 5\n")
    options = ["--certs", certs.site("north"), "--policy", tmp_path / "policy.toml"]
    daemon = daemons.start(files[0], *options, "--metrics", metrics, "--threads", 2)
    with open_federation(entries(daemon.address), Connection(certs.coordinator), Progress()) as run:
        run.sum("Score", request_for("Score"))
        with pytest.raises(RefusedError):
            run.sum("Score", request_for("Score", coefficient=50))

    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = opener.open(f"http://{metrics}/metrics").read().decode()
    values = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["darls_requests_total", "Score"] == 2
    assert values["darls_refusals_total", "Score"] == 1
    assert values["darls_errors_total", "Score"] == 0
    assert values["darls_request_seconds_sum",] > 0
    assert values["process_resident_memory_bytes",] > 2**24
    assert values["darls_certificate_expiry_days",] == pytest.approx(90, abs=0.1)
    expiry = values["darls_certificate_expiry_timestamp_seconds",]
    assert expiry - time.time() == pytest.approx(90 * 86_400, abs=3600)
    assert values["darls_healthy",] == 1
    assert not any(word in text for word in ("smoker", "north", "max_coefficient", "rows"))
    with pytest.raises(InputError, match="give --metrics another port"):
        Service("second", None, False, None, None, None, metrics)


def test_a_site_that_dials_out_opens_no_port(files, daemons, closed_address):
    daemon = daemons.start(files[0], "--connect", closed_address)
    sockets = psutil.Process(daemon.process.pid).net_connections()
    assert not [each for each in sockets if each.status == psutil.CONN_LISTEN]
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.log
