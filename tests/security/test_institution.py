"""Certificates that openssl made, as a hospital's own authority would."""

import shutil
import subprocess

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key

from darls_central._federation import Connection, diagnose, open_federation
from darls_common._errors import InputError
from darls_common._net.credentials import load_credentials, read_certificates
from darls_common._net.trust import why_untrusted
from darls_common._progress import Progress
from darls_local._cli.health import health
from tests.support.clinics import entries, request_for
from tests.support.dialling import dialling, dialling_in, free_address
from tests.support.serving import serving

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command")

RSA, P384 = ["rsa:2048"], ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"]


def issue(folder, name, kind, issuer, *extensions):
    folder.mkdir()
    command = ["openssl", "req", "-x509", "-config", "/dev/null", "-nodes", "-days", "2"]
    command += ["-newkey", *kind, "-subj", f"/O=Hospital/CN={name}"]
    command += ["-keyout", folder / "key.pem", "-out", folder / "certificate.pem"]
    command += [word for extension in extensions for word in ("-addext", extension)]
    if issuer:
        command += ["-CA", issuer / "certificate.pem", "-CAkey", issuer / "key.pem"]
    subprocess.run(command, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def hospital(tmp_path_factory):
    home = tmp_path_factory.mktemp("hospital")
    issues = ("basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign,cRLSign")
    root = issue(home / "root", "Root", RSA, None, *issues)
    middle = issue(home / "middle", "Issuer", RSA, root, *issues)
    holders = {
        "north": (RSA, "subjectAltName=IP:127.0.0.1", "extendedKeyUsage=serverAuth"),
        "south": (P384, "subjectAltName=DNS:*.south.example"),
        "analyst": (RSA, "extendedKeyUsage=clientAuth"),
    }
    for name, (kind, *extensions) in holders.items():
        folder = issue(home / name, name, kind, middle, *extensions)
        with (folder / "certificate.pem").open("ab") as chain:
            chain.write((middle / "certificate.pem").read_bytes())
        shutil.copy(root / "certificate.pem", folder / "authority.pem")
        (folder / "coordinators.txt").write_text("Analyst\n")
    return home


def test_they_serve_for_tls_masking_and_health(files, hospital, capsys):
    with (
        serving(files[0], hospital / "north") as north,
        serving(files[1], hospital / "south") as south,
    ):
        sites = entries(north, **{"data.south.example": south})
        with open_federation(sites, Connection(hospital / "analyst"), Progress()) as federation:
            assert federation.masked
            assert federation.sum("Tally", request_for("Tally"))[0] == 400
        health(north, hospital / "north")
        health(south, hospital / "south")
        assert capsys.readouterr().out.count("serving at") == 2


def test_the_host_is_checked_and_a_sibling_refused(files, hospital):
    with serving(files[1], hospital / "south") as south:
        [problem] = map(str, diagnose(entries(other=south), Connection(hospital / "analyst")))
        assert "wrong name: it is for *.south.example, not 127.0.0.1" in problem
    with serving(files[0], hospital / "north") as north:
        [problem] = map(str, diagnose(entries(north), Connection(hospital / "south")))
        assert "`south` is not that of a coordinator" in problem


def test_an_authority_on_a_brainpool_curve_is_named(tmp_path):
    brainpool = ["ec", "-pkeyopt", "ec_paramgen_curve:brainpoolP256r1"]
    root = issue(tmp_path / "root", "Root", brainpool, None, "basicConstraints=critical,CA:TRUE")
    north = issue(tmp_path / "north", "north", P384, root)
    shutil.copy(root / "certificate.pem", north / "authority.pem")
    with pytest.raises(InputError, match="`Root`, whose key is on the curve brainpoolP256r1"):
        load_credentials(north, "site")


def version_1(folder, name, issuer):
    """Recent releases of openssl write no version 1, so this takes the version out of its own."""
    issue(folder, name, P384, issuer)
    later = x509.load_pem_x509_certificate((folder / "certificate.pem").read_bytes())
    signer = load_pem_private_key(((issuer or folder) / "key.pem").read_bytes(), None)
    [(_, body, _)] = elements(later.tbs_certificate_bytes)
    fields = [whole for tag, _, whole in elements(body) if tag not in (0xA0, 0xA3)]
    signed = element(0x30, b"".join(fields))
    signature = signer.sign(signed, ec.ECDSA(later.signature_hash_algorithm))
    der = element(0x30, signed + fields[1] + element(0x03, b"\0" + signature))
    certificate = x509.load_der_x509_certificate(der)
    assert certificate.version is x509.Version.v1
    (folder / "certificate.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    return folder


def elements(der):
    while der:
        start = 2 + (der[1] - 128 if der[1] > 128 else 0)
        end = start + (int.from_bytes(der[2:start]) if start > 2 else der[1])
        yield der[0], der[start:end], der[:end]
        der = der[end:]


def element(tag, body):
    size = len(body).to_bytes((len(body).bit_length() + 7) // 8)
    return bytes([tag, *([128 + len(size)] if len(body) > 127 else [])]) + size + body


AUTHORITY = "basicConstraints=critical,CA:TRUE"


def leaf(folder, name, issuer):
    return issue(folder, name, P384, issuer, "basicConstraints=CA:FALSE")


@pytest.mark.parametrize("kind", ["version 1", "Ed25519"])
def test_what_a_port_accepts_also_dials_out_and_masks(files, tmp_path, kind):
    if kind == "version 1":
        root, make = version_1(tmp_path / "root", "Root", None), version_1
    else:
        root, make = issue(tmp_path / "root", "Root", ["ed25519"], None, AUTHORITY), leaf
    for name in ("north", "south", "analyst"):
        folder = make(tmp_path / name, name, root)
        shutil.copy(root / "certificate.pem", folder / "authority.pem")
        (folder / "coordinators.txt").write_text("analyst\n")
    address = free_address()
    connection = Connection(tmp_path / "analyst", wait=20, listen=address)
    with (
        dialling(files[0], address, tmp_path / "north"),
        dialling(files[1], address, tmp_path / "south"),
        open_federation(dialling_in("north", "south"), connection, Progress()) as federation,
    ):
        assert federation.masked
        assert federation.sum("Tally", request_for("Tally"))[0] == 400


def test_the_wider_rules_still_refuse_a_bad_chain_and_say_why(tmp_path):
    def cause(*folders):
        *chain, authority = (read_certificates(each / "certificate.pem")[0] for each in folders)
        return why_untrusted(chain, [authority])

    root = issue(tmp_path / "root", "Root", ["ed25519"], None, f"{AUTHORITY},pathlen:0")
    twin = issue(tmp_path / "twin", "Root", ["ed25519"], None, AUTHORITY)
    north, middle = (
        leaf(tmp_path / "n", "n", root),
        issue(tmp_path / "m", "m", P384, root, AUTHORITY),
    )
    assert cause(north, root) is None
    assert "no authority in authority.pem" in cause(north, twin)
    assert "`n` has signed a certificate" in cause(leaf(tmp_path / "a", "a", north), north, root)
    assert "fewer authorities" in cause(leaf(tmp_path / "b", "b", middle), middle, root)
    old_root = version_1(tmp_path / "old root", "Old", None)
    old = version_1(tmp_path / "old", "old", old_root)
    assert "is no authority" in cause(version_1(tmp_path / "c", "c", old), old, old_root)
    bound = "nameConstraints=permitted;DNS:example.org"
    narrow = issue(tmp_path / "narrow", "Narrow", ["ed25519"], None, AUTHORITY, bound)
    assert "name constraints" in cause(leaf(tmp_path / "d", "d", narrow), narrow)
