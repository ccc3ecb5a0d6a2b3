"""The `certs` commands, and the mistakes that people make with their files."""

import base64
import re
import stat

import pytest
from cryptography.hazmat.primitives import serialization

from darls_central._federation.certificates.authority import Authority, read_request
from darls_common._errors import InputError
from darls_common._net.certificates import to_pem
from darls_common._net.credentials import load_credentials, read_certificates, read_key
from darls_local._guard.identity.access import Gate
from darls_local._guard.identity.enrolment import install_bundle, make_request
from tests.support.certs import StudyCerts
from tests.support.daemons import run_cli


def fingerprints(command):
    assert command.returncode == 0, command.stderr
    return re.findall(r"\w{4}(?:-\w{4}){7}", command.stdout)


def test_four_commands_set_up_a_site_and_show_both_ends_the_same_fingerprints(tmp_path):
    def certs(program, *arguments):
        return fingerprints(run_cli(f"darls_{program}", "certs", *arguments, cwd=tmp_path))

    coordinator, authority = certs("central", "init", "hub")
    [key] = certs("local", "request", "site", "--name", "St Mary", "--host", "127.0.0.1")
    spoken = key.replace("-", " ").upper()
    signing = certs("central", "sign", "hub", "site/request.pem", "--fingerprint", spoken)
    assert signing == [key, authority]
    installing = certs("local", "install", "site", "St_Mary.signed.pem", "--fingerprint", authority)
    assert installing == [key, authority, coordinator]

    secrets = {path for path in tmp_path.rglob("*.*") if b"PRIVATE KEY" in path.read_bytes()}
    assert secrets == {
        tmp_path / p for p in ("hub/key.pem", "hub/authority-key.pem", "site/key.pem")
    }
    assert {stat.S_IMODE(path.stat().st_mode) for path in secrets} == {0o600}


def test_an_authority_is_never_overwritten(certs):
    before = {path: path.read_bytes() for path in certs.coordinator.iterdir()}
    with pytest.raises(InputError, match="already holds"):
        Authority.create(certs.coordinator, "coordinator", 30)
    assert before == {path: path.read_bytes() for path in certs.coordinator.iterdir()}


def test_a_renewal_keeps_the_key_and_the_stewards_list(certs):
    folder = certs.site("renewed")
    with (folder / "coordinators.txt").open("a") as file:
        file.write("second analyst")
    kept = {
        name: (folder / name).read_bytes()
        for name in ("key.pem", "coordinators.txt", "authority.pem")
    }
    old = read_certificates(folder / "certificate.pem")
    certs.site("renewed")
    assert kept == {name: (folder / name).read_bytes() for name in kept}
    assert read_certificates(folder / "certificate.pem") != old


def test_a_wrong_bundle_installs_nothing(certs, tmp_path):
    folder, other = tmp_path / "site", certs.site("other")
    own = certs.authority.certify_site(make_request(folder, "site", []), 30)
    stranger = StudyCerts(tmp_path / "stranger").authority
    sibling = read_certificates(other / "certificate.pem")[0]
    bundles = {
        "another key": (other / "signed.pem").read_bytes(),
        "holds no certificate": (folder / "request.pem").read_bytes(),
        "not a file that": to_pem([own, sibling, certs.authority.certificate]),
        "not from the authority": to_pem([own, stranger.coordinator, certs.authority.certificate]),
    }
    for complaint, content in bundles.items():
        (tmp_path / "bundle.pem").write_bytes(content)
        with pytest.raises(InputError, match=complaint):
            install_bundle(folder, tmp_path / "bundle.pem")
    (tmp_path / "bundle.pem").write_bytes(certs.authority.bundle(own))
    with pytest.raises(InputError, match="may have been replaced"):
        install_bundle(folder, tmp_path / "bundle.pem", fingerprint="0000")
    assert {path.name for path in folder.iterdir()} == {"key.pem", "request.pem"}


def test_files_survive_e_mail_but_not_tampering(certs, tmp_path):
    request = make_request(tmp_path, "mailed", [])
    path = tmp_path / "request.pem"
    path.write_text(f"\ufeffHello,\n{path.read_text()}Regards", newline="\r\n")
    assert read_request(path) == request
    forged = request.public_bytes(serialization.Encoding.DER).replace(b"mailed", b"forged")
    first, *_, last = request.public_bytes(serialization.Encoding.PEM).splitlines(keepends=True)
    path.write_bytes(first + base64.encodebytes(forged) + last)
    with pytest.raises(InputError, match="not an intact"):
        read_request(path)


@pytest.mark.parametrize(
    ("name", "hosts"), [(" ", []), ("x" * 65, []), ("a\nb", []), ("site", ["clinic.example:50051"])]
)
def test_impossible_names_and_hosts(tmp_path, name, hosts):
    with pytest.raises(InputError):
        make_request(tmp_path, name, hosts)


def test_each_fault_of_a_folder_has_its_own_message(certs, tmp_path):
    with pytest.raises(InputError, match=r"has no key\.pem.*certs request"):
        load_credentials(tmp_path / "absent", "site")
    folder = certs.site("faulty")
    key = folder / "key.pem"
    (folder / "coordinators.txt").write_text("# nobody\n")
    with pytest.raises(InputError, match="names no coordinator"):
        Gate(folder)
    key.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Gate(folder)
    key.chmod(0o600)
    locked = read_key(key).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"secret"),
    )
    keys = {
        "passphrase": locked,
        "holds no private key": b"text",
        "does not start with the certificate": (certs.coordinator / "key.pem").read_bytes(),
    }
    for complaint, content in keys.items():
        key.write_bytes(content)
        with pytest.raises(InputError, match=complaint):
            Gate(folder)
