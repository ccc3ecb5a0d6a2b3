"""Secure aggregation: sums are right, and no single reply says anything."""

from contextlib import ExitStack
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from darls_central._federation import Connection, open_federation
from darls_central._federation.transports.remote import RemoteLink
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._hashes import sha256
from darls_common._net import certificates, fixed_point
from darls_common._net.credentials import load_credentials
from darls_common._net.protocol import SUMS, UnknownSessionError
from darls_common._progress import Progress
from darls_common._v1 import site_pb2
from darls_local._guard.masking import masker as masking
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import Policy
from tests.support.certs import StudyCerts
from tests.support.clinics import entries, request_for
from tests.support.serving import serving, site_for, summand

VALUES = np.array([1.0, -2.5])


@pytest.fixture(scope="module")
def sites(files, certs):
    with ExitStack() as stack:
        yield entries(*(stack.enter_context(serving(f, certs.site(f.stem))) for f in files))


@pytest.fixture
def wire(monkeypatch):
    """The summands that arrive from the site north, just inside TLS."""
    arrived, send = [], RemoteLink.send

    def recording(link, method, payload, deadline):
        pending = send(link, method, payload, deadline)

        def wait(seconds):
            reply = pending(seconds)
            if reply and link.name == "north" and method in SUMS:
                arrived.append(site_pb2.Reply.FromString(reply).summand)
            return reply

        return wait

    monkeypatch.setattr(RemoteLink, "send", recording)
    return arrived


def masker(folder, role="site", **rules):
    return Masker(load_credentials(folder, role), Policy(**rules))


def join(own, *others):
    roster = site_pb2.Roster(nonce=b"n", keys=[member.signed_key for member in (own, *others)])
    own.join(roster, None, b"")
    return own.session(sha256(roster.SerializeToString()))


@pytest.mark.parametrize("seed", range(5))
def test_fixed_point_sums_agree_with_exact_fractions(seed):
    random = np.random.default_rng(seed)
    terms = random.normal(size=(7, 200)) * 10.0 ** random.integers(-22, 16, size=200)
    terms[:, :4] = [0.0, -1.0, 1 - 2.0**-53, -(2.0**-64)]
    total = np.zeros((2, 200), np.uint64)
    mask = random.integers(2**64, size=(2, 200), dtype=np.uint64)
    fixed_point.add_to(total, mask)
    for term in terms:
        fixed_point.add_to(total, fixed_point.encode(term, 7))
    fixed_point.subtract_from(total, mask)
    exact = [float(sum(map(Fraction, column))) for column in terms.T.tolist()]
    np.testing.assert_allclose(fixed_point.decode(total), exact, rtol=3e-16, atol=7 * 2.0**-65)


@pytest.mark.parametrize("value", [2.0**61, -(2.0**61), np.inf, np.nan])
def test_overflow_is_detected(value):
    with pytest.raises(DarlsError, match="too large"):
        fixed_point.encode(np.array([1.0, value]), 4)


@pytest.mark.parametrize("method", SUMS)
def test_a_masked_sum_is_the_sum(files, certs, sites, method):
    expected = sum(summand(site_for(file), method, request_for(method)) for file in files)
    with open_federation(sites, Connection(certs.coordinator), Progress()) as federation:
        assert federation.masked
        total = federation.sum(method, request_for(method), len(expected))
    np.testing.assert_allclose(total, expected, rtol=1e-13, atol=1e-12)


def test_each_reply_on_the_wire_is_unrelated_to_its_true_value(files, certs, sites, wire):
    requests = [request_for("Gradient", coefficient) for coefficient in np.linspace(-3, 3, 150)]
    north = site_for(files[0])
    truths = np.array([summand(north, "Gradient", request) for request in requests])
    for mode in ("off", "auto"):
        connection = Connection(certs.coordinator, masking=mode)
        with open_federation(sites, connection, Progress()) as federation:
            for request in requests:
                federation.sum("Gradient", request)
    plain, masked = wire[: len(requests)], wire[len(requests) :]
    np.testing.assert_allclose([np.frombuffer(reply) for reply in plain], truths, atol=1e-9)

    seen = np.array([fixed_point.decode(fixed_point.from_bytes(r))[:-1] for r in masked])
    assert np.abs(seen - truths).min() > 1e6
    # Each of these fails by chance once in a billion runs.
    assert stats.spearmanr(seen.ravel(), truths.ravel()).pvalue > 1e-9
    octets = np.frombuffer(b"".join(masked), np.uint8)
    assert stats.chisquare(np.bincount(octets, minlength=256)).pvalue > 1e-9
    words = np.frombuffer(b"".join(masked), np.uint64)
    assert len(set(words >> np.uint64(8))) == len(words)


