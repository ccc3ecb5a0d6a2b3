"""Certificates change under a running site: they are renewed, near their end, or are withdrawn."""

import logging

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from darls_central._cli import certs as central
from darls_central._federation import Connection, open_federation
from darls_central._federation.certificates.authority import read_request
from darls_common._errors import InputError, RefusedError
from darls_common._net import certificates
from darls_common._net.credentials import load_credentials
from darls_local._cli import certs as local
from darls_local._guard.identity.access import Gate
from darls_local._guard.identity.enrolment import install_bundle
from darls_local._guard.policy import Policy
from darls_local._guard.protections import Upkeep, announce
from tests.support.certs import StudyCerts
from tests.support.clinics import entries, request_for
from tests.support.serving import Notes, serving


@pytest.fixture
def certs(tmp_path):
    return StudyCerts(tmp_path)


@pytest.fixture
def pair(files, certs):
    folders = [certs.site("north"), certs.site("south")]
    with serving(files[0], folders[0], min_cell=2) as north, serving(files[1], folders[1]) as south:
        yield folders, entries(north, south)


def tally(sites, certs, between=lambda: None):
    """What a run says as it starts. `between` happens between two of its sums."""
    notes = Notes()
    with open_federation(sites, Connection(certs.coordinator, wait=0), notes) as federation:
        assert federation.sum("Tally", request_for("Tally"))[0] == 400
        between()
        assert federation.sum("Tally", request_for("Tally"))[0] == 400
    return "\n".join(notes.notes)


def renew(folder, certs, days):
    signed = certs.authority.certify_site(read_request(folder / "request.pem"), days)
    (folder / "signed.pem").write_bytes(certs.authority.bundle(signed))
    install_bundle(folder, folder / "signed.pem")


def test_both_ends_say_what_is_in_force(pair, certs, caplog):
    assert tally(pair[1], certs).splitlines() == [
        "Mutual TLS is on. Masking is on.",
        "Policy at north: min_cell = 2.",
        "Policy at south: the defaults.",
    ]
    caplog.set_level(logging.INFO)
    announce(Gate(pair[0][0]), Policy(require_masking=True, columns=("age",)), None, None, None)
    for fact in ("TLS: on", "Masking: required", "columns (1 listed), require_masking = true"):
        assert fact in caplog.text


def test_both_ends_warn_of_an_expiry_and_a_renewal_needs_no_restart(pair, certs, caplog):
    (north, _), sites = pair
    tally(sites, certs, lambda: renew(north, certs, days=29))
    central.renew(certs.coordinator, days=10)
    said = tally(sites, certs)
    assert "site north expires on" in said
    assert "in under 10 days. Renew it with `darls-central certs renew`" in said
    Upkeep(Gate(north), None).tick()
    assert "in under 29 days" in caplog.text
    renew(north, certs, days=32)
    central.renew(certs.coordinator, days=32)
    assert "expires" not in tally(sites, certs)


def test_a_half_done_renewal_keeps_the_site_serving(pair, certs):
    tally(pair[1], certs, lambda: (pair[0][0] / "certificate.pem").write_text("half"))


def test_a_withdrawn_coordinator_is_stopped_in_mid_run_and_can_return_with_a_new_key(pair, certs):
    (north, south), sites = pair
    with pytest.raises(RefusedError, match=r"north.* not that of a coordinator"):
        tally(sites, certs, lambda: local.withdraw(north, "Coordinator"))
    central.renew(certs.coordinator, new_key=True)
    key = certificates.fingerprint(certs.authority.coordinator)
    for folder in (north, south):
        (folder / "coordinators.txt").write_text(key)
    tally(sites, certs)


def test_a_withdrawn_site_is_refused_by_the_coordinator_and_by_its_peers(pair, certs):
    (north, south), sites = pair
    key = certificates.fingerprint(load_credentials(south, "site").key)
    with pytest.raises(RefusedError, match=r"north.* no masks with `south`"):
        tally(sites, certs, lambda: local.withdraw(north, key))
    central.withdraw(certs.coordinator, "south")
    with pytest.raises(RefusedError, match="its key is withdrawn"):
        tally(sites, certs)
    with pytest.raises(InputError, match="is withdrawn"):
        renew(south, certs, days=90)
    with pytest.raises(InputError, match="no record of `west`"):
        central.withdraw(certs.coordinator, "west")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ec.generate_private_key(ec.SECP521R1()), "P-521"),
        (lambda: ec.generate_private_key(ec.BrainpoolP256R1()), "brainpoolP256r1"),
        (lambda: rsa.generate_private_key(65537, 1024), "1024 bits"),
    ],
)
def test_a_key_that_tls_cannot_use_is_named(certs, make, cause):
    folder = certs.site("north")
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / "key.pem").write_bytes(make().private_bytes(*form, serialization.NoEncryption()))
    with pytest.raises(InputError, match=f"{cause}.* P-256 or P-384"):
        Gate(folder)
