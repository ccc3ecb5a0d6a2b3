"""Joining a study: the site makes a key that never leaves it, and has it certified."""

import os
from collections.abc import Sequence
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from darls_common._errors import InputError
from darls_common._files import write_atomically
from darls_common._net import certificates as certs
from darls_common._net.credentials import (
    AUTHORITY,
    CERTIFICATE,
    KEY,
    read_certificates,
    read_key,
    read_or_create_key,
)
from darls_common._net.key_lists import add_to_list
from darls_common._net.trust import why_untrusted
from darls_local._guard.identity.access import COORDINATORS

REQUEST = "request.pem"


def make_request(folder: Path, name: str, hosts: Sequence[str]) -> x509.CertificateSigningRequest:
    """A key that is already there is kept, so this also asks for a renewal."""
    builder = x509.CertificateSigningRequestBuilder(certs.subject(name, "site"))
    if hosts:
        alternatives = x509.SubjectAlternativeName(map(certs.host_entry, hosts))
        builder = builder.add_extension(alternatives, critical=False)
    request = builder.sign(read_or_create_key(folder / KEY), SHA256())
    write_atomically(folder / REQUEST, request.public_bytes(Encoding.PEM))
    return request


def install_bundle(folder: Path, bundle: Path, fingerprint: str | None = None) -> None:
    """Adds the bundle's authority and coordinator to any that the site already has."""
    key = read_key(folder / KEY)
    own, coordinator, authority = _read_bundle(bundle)
    certs.check_fingerprint(authority, fingerprint, f"the authority in {bundle}")
    if certs.fingerprint(own) != certs.fingerprint(key):
        raise InputError(
            f"{bundle} was made for the site `{certs.name_of(own)}` with another key than "
            f"{folder / KEY}. Ask the coordinator to sign {folder / REQUEST}."
        )
    if any(why_untrusted([held], [authority]) for held in (own, coordinator)):
        raise InputError(
            f"A certificate in {bundle} is out of date, or not from the authority that it names. "
            "Check this machine's clock, and ask the coordinator to renew and sign again."
        )
    trusted = []
    if os.path.exists(folder / AUTHORITY):
        trusted = read_certificates(folder / AUTHORITY)
    if authority not in trusted:
        write_atomically(folder / AUTHORITY, certs.to_pem([*trusted, authority]))
    heading = "The coordinators that this site admits: one fingerprint or name a line."
    admitted = certs.fingerprint(coordinator), certs.name_of(coordinator)
    add_to_list(folder / COORDINATORS, heading, *admitted)
    write_atomically(folder / CERTIFICATE, certs.to_pem([own]))


def _read_bundle(path: Path) -> list[x509.Certificate]:
    certificates = read_certificates(path)
    roles: list[certs.Role] = ["site", "coordinator", "authority"]
    if len(certificates) != len(roles) or not all(map(certs.has_role, certificates, roles)):
        raise InputError(
            f"{path} is not a file that `darls-central certs sign` wrote. An institution's own "
            f"certificate is simply copied to {CERTIFICATE}."
        )
    return certificates
