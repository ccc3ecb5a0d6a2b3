"""Defaults of grpcio that would break a run. A taken port is in test_serve.py."""

import re
import time
import tomllib
from pathlib import Path

import grpc
import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from darls_central._federation import Connection, diagnose, open_federation
from darls_common import _v1
from darls_common._errors import RefusedError
from darls_common._glm.wire import pack_floats, pack_ints
from darls_common._net.address import Address
from darls_common._net.channels import open_channel
from darls_common._progress import Progress
from darls_common._v1 import site_pb2
from tests.support.certs import StudyCerts
from tests.support.clinics import entries, request_for, write_clinics
from tests.support.serving import Notes, behind_server, call, serving, site_for, summand


@pytest.mark.parametrize("masked", [False, True])
def test_requests_and_replies_above_four_mebibytes(tmp_path, masked):
    files, certs = write_clinics(tmp_path, rows=20), StudyCerts(tmp_path)
    folders = [certs.site(file.stem) if masked else None for file in files]
    request, count = request_for("Gradient"), 60_000
    group = request.batch.groups[0]
    group.nodes, group.parents = pack_ints([1] * count), pack_ints([0, 2, 3, 4] * count)
    group.coefficients = pack_floats(np.random.default_rng(0).normal(size=6 * count))
    request.batch.groups.append(group)
    expected = sum(summand(site_for(file), "Gradient", request) for file in files)
    assert min(request.ByteSize(), expected.nbytes) > 4 * 2**20
    with serving(files[0], folders[0]) as north, serving(files[1], folders[1]) as south:
        connection = Connection(certs.coordinator if masked else None)
        with open_federation(entries(north, south), connection, Progress()) as federation:
            total = federation.sum("Gradient", request, len(expected))
    np.testing.assert_allclose(total, expected, atol=1e-10)


@pytest.mark.slow
def test_pings_during_a_long_call_are_welcome():
    class SlowSite:
        def handle(self, *_):
            time.sleep(7)  # gRPC's default drops a client at its fourth unwelcome ping.
            return site_pb2.Reply(summand=b"late").SerializeToString()

    with (
        behind_server(SlowSite()) as address,
        open_channel(Address.parse(address), None, ping_seconds=1) as channel,
    ):
        assert call(channel, "Score", b"").summand == b"late"


def test_a_site_that_is_back_is_dialled_at_once(files):
    with serving(files[0]) as address:
        pass
    with open_channel(Address.parse(address), None) as backing_off:
        with pytest.raises(grpc.RpcError):
            call(backing_off, "Greet", request_for("Greet"))
        with serving(files[0], address=address):
            assert diagnose(entries(address), Connection()) == [None]


def test_a_proxy_for_the_web_is_ignored(files, closed_address, monkeypatch):
    for name in ("no_proxy", "NO_PROXY", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    for name in ("http_proxy", "https_proxy", "grpc_proxy"):
        monkeypatch.setenv(name, f"http://{closed_address}")
    with serving(files[0]) as address:
        with grpc.insecure_channel(address) as captured, pytest.raises(grpc.RpcError):
            call(captured, "Greet", request_for("Greet"))
        assert diagnose(entries(address), Connection()) == [None]


def test_a_tls_error_is_not_waited_out(files, tmp_path):
    notes = Notes()
    with (
        serving(files[0], StudyCerts(tmp_path).site("north")) as address,
        pytest.raises(RefusedError, match="it uses TLS"),
        open_federation(entries(address), Connection(wait=3600), notes),
    ):
        pass
    assert not notes.notes


def test_the_declared_versions_can_load_the_stubs():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    declared = {r.name: r.specifier for r in map(Requirement, project["dependencies"])}
    stubs = Path(_v1.__file__).parent
    generators = {
        "grpcio": re.search(
            r"GENERATED_VERSION = '(.+)'", (stubs / "site_pb2_grpc.py").read_text()
        ),
        "protobuf": re.search(r"PUBLIC,([\s\d,]+),", (stubs / "site_pb2.py").read_text()),
    }
    for package, generator in generators.items():
        [floor] = [clause.version for clause in declared[package] if clause.operator == ">="]
        assert Version(floor) >= Version(".".join(re.findall(r"\d+", generator[1])))
