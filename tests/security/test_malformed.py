"""Whatever a daemon is sent, it answers or says what is wrong, and goes on serving."""

import random
import sys

import grpc
import numpy as np
import psutil
import pytest
from grpc import StatusCode

from darls_common._glm.wire import pack_floats, pack_ints
from darls_common._hashes import sha256
from darls_common._net import certificates
from darls_common._net.address import Address
from darls_common._net.channels import open_channel
from darls_common._net.credentials import load_credentials
from darls_common._net.protocol import MAX_REQUEST_BYTES, METHODS, PROTOCOL_VERSION, SUMS
from darls_common._v1 import site_pb2
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import Policy
from tests.support.clinics import CODING, SCHEMA, request_for
from tests.support.mutation import mutated
from tests.support.serving import call

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as only Linux can")

HEADROOM = 400 * 2**20
COMPLAINTS = {
    StatusCode.INVALID_ARGUMENT,
    StatusCode.PERMISSION_DENIED,
    StatusCode.FAILED_PRECONDITION,
    StatusCode.ABORTED,
}


@pytest.fixture(scope="module")
def daemon(files, certs, module_daemons, tmp_path_factory):
    log = tmp_path_factory.mktemp("audit") / "audit.jsonl"
    daemon = module_daemons.start(files[0], "--certs", certs.site("north"), "--audit-log", log)
    process = psutil.Process(daemon.process.pid)
    cap = process.memory_info().data + HEADROOM
    process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
    return daemon


@pytest.fixture
def channel(daemon, certs):
    credentials = load_credentials(certs.coordinator, "coordinator")
    address = Address.parse(daemon.address)
    with open_channel(address, credentials, certificates.tls_name("north")) as channel:
        before = call(channel, "Curvature", request_for("Curvature"))
        yield channel
        assert call(channel, "Curvature", request_for("Curvature")) == before
    assert "Traceback" not in daemon.log


def status(channel, method, request):
    try:
        reply = call(channel, method, request)
    except grpc.RpcError as error:
        return error.code()
    assert np.isfinite(np.frombuffer(reply.summand)).all()
    return StatusCode.OK


@pytest.mark.parametrize("method", METHODS)
def test_mutations_of_a_valid_request(channel, certs, method):
    request = request_for(method)
    if method in ("Join", "Cover"):
        other = Masker(load_credentials(certs.site("south"), "site"), Policy()).signed_key
        request.roster.keys.extend([call(channel, "Greet", request).greeting.masking_key, other])
    if method == "Cover":
        call(channel, "Join", request)
        request.session = sha256(request.roster.SerializeToString())
    assert status(channel, method, request) == StatusCode.OK
    chance = random.Random(method)
    outcomes = [status(channel, method, mutated(request, chance)) for _ in range(250)]
    assert set(outcomes) <= {StatusCode.OK, *COMPLAINTS}
    assert outcomes.count(StatusCode.INVALID_ARGUMENT) >= 10


@pytest.mark.parametrize(
    ("method", "change"),
    [
        ("Score", {"nodes": pack_ints([5])}),
        ("Score", {"nodes": pack_ints([-1])}),
        ("Score", {"parents": pack_ints([1])}),
        ("Gradient", {"coefficients": pack_floats([0])}),
        ("Curvature", {"coefficients": pack_floats([0, np.nan])}),
        ("Counts", {"parents": pack_ints([0])}),
        ("Moments", {"column_count": 2**32 - 1}),
        ("LocalSolve", {"max_iterations": 2**32 - 1}),
        ("LocalSolve", {"thresholds": pack_floats([0, -1])}),
        ("LocalSolve", {"pooled_gradient": pack_floats([np.inf, 0])}),
    ],
)
def test_wrong_shapes_indices_values_and_iterations(channel, method, change):
    request = request_for(method)
    for field, value in change.items():
        setattr(request.batch.groups[0], field, value)
    assert status(channel, method, request) == StatusCode.INVALID_ARGUMENT


def oversized():
    def envelope(**parts):
        valid = {"schema": SCHEMA.SerializeToString(), "coding": CODING.SerializeToString()}
        request = site_pb2.Envelope(protocol_version=PROTOCOL_VERSION, **(valid | parts))
        return request.SerializeToString()

    empty_entry = b"\x0a\x00"  # of field 1: a group, or a variable
    yield envelope(batch=empty_entry * 9_000_000)
    yield envelope(schema=empty_entry * 1_000_000)
    yield envelope(schema=empty_entry * 9_000_000)
    yield envelope() + site_pb2.Envelope(namesakes=[b""]).SerializeToString() * 9_000_000
    crowded = request_for("Score")
    crowded.batch.groups[0].nodes = pack_ints(np.ones(4_000_000))
    yield crowded.SerializeToString()


@pytest.mark.parametrize("method", [method for method in SUMS if method != "Tally"])
def test_requests_that_would_swell_in_memory(channel, method):
    for payload in oversized():
        assert status(channel, method, payload) == StatusCode.INVALID_ARGUMENT


def test_a_small_request_for_a_huge_reply(channel):
    request = request_for("Moments")
    request.batch.groups[0].nodes = pack_ints(np.ones(2**16))
    assert status(channel, "Moments", request) == StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize("method", METHODS)
def test_a_request_over_the_limit(channel, method):
    assert status(channel, method, bytes(MAX_REQUEST_BYTES + 1)) == StatusCode.RESOURCE_EXHAUSTED
