"""What a certificate says of its holder, and whether to believe it."""

import ipaddress
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import NameOID

from darls_common._errors import InputError
from darls_common._hashes import sha256
from darls_common._labels import name_key
from darls_common._net.protocol import FINGERPRINT_PATTERN

# The kinds of key that gRPC's TLS can use.
PrivateKey = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey
Named = x509.Certificate | x509.CertificateSigningRequest
# A study's authority writes the holder's role into each certificate. Other authorities do not.
Role = Literal["authority", "coordinator", "site"]

_MAX_NAME_BYTES = 64
# gRPC's TLS offers no other curve, and ends the handshake without saying so.
_CURVES = ("secp256r1", "secp384r1")
LEAST_RSA_BITS = 2048
USABLE_KEYS = f"It needs ECDSA on P-256 or P-384, or RSA of {LEAST_RSA_BITS} bits or more."
_WARNING_DAYS = 30
_PSS = padding.PSS(padding.MGF1(SHA256()), padding.PSS.DIGEST_LENGTH)


def new_key() -> PrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def check_key(key: object, whose: str) -> None:
    if isinstance(key, ec.EllipticCurvePublicKey):
        if key.curve.name in _CURVES:
            return
        kind = f"it is on the curve {key.curve.name.replace('secp521r1', 'P-521 (secp521r1)')}"
    elif isinstance(key, rsa.RSAPublicKey):
        if key.key_size >= LEAST_RSA_BITS:
            return
        kind = f"it has only {key.key_size} bits"
    else:
        kind = "it is no RSA or ECDSA key"
    raise InputError(f"TLS cannot use {whose}: {kind}. {USABLE_KEYS}")


def check_issuer(issuer: x509.Certificate) -> None:
    """TLS can check a signature by P-521, though it cannot shake hands with one."""
    with suppress(UnsupportedAlgorithm, ValueError):
        key = issuer.public_key()
        if not isinstance(key, ec.EllipticCurvePublicKey):
            return
        if key.curve.name not in (*_CURVES, "secp521r1"):
            raise InputError(
                f"TLS cannot check signatures by the authority `{name_of(issuer)}`, whose key is "
                f"on the curve {key.curve.name}. Ask for a certificate from an authority with an "
                "RSA key, or one on P-256, P-384 or P-521."
            )


def subject(name: str, role: Role) -> x509.Name:
    if not (name.strip() and name.isprintable() and len(name.encode()) <= _MAX_NAME_BYTES):
        raise InputError(f"A certificate needs a name of 1 to {_MAX_NAME_BYTES} plain characters.")
    unit = x509.NameAttribute(NameOID.ORGANIZATIONAL_UNIT_NAME, f"DARLS {role}")
    return x509.Name([unit, x509.NameAttribute(NameOID.COMMON_NAME, name.strip())])


def has_role(holder: Named, role: Role) -> bool:
    units = holder.subject.get_attributes_for_oid(NameOID.ORGANIZATIONAL_UNIT_NAME)
    return any(unit.value == f"DARLS {role}" for unit in units)


def name_of(holder: Named) -> str:
    common = holder.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(common[0].value) if common else next(iter(hosts_of(holder)), "unnamed")


def tls_name(site_name: str) -> str:
    """A made-up host name that only this site's certificate holds, for TLS itself to check."""
    return f"{sha256(name_key(site_name).encode())[:16].hex()}.darls.invalid"


def hosts_of(holder: Named) -> list[str]:
    """The real host names and addresses for which it is valid."""
    try:
        names = holder.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return []
    hosts = [*names.get_values_for_type(x509.DNSName), *names.get_values_for_type(x509.IPAddress)]
    return [host for host in (str(host).lower() for host in hosts) if not host.endswith(".invalid")]


def host_entry(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", host, re.ASCII):
            raise InputError(
                f"`{host}` is no host name or IP address. Write one without a port, such as "
                "clinic.example.org."
            ) from None
        return x509.DNSName(host.lower())


def allows(certificate: x509.Certificate, purpose: x509.ObjectIdentifier) -> bool:
    try:
        usage = certificate.extensions.get_extension_for_class(x509.ExtendedKeyUsage)
    except x509.ExtensionNotFound:
        return True
    return purpose in usage.value


def fingerprint(holder: Named | PrivateKey) -> str:
    """Of the key, so that it outlasts a renewal; in groups that can be read over the phone."""
    public = holder.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return sha256(public)[:16].hex("-", 2)


def is_fingerprint(text: str) -> bool:
    return re.fullmatch(FINGERPRINT_PATTERN, text) is not None


def check_fingerprint(holder: Named, expected: str | None, whose: str) -> None:
    digits = fingerprint(holder).replace("-", "")
    if expected is not None and re.sub(r"[\s:-]", "", expected).lower() != digits:
        raise InputError(
            f"The fingerprint of {whose} is {fingerprint(holder)}, not {expected}. The file may "
            "have been replaced on its way: ask for it again."
        )


def summary(certificate: x509.Certificate) -> str:
    """One line for a person."""
    hosts = f" at {', '.join(hosts)}" if (hosts := hosts_of(certificate)) else ""
    end = certificate.not_valid_after_utc
    life = "expired on" if end < datetime.now(UTC) else "valid until"
    soon = " (renew it soon)" if life == "valid until" and nearing_expiry(certificate) else ""
    holder = f"{fingerprint(certificate)}  {name_of(certificate)}{hosts}"
    return f"{holder}, {life} {end:%Y-%m-%d}{soon}"


def nearing_expiry(certificate: x509.Certificate) -> str | None:
    """Words that follow the certificate's name, if it is time to renew it."""
    end = certificate.not_valid_after_utc
    days = (end - datetime.now(UTC)).days
    if days >= _WARNING_DAYS:
        return None
    if days < 0:
        return f"expired on {end:%Y-%m-%d}"
    return f"expires on {end:%Y-%m-%d}, in under {days + 1} day{'s' * (days > 0)}"


def to_pem(certificates: Sequence[x509.Certificate]) -> bytes:
    return b"".join(certificate.public_bytes(Encoding.PEM) for certificate in certificates)


def sign(key: PrivateKey, message: bytes) -> bytes:
    if isinstance(key, rsa.RSAPrivateKey):
        return key.sign(message, _PSS, SHA256())
    return key.sign(message, ec.ECDSA(SHA256()))


def verify(certificate: x509.Certificate, message: bytes, signature: bytes) -> None:
    """Raises cryptography's InvalidSignature, or ValueError for another kind of key."""
    key = certificate.public_key()
    if isinstance(key, rsa.RSAPublicKey):
        key.verify(signature, message, _PSS, SHA256())
    elif isinstance(key, ec.EllipticCurvePublicKey):
        key.verify(signature, message, ec.ECDSA(SHA256()))
    else:
        raise ValueError("neither an RSA nor an elliptic-curve key")
