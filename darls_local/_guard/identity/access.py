"""Who may ask. TLS proves that a caller holds a certificate; this decides if it is admitted."""

import logging
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cryptography import x509

from darls_common._errors import InputError
from darls_common._files import stamp
from darls_common._net import certificates as certs
from darls_common._net.credentials import Credentials, load_credentials
from darls_common._net.key_lists import read_list
from darls_local._guard.audit.log import Caller

_log = logging.getLogger(__name__)

COORDINATORS = "coordinators.txt"


class _Holder(NamedTuple):
    name: str
    key: str
    claims: frozenset[str]  # the entries of coordinators.txt that would admit it
    end: datetime


class Gate:
    """It follows the folder as it changes, so a withdrawal holds from the next request on."""

    def __init__(self, folder: Path) -> None:
        self._credentials = load_credentials(folder, "site")
        self._path = folder / COORDINATORS
        self._listed = stamp(self._path), frozenset(read_list(self._path))
        if not self._listed[1]:
            raise InputError(
                f"{self._path} names no coordinator, so this site would admit nobody. Write in it "
                "the fingerprint that `darls-central certs show` prints, or the certificate's name."
            )

    @property
    def credentials(self) -> Credentials:
        return self._credentials.current()

    def identify(self, certificate_pem: bytes) -> Caller:
        holder = _read_holder(certificate_pem)
        admitted = (
            bool(holder.claims & self._admitted())
            and holder.key not in self.credentials.withdrawn
            # TLS looks at the date only once, and a connection can outlast a certificate.
            and datetime.now(UTC) <= holder.end
        )
        return Caller(holder.name, holder.key, admitted)

    def _admitted(self) -> frozenset[str]:
        if (now := stamp(self._path)) != self._listed[0]:
            try:
                self._listed = now, frozenset(read_list(self._path))
            except InputError as error:
                _log.warning("%s Until then, this site admits nobody.", error)
                self._listed = now, frozenset()
        return self._listed[1]


@lru_cache(64)
def _read_holder(certificate_pem: bytes) -> _Holder:
    certificate = x509.load_pem_x509_certificate(certificate_pem)
    name, key = certs.name_of(certificate), certs.fingerprint(certificate)
    names = {name.casefold(), *certs.hosts_of(certificate)}
    # Holders choose their names, so no name may pass for a fingerprint, and no site for a
    # coordinator.
    claims = {key, *(name for name in names if not certs.is_fingerprint(name))}
    if certs.has_role(certificate, "site"):
        claims.clear()
    return _Holder(name, key, frozenset(claims), certificate.not_valid_after_utc)