def test_two_runs_share_no_mask(certs, sites, wire):
    for _ in range(2):
        with open_federation(sites, Connection(certs.coordinator), Progress()) as federation:
            federation.sum("Tally", request_for("Tally"))
    assert (np.frombuffer(wire[0], np.uint64) != np.frombuffer(wire[1], np.uint64)).all()


def test_keys_are_agreed_again_after_a_restart(files, certs, sites, wire):
    folder = certs.site("south")
    with ExitStack() as run, ExitStack() as south:
        address = south.enter_context(serving(files[1], folder))
        pair = [sites[0], *entries(address)]
        federation = run.enter_context(
            open_federation(pair, Connection(certs.coordinator), Progress())
        )
        before = federation.sum("Score", request_for("Score"))
        south.close()
        south.enter_context(serving(files[1], folder, address))
        assert (federation.sum("Score", request_for("Score")) == before).all()
    assert wire[-1] != wire[0]


def test_a_mask_never_hides_two_different_answers(certs):
    north, south = masker(certs.site("north")), masker(certs.site("south"))
    session, old_key = join(north, south), north.signed_key
    first = north.mask(session, "Score", b"request", VALUES)
    assert north.mask(join(north, south), "Score", b"request", VALUES) == first
    assert north.mask(session, "Counts", b"request", VALUES) != first
    for values in (VALUES + 1e-15, VALUES):
        with pytest.raises(UnknownSessionError):
            north.mask(session, "Score", b"request", values)
    with pytest.raises(UnknownSessionError):
        north.join(site_pb2.Roster(nonce=b"n", keys=[old_key, south.signed_key]), None, b"")


def test_a_run_outlasts_the_sites_memory_of_their_masks(certs, sites, monkeypatch):
    monkeypatch.setattr(masking, "_MAX_MASKS", 2)
    with open_federation(sites, Connection(certs.coordinator), Progress()) as federation:
        for coefficient in range(7):
            assert federation.sum("Counts", request_for("Counts")).sum() == 600
            assert federation.sum("Score", request_for("Score", coefficient))[0] > 0


def test_a_site_masks_only_with_keys_that_other_sites_signed(certs, tmp_path):
    north, forged = masker(certs.site("north")), masker(certs.site("south"))
    forged.signed_key.public_key = masker(certs.site("west")).signed_key.public_key
    company = {
        "not properly signed": forged,
        "signed by the coordinator": masker(certs.coordinator, "coordinator"),
        "authority.pem lacks": masker(StudyCerts(tmp_path).site("south")),
    }
    for complaint, other in company.items():
        with pytest.raises(RefusedError, match=complaint):
            join(north, other)
    for others in ([], [north]):
        with pytest.raises(InputError, match="each once"):
            join(north, *others)


def test_the_policy_can_say_whom_a_sum_must_include(certs):
    south, west = masker(certs.site("south")), masker(certs.site("west"))
    peer = certificates.fingerprint(load_credentials(certs.site("south"), "site").key)
    north = masker(certs.site("north"), require_masking=True, peers=[peer])
    assert len(join(north, south, west).pairs) == 2
    with pytest.raises(RefusedError, match="`peers`"):
        join(north, west)
    with pytest.raises(RefusedError, match="`require_masking`"):
        join(north, masker(certs.site("north")))


def test_masking_needs_two_sites_and_a_site_can_insist(files, certs, sites):
    connection = Connection(certs.coordinator)
    with open_federation(sites[:1], connection, Progress()) as federation:
        assert not federation.masked
    with (
        pytest.raises(InputError, match="two or more"),
        open_federation(sites[:1], Connection(certs.coordinator, masking="on"), Progress()),
    ):
        pass
    with (
        serving(files[0], certs.site("north"), require_masking=True) as address,
        pytest.raises(RefusedError, match=r"north.*`require_masking`.*two or more sites"),
        open_federation(entries(address), connection, Progress()),
    ):
        pass
