"""In a large study a site shares masks with a fixed number of others."""

import numpy as np
import pytest

from darls_central._federation.masks import unmask
from darls_common._errors import MismatchError, RefusedError
from darls_common._hashes import sha256
from darls_common._net import certificates
from darls_common._net.credentials import load_credentials
from darls_common._v1 import site_pb2
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import Policy
from tests.support.certs import StudyCerts


@pytest.fixture(scope="module")
def credentials(tmp_path_factory):
    certs = StudyCerts(tmp_path_factory.mktemp("many"))
    return [load_credentials(certs.site(f"site{number}"), "site") for number in range(24)]


def ring_of(maskers):
    return site_pb2.Roster(nonce=b"n", keys=[each.signed_key for each in maskers], ring=True)


@pytest.mark.parametrize(("count", "partners"), [(2, 1), (21, 20), (24, 20)])
def test_a_rings_masks_cancel_only_in_the_whole_sum(count, partners, credentials):
    maskers = [Masker(each, Policy()) for each in credentials[:count]]
    roster, summands = ring_of(maskers), []
    values = np.random.default_rng(0).normal(size=(count, 3))
    for masker, own in zip(maskers, values, strict=True):
        masker.join(roster, None, b"")
        session = masker.session(sha256(roster.SerializeToString()))
        assert len(session.pairs) == partners
        summands.append(masker.mask(session, "Score", b"", own))
    assert unmask(summands) == pytest.approx(values.sum(axis=0), abs=1e-12)
    for end in range(1, count):
        with pytest.raises(MismatchError):
            unmask(summands[:end])


def test_a_site_that_names_its_peers_joins_no_ring(credentials):
    peers = [certificates.fingerprint(credentials[1].key)]
    wary = Masker(credentials[0], Policy(require_masking=True, peers=peers))
    with pytest.raises(RefusedError, match="`peers`"):
        wary.join(ring_of([wary, Masker(credentials[1], Policy())]), None, b"")
