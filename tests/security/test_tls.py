"""Who gets an answer from a real daemon, and what the others are told."""

import shutil
from dataclasses import replace

import grpc
import pytest

from darls_central._federation import Connection, diagnose, open_federation
from darls_central._federation.certificates.authority import Authority, read_request
from darls_common._errors import InputError, RefusedError
from darls_common._net import certificates
from darls_common._net.address import Address
from darls_common._net.credentials import load_credentials, read_certificates
from darls_common._progress import Progress
from darls_local._guard.identity.access import Gate
from darls_local._guard.identity.enrolment import install_bundle
from tests.support.certs import StudyCerts
from tests.support.clinics import entries, request_for
from tests.support.daemons import run_cli
from tests.support.serving import behind_server, call, serving, site_for


@pytest.fixture(scope="module")
def north(files, certs, module_daemons):
    return module_daemons.start(files[0], "--certs", certs.site("north"))


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    return StudyCerts(tmp_path_factory.mktemp("foreign"))


def greet_as(holder, daemon, certs):
    """With the key and certificate in the folder `holder`, unchecked by our own client."""
    own = (
        [(holder / name).read_bytes() for name in ("key.pem", "certificate.pem")] if holder else []
    )
    tls = grpc.ssl_channel_credentials((certs.coordinator / "authority.pem").read_bytes(), *own)
    options = [
        ("grpc.ssl_target_name_override", certificates.tls_name("north")),
        ("grpc.enable_http_proxy", 0),
    ]
    with grpc.secure_channel(daemon.address, tls, options) as channel:
        return call(channel, "Greet", request_for("Greet"))


def status_for(holder, daemon, certs):
    with pytest.raises(grpc.RpcError) as caught:
        greet_as(holder, daemon, certs)
    return caught.value.code()


def coordinator_copy(certs, folder, name="coordinator", days=30, new_key=False):
    shutil.copytree(certs.coordinator, folder)
    if new_key:
        (folder / "key.pem").unlink()
    Authority.load(folder).certify_coordinator(name, days)
    return folder


def problem(sites, folder):
    [text] = (each and str(each) for each in diagnose(sites, Connection(certs=folder)))
    return text


def test_the_coordinator_is_answered(north, certs):
    assert greet_as(certs.coordinator, north, certs).greeting.site_name == "north"


def test_no_certificate_is_refused(north, certs):
    assert status_for(None, north, certs) == grpc.StatusCode.UNAVAILABLE


def test_a_foreign_authority_is_refused(north, certs, foreign):
    assert status_for(foreign.coordinator, north, certs) == grpc.StatusCode.UNAVAILABLE


@pytest.mark.parametrize("name", ["south", "coordinator"])
def test_a_sibling_site_is_refused(north, certs, name):
    assert status_for(certs.site(name), north, certs) == grpc.StatusCode.PERMISSION_DENIED


def test_a_coordinator_whom_the_site_does_not_name_is_refused(north, certs, tmp_path):
    other = coordinator_copy(certs, tmp_path / "other", new_key=True)
    assert "coordinators.txt" in problem(entries(north.address), other)


def test_an_expired_certificate_is_refused_and_a_renewed_one_is_not(north, certs, tmp_path):
    folder = coordinator_copy(certs, tmp_path / "old", days=-0.5)
    assert status_for(folder, north, certs) == grpc.StatusCode.UNAVAILABLE
    with pytest.raises(InputError, match=r"expired on .* certs renew"):
        problem(entries(north.address), folder)
    assert run_cli("darls_central", "certs", "renew", folder).returncode == 0
    assert problem(entries(north.address), folder) is None


def test_a_connection_does_not_outlast_its_certificate(certs, tmp_path):
    gate = Gate(certs.site("north"))
    expired = coordinator_copy(certs, tmp_path / "old", days=-0.5)
    assert gate.identify((certs.coordinator / "certificate.pem").read_bytes()).admitted
    assert not gate.identify((expired / "certificate.pem").read_bytes()).admitted


