"""Whether the certificate found at an address is that of the site which the study expects."""

from cryptography import x509

from darls_common._errors import InputError, RefusedError
from darls_common._labels import name_key
from darls_common._net import certificates as certs
from darls_common._net.credentials import Credentials
from darls_common._net.key_lists import WITHDRAWN


def check_standing(certificate_der: bytes, credentials: Credentials) -> None:
    """Refuse a site whose key is withdrawn or unusable."""
    certificate = x509.load_der_x509_certificate(certificate_der)
    try:
        certs.check_key(certificate.public_key(), "its key")
    except InputError as error:
        raise RefusedError(str(error)) from None
    if certs.fingerprint(certificate) in credentials.current().withdrawn:
        raise RefusedError(
            f"its key is withdrawn, in {credentials.folder / WITHDRAWN}. Remove the site from the "
            "study, or certify a new key for it."
        )


def check_site(certificate_der: bytes, host: str, name: str | None) -> tuple[str, str | None]:
    """The name that TLS must verify on every later connection, and the site's certified name."""
    certificate = x509.load_der_x509_certificate(certificate_der)
    certified, hosts = certs.name_of(certificate), certs.hosts_of(certificate)
    if certs.has_role(certificate, "coordinator"):
        raise RefusedError("its TLS certificate is a coordinator's. Check the address.")
    if not certs.has_role(certificate, "site"):
        # An institution certifies hosts. Behind a tunnel, the study's name stands for the host.
        hosts = hosts or [certified.lower()]
        for expected in filter(None, (host, name)):
            if _covers(hosts, expected):
                return expected, None
        raise _wrong_host(hosts, host, hosts[0])
    if name is not None and name_key(name) != name_key(certified):
        raise RefusedError(
            f"its TLS certificate has the wrong name: `{certified}`, where the study expects "
            f"`{name}`. Check the site's address and name in the study file."
        )
    if name is None and hosts and not _covers(hosts, host):
        raise _wrong_host(hosts, host, certified)
    return certs.tls_name(certified), certified


def _covers(hosts: list[str], host: str) -> bool:
    return host.lower() in hosts or f"*.{host.lower().partition('.')[2]}" in hosts


def _wrong_host(hosts: list[str], host: str, name: str) -> RefusedError:
    return RefusedError(
        f"its TLS certificate has the wrong name: it is for {', '.join(hosts)}, not {host}. Check "
        f'the address. If it is a tunnel to that site, give it `name = "{name}"` in the study file.'
    )
