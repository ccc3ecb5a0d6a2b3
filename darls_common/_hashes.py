"""The hashes on which masks, pins and fingerprints rest."""

from cryptography.hazmat.primitives import hashes, hmac


def sha256(*parts: bytes) -> bytes:
    digest = hashes.Hash(hashes.SHA256())
    for part in parts:
        digest.update(part)
    return digest.finalize()


def keyed_hash(key: bytes, message: bytes) -> bytes:
    """HMAC-SHA-256."""
    digest = hmac.HMAC(key, hashes.SHA256())
    digest.update(message)
    return digest.finalize()
