"""Whether a certificate descends from an authority, outside a TLS handshake."""

from collections.abc import Sequence
from datetime import UTC, datetime

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ed25519, rsa
from cryptography.x509 import verification

from darls_common._net.certificates import LEAST_RSA_BITS, name_of

_Certificates = Sequence[x509.Certificate]

_LONGEST_PATH = 8
_UNDERSTOOD = (
    x509.BasicConstraints,
    x509.KeyUsage,
    x509.ExtendedKeyUsage,
    x509.SubjectAlternativeName,
)


def why_untrusted(chain: _Certificates, authorities: _Certificates) -> str | None:
    """None if the first certificate is in date, and descends from one of the authorities."""
    # The web's further rules on extensions would turn away many an institution's certificates.
    lenient = verification.ExtensionPolicy.permit_all()
    issuers = lenient.require_present(
        x509.BasicConstraints, verification.Criticality.AGNOSTIC, None
    )
    builder = verification.PolicyBuilder().store(verification.Store(list(authorities)))
    builder = builder.extension_policies(ca_policy=issuers, ee_policy=lenient)
    try:
        builder.build_client_verifier().verify(chain[0], list(chain[1:]))
    except verification.VerificationError as error:
        path = _path(chain, authorities)
        if path is None:
            return f"no authority in authority.pem has signed `{name_of(chain[0])}` or its issuers"
        flaw = _flaw(path)
        # The library follows the web, which has neither of these. TLS itself accepts both.
        beyond_the_web = any(
            link.version is x509.Version.v1
            or link.signature_algorithm_oid == x509.SignatureAlgorithmOID.ED25519
            for link in path
        ) or isinstance(path[-1].public_key(), ed25519.Ed25519PublicKey)
        return flaw if flaw or beyond_the_web else str(error)[:200]
    return None


def _path(chain: _Certificates, authorities: _Certificates) -> list[x509.Certificate] | None:
    """From the holder to an authority, each link signed by the next."""
    path, spare = [chain[0]], list(chain[1 : _LONGEST_PATH + 1])
    # A renewed authority may stand beside its expired self.
    roots = sorted(authorities, key=lambda root: root.not_valid_after_utc, reverse=True)
    while True:
        if root := next((root for root in roots if _has_signed(root, path[-1])), None):
            return [*path, root]
        if not (issuer := next((link for link in spare if _has_signed(link, path[-1])), None)):
            return None
        spare.remove(issuer)
        path.append(issuer)


def _has_signed(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _flaw(path: _Certificates) -> str | None:
    """By the path validation of RFC 5280, section 6.1. What it does not check, it refuses."""
    for depth, link in enumerate(path):
        name, is_root = f"`{name_of(link)}`", depth == len(path) - 1
        try:
            extensions = {type(each.value): each for each in link.extensions}
            key, digest = link.public_key(), link.signature_hash_algorithm
        except (ValueError, UnsupportedAlgorithm, x509.DuplicateExtension):
            return f"{name} is malformed"
        if not link.not_valid_before_utc <= datetime.now(UTC) <= link.not_valid_after_utc:
            return f"{name} is out of date"
        if not is_root and isinstance(digest, hashes.MD5 | hashes.SHA1):
            return f"{name} is signed with {digest.name}, which can be forged"
        if isinstance(key, rsa.RSAPublicKey) and key.key_size < LEAST_RSA_BITS:
            return f"the key of {name} has only {key.key_size} bits"
        if x509.NameConstraints in extensions or any(
            each.critical and not isinstance(each.value, _UNDERSTOOD) for each in link.extensions
        ):
            return f"{name} has name constraints or a critical extension that the chain must meet"
        # A root of version 1 cannot say that it is an authority. Being listed makes it one.
        if not depth or (is_root and link.version is x509.Version.v1 and _has_signed(link, link)):
            continue
        basic, usage = extensions.get(x509.BasicConstraints), extensions.get(x509.KeyUsage)
        if not (basic and basic.value.ca) or (usage and not usage.value.key_cert_sign):
            return f"{name} has signed a certificate, but is no authority"
        if basic.value.path_length is not None and basic.value.path_length < depth - 1:
            return f"{name} allows fewer authorities below it"
    return None
