"""
Cells that are large at another site, and so in the masked total, which is all that is released.

A site need not withhold its own small share of such a cell. Withholding it would bias the estimate,
since a strong effect is just what makes a cell small. Each site tells the others which of its
cells are large, under keys that the coordinator lacks.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from darls_common._hashes import keyed_hash
from darls_common._v1.site_pb2 import SealedCells
from darls_local._guard.disclosure.partitions import Mask

if TYPE_CHECKING:
    from darls_local._guard.masking.masker import Session

# Every site is sent every statement, and all must fit in one request.
_MOST_BYTES = 2**23
_KEY_BYTES = 32


def can_seal(groups: int, session: "Session") -> bool:
    sites = len(session.peers) + 1
    return sites * (groups**2 // 8 + _KEY_BYTES * sites) <= _MOST_BYTES


def seal(large: Mask, min_cell: int, session: "Session") -> SealedCells:
    """A repeated request gets the same bytes, and other cells get another key."""
    bits = np.packbits(large).tobytes()
    key = keyed_hash(session.secret, b"cells" + bits)
    nonce = keyed_hash(key, b"nonce")
    wrapped = [_crypt(keyed_hash(session.keys[peer], nonce), key) for peer in sorted(session.keys)]
    return SealedCells(min_cell=min_cell, nonce=nonce, keys=wrapped, bits=_crypt(key, bits))


def vouched(
    statements: Sequence[tuple[bytes, SealedCells]], groups: int, min_cell: int, session: "Session"
) -> Mask:
    """The cells in which some other site has `min_cell` people. Each statement has its signer."""
    large = np.zeros((groups, groups), bool)
    for signer, sealed in statements:
        readers = sorted({session.own_key, *session.keys} - {signer})
        fits = len(sealed.keys) == len(readers) and len(sealed.bits) == -(-(groups**2) // 8)
        wrapped = sealed.keys[readers.index(session.own_key)] if fits else b""
        if sealed.min_cell >= min_cell and len(wrapped) == _KEY_BYTES:
            key = _crypt(keyed_hash(session.keys[signer], sealed.nonce), wrapped)
            bits = np.frombuffer(_crypt(key, sealed.bits), np.uint8)
            large |= np.unpackbits(bits, count=large.size).reshape(large.shape) > 0
    return large


def _crypt(key: bytes, text: bytes) -> bytes:
    return Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor().update(text)
