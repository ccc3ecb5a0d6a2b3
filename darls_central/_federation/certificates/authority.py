"""A study's certificate authority. It lives in its coordinator's certificate folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.x509.oid import ExtendedKeyUsageOID

from darls_common._errors import InputError
from darls_common._files import write_atomically
from darls_common._net import certificates as certs
from darls_common._net.certificates import PrivateKey
from darls_common._net.credentials import (
    AUTHORITY,
    CERTIFICATE,
    KEY,
    read_certificates,
    read_key,
    read_or_create_key,
    read_pem,
)
from darls_common._net.key_lists import WITHDRAWN, read_withdrawn, withdraw

AUTHORITY_KEY = "authority-key.pem"
SIGNED = "sites.pem"
AUTHORITY_DAYS = 3650

# Certificates start a little in the past, since the sites' clocks may be behind.
_CLOCK_SLACK = timedelta(days=1)


@dataclass(frozen=True)
class Authority:
    folder: Path
    key: PrivateKey
    certificate: x509.Certificate

    @classmethod
    def create(cls, folder: Path, coordinator: str, days: int) -> Self:
        """Make an authority, and with it the coordinator's own key and certificate."""
        if os.path.exists(folder / CERTIFICATE):
            raise InputError(
                f"{folder} already holds a certificate, which sites may trust. Give a new folder, "
                "or extend this one with `darls-central certs renew`."
            )
        certs.subject(coordinator, "coordinator")
        key = read_or_create_key(folder / AUTHORITY_KEY)
        # TLS finds an issuer by name, so two studies' authorities must not share one.
        name = certs.subject(f"study {certs.fingerprint(key)[:9]}", "authority")
        certificate = (
            _draft(name, key.public_key(), AUTHORITY_DAYS)
            .issuer_name(name)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_key_usage(issues=True), critical=True)
            .sign(key, SHA256())
        )
        write_atomically(folder / AUTHORITY, certs.to_pem([certificate]))
        authority = cls(folder, key, certificate)
        authority.certify_coordinator(coordinator, days)
        return authority

    @classmethod
    def load(cls, folder: Path) -> Self:
        if not os.path.exists(folder / AUTHORITY_KEY):
            raise InputError(
                f"{folder} has no {AUTHORITY_KEY}. Give the folder that `darls-central certs init` "
                "made."
            )
        key = read_key(folder / AUTHORITY_KEY)
        for certificate in read_certificates(folder / AUTHORITY):
            if certs.fingerprint(certificate) == certs.fingerprint(key):
                return cls(folder, key, certificate)
        raise InputError(
            f"{folder / AUTHORITY} has lost the certificate of {AUTHORITY_KEY}. Copy it back "
            "from any site's folder."
        )

    @property
    def coordinator(self) -> x509.Certificate:
        return read_certificates(self.folder / CERTIFICATE)[0]

    def certify_coordinator(self, name: str, days: int) -> None:
        key = read_or_create_key(self.folder / KEY)
        certificate = self._for_coordinator(name, key.public_key(), days)
        write_atomically(self.folder / CERTIFICATE, certs.to_pem([certificate]))

    def also_for_listening(self, old: x509.Certificate) -> x509.Certificate:
        """The same coordinator's certificate as it would be issued today. It is not stored."""
        days = (old.not_valid_after_utc - datetime.now(UTC)) / timedelta(days=1)
        return self._for_coordinator(certs.name_of(old), old.public_key(), days)

    def _for_coordinator(
        self, name: str, key: CertificatePublicKeyTypes, days: float
    ) -> x509.Certificate:
        hosts = x509.SubjectAlternativeName([x509.DNSName(certs.tls_name(name))])
        draft = _draft(certs.subject(name, "coordinator"), key, days)
        # It is the server for the sites that dial in.
        purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        return self._issue(draft.add_extension(hosts, critical=False), purposes)

    def replace_coordinator_key(self) -> None:
        """For a key that is lost or stolen. The sites' certificates stay valid."""
        key = certs.fingerprint(self.coordinator)
        withdraw(self.folder, key, {key: certs.name_of(self.coordinator)})
        (self.folder / KEY).unlink(missing_ok=True)

    def certify_site(self, request: x509.CertificateSigningRequest, days: int) -> x509.Certificate:
        """Only the key, name and hosts come from the request: it cannot ask for other powers."""
        name, key = certs.name_of(request), certs.fingerprint(request)
        certs.check_key(request.public_key(), f"the key of `{name}`")
        if key in read_withdrawn(self.folder):
            raise InputError(
                f"The key of `{name}` is withdrawn. The site must make a new one, with "
                f"`darls-local certs request` in a new folder; or delete {key} from "
                f"{self.folder / WITHDRAWN}."
            )
        hosts = [x509.DNSName(certs.tls_name(name))]
        alternatives = [*hosts, *map(certs.host_entry, certs.hosts_of(request))]
        draft = _draft(certs.subject(name, "site"), request.public_key(), days)
        draft = draft.add_extension(x509.SubjectAlternativeName(alternatives), critical=False)
        # A site is its own client when it checks its health.
        purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        certificate = self._issue(draft, purposes)
        others = [site for site in signed_sites(self.folder) if certs.fingerprint(site) != key]
        write_atomically(self.folder / SIGNED, certs.to_pem([*others, certificate]))
        return certificate

    def bundle(self, site: x509.Certificate) -> bytes:
        """All that `darls-local certs install` needs. None of it is secret."""
        return certs.to_pem([site, self.coordinator, self.certificate])

    def _issue(
        self, draft: x509.CertificateBuilder, purposes: Sequence[x509.ObjectIdentifier]
    ) -> x509.Certificate:
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        return (
            draft.issuer_name(self.certificate.subject)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_key_usage(issues=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
            .add_extension(issuer, critical=False)
            .sign(self.key, SHA256())
        )


def signed_sites(folder: Path) -> list[x509.Certificate]:
    """The last certificate of each key that was signed, oldest first."""
    return read_certificates(folder / SIGNED) if os.path.exists(folder / SIGNED) else []


def read_request(path: Path) -> x509.CertificateSigningRequest:
    try:
        request = x509.load_pem_x509_csr(read_pem(path))
        certs.hosts_of(request)  # Extensions are parsed only when first read.
        if request.is_signature_valid:
            return request
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion, x509.DuplicateExtension):
        pass
    raise InputError(
        f"{path} is not an intact certificate request. Ask the site for the file that "
        "`darls-local certs request` wrote."
    )


def _draft(name: x509.Name, key: CertificatePublicKeyTypes, days: float) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .public_key(key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _CLOCK_SLACK)
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )


def _key_usage(issues: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not issues,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=issues,
        crl_sign=issues,
        encipher_only=False,
        decipher_only=False,
    )