def test_no_name_admits_a_site_or_passes_for_a_fingerprint(certs, tmp_path):
    folder = certs.site("lenient")
    admitted = certificates.fingerprint(certs.authority.coordinator)
    (folder / "coordinators.txt").write_text(f"south\r\n{admitted}\r\n", encoding="utf-16")
    namesake = coordinator_copy(certs, tmp_path / "namesake", admitted, new_key=True)
    holders = (certs.coordinator, certs.site("south"), namesake)
    callers = [Gate(folder).identify((held / "certificate.pem").read_bytes()) for held in holders]
    assert [caller.admitted for caller in callers] == [True, False, False]


def test_plain_text_is_refused(north):
    with (
        grpc.insecure_channel(north.address, [("grpc.enable_http_proxy", 0)]) as channel,
        pytest.raises(grpc.RpcError) as caught,
    ):
        call(channel, "Greet", request_for("Greet"))
    assert caught.value.code() == grpc.StatusCode.UNAVAILABLE
    assert "it uses TLS, and this run does not" in problem(entries(north.address), None)


def test_tls_at_the_coordinator_only(files, certs):
    with serving(files[0]) as address:
        assert "it does not use TLS" in problem(entries(address), certs.coordinator)


def test_a_site_from_another_authority(north, foreign):
    assert "not from an authority in" in problem(entries(north.address), foreign.coordinator)


def test_a_site_that_lacks_the_coordinators_authority(north, certs, foreign, tmp_path):
    folder = coordinator_copy(foreign, tmp_path / "trusting")
    with (folder / "authority.pem").open("ab") as file:
        file.write((certs.coordinator / "authority.pem").read_bytes())
    assert "does not accept this coordinator" in problem(entries(north.address), folder)


def test_a_site_whose_certificate_expired_while_it_ran(files, certs, monkeypatch):
    folder = certs.site("old")
    gate = Gate(folder)
    expired = certs.authority.certify_site(read_request(folder / "request.pem"), days=-0.5)
    monkeypatch.setattr(Gate, "credentials", replace(gate.credentials, chain=[expired]))
    with behind_server(site_for(files[0]), gate) as address:
        assert "certificate has expired" in problem(entries(address), certs.coordinator)


def test_each_address_must_be_the_site_that_the_study_expects(north, certs):
    assert problem(entries(North=north.address), certs.coordinator) is None
    connection = Connection(certs=certs.coordinator)
    with (
        pytest.raises(RefusedError, match="wrong name: `north`, where the study expects `south`"),
        open_federation(entries(south=north.address), connection, Progress()),
    ):
        pass


def test_an_unnamed_site_must_be_at_a_host_of_its_certificate(files, certs):
    with serving(files[0], certs.site("hosted", ["clinic.example.org"])) as address:
        assert "for clinic.example.org, not 127.0.0.1" in problem(
            entries(address), certs.coordinator
        )
        assert problem(entries(hosted=address), certs.coordinator) is None


def test_a_site_can_serve_two_studies_with_their_own_authorities(files, certs, foreign, tmp_path):
    folder = certs.site("shared")
    signed = foreign.authority.certify_site(read_request(folder / "request.pem"), days=30)
    (tmp_path / "signed.pem").write_bytes(foreign.authority.bundle(signed))
    install_bundle(folder, tmp_path / "signed.pem")
    assert len(read_certificates(folder / "authority.pem")) == 2
    first = coordinator_copy(certs, tmp_path / "first")
    shutil.copy(folder / "authority.pem", first)
    with serving(files[0], folder) as address:
        assert problem(entries(shared=address), first) is None
        assert problem(entries(shared=address), foreign.coordinator) is None


def test_the_coordinator_sends_no_plain_text_to_another_machine_unasked(files, monkeypatch):
    with serving(files[0]) as address:
        monkeypatch.setattr(Address, "loopback", False)
        assert "--insecure" in problem(entries(address), None)
        assert diagnose(entries(address), Connection(insecure=True)) == [None]


def test_a_site_offers_no_plain_text_to_other_machines_unasked(files, monkeypatch):
    monkeypatch.setattr(Address, "loopback", False)
    with pytest.raises(InputError, match="--insecure"), serving(files[0]):
        pass


def test_health_under_tls(north, certs):
    checked = run_cli(
        "darls_local", "health", "--listen", north.address, "--certs", certs.site("north")
    )
    assert (checked.returncode, checked.stderr) == (0, "")


def test_a_coordinators_folder_cannot_serve(certs):
    with pytest.raises(InputError, match="not for a site"):
        load_credentials(certs.coordinator, "site")
