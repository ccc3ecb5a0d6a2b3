"""Under TLS: which of the study's sites has dialled in, and the proof of who has answered."""

import os
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from darls_central._federation.certificates.authority import AUTHORITY_KEY, Authority, signed_sites
from darls_central._federation.certificates.identity import check_standing
from darls_common._errors import InputError, RefusedError
from darls_common._labels import name_key
from darls_common._net import certificates as certs
from darls_common._net.credentials import CERTIFICATE, Credentials
from darls_common._net.dialling import welcome_text
from darls_common._v1 import dial_pb2


class Admission:
    def __init__(self, credentials: Credentials) -> None:
        self._stored = credentials
        self._listening = _for_listening(credentials)

    def credentials(self) -> Credentials:
        if (now := self._stored.current()) is not self._stored:
            self._stored, self._listening = now, _for_listening(now)
        return self._listening

    def name(self, certificate_pem: bytes, listed: Iterable[str]) -> str:
        """The study's name for the holder if it has one, and else the certificate's."""
        certificate = x509.load_pem_x509_certificate(certificate_pem)
        own = certs.name_of(certificate)
        # An institution certifies hosts, so there the study's name may be one of those.
        hosts = [] if certs.has_role(certificate, "site") else certs.hosts_of(certificate)
        keys = {name_key(name) for name in (own, *hosts)}
        return next((name for name in listed if name_key(name) in keys), own)

    def welcome(self, certificate_pem: bytes, challenge: bytes) -> dial_pb2.Welcome:
        """Raises RefusedError for a certificate that no site may use."""
        certificate, own = x509.load_pem_x509_certificate(certificate_pem), self.credentials()
        key = certs.fingerprint(certificate)
        if certs.has_role(certificate, "coordinator") or key == certs.fingerprint(own.key):
            raise RefusedError("its certificate is a coordinator's. A site needs one of its own.")
        check_standing(certificate.public_bytes(Encoding.DER), own)
        signature = certs.sign(own.key, welcome_text(challenge, key))
        return dial_pb2.Welcome(certificates=own.chain_pem, signature=signature)

    def expiry(self, name: str) -> str | None:
        """TLS drops an expired site unseen, but the authority knows what it has signed."""
        ends = [
            certificate.not_valid_after_utc
            for certificate in signed_sites(self._stored.folder)
            if name_key(certs.name_of(certificate)) == name_key(name)
        ]
        if not ends or max(ends) > datetime.now(UTC):
            return None
        return (
            f"its TLS certificate expired on {max(ends):%Y-%m-%d}. The site renews it with "
            "`darls-local certs request`."
        )


def _for_listening(own: Credentials) -> Credentials:
    if certs.allows(own.chain[0], ExtendedKeyUsageOID.SERVER_AUTH):
        return own
    # The first release certified a coordinator only as a client.
    if os.path.exists(own.folder / AUTHORITY_KEY):
        return replace(own, chain=[Authority.load(own.folder).also_for_listening(own.chain[0])])
    raise InputError(
        f"--listen needs a certificate that allows serverAuth, and {own.folder / CERTIFICATE} "
        "does not. Renew it with `darls-central certs renew`, or ask its issuer."
    )
