"""
Secure aggregation at the site: pairwise masks that cancel in the sum over a roster of sites.

Each pair of sites derives a key by X25519. From it and the request both draw the same stream,
which one adds to its summand and the other subtracts.
"""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

from darls_common._errors import InputError, RefusedError
from darls_common._hashes import keyed_hash, sha256
from darls_common._net import certificates as certs
from darls_common._net import fixed_point
from darls_common._net.credentials import Credentials
from darls_common._net.protocol import UnknownSessionError
from darls_common._net.trust import why_untrusted
from darls_common._v1 import site_pb2
from darls_local._guard.policy import Policy, refusal

# Keeps a signature on a masking key from meaning anything elsewhere.
_SIGNED_AS = b"DARLS masking key, version 1\0"
_HOLDINGS_SIGNED_AS = b"DARLS holdings, version 1\0"
_MAX_SITES = 1000
_RING_REACH = 10
_MAX_SESSIONS = 64
_MAX_MASKS = 2**15  # used under one key


@dataclass(frozen=True)
class Session:
    name: bytes
    own_key: bytes
    pairs: list[tuple[bytes, bool]]  # for each partner: the shared key, and whether we add
    peers: dict[bytes, x509.Certificate]  # by their masking keys
    certified_key: certs.PrivateKey
    keys: dict[bytes, bytes]  # shared with each other site, for what they tell each other
    secret: bytes
    # By schema: those under which sums may leave, and those of them that statements have cleared.
    cleared: set[bytes] = field(default_factory=set)
    stated: set[bytes] = field(default_factory=set)
    vouched: dict[bytes, NDArray[np.bool_]] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        """Of the other sites, as their certificates give them."""
        return sorted(map(certs.name_of, self.peers.values()))

    def holder_of(self, masking_key: bytes) -> str:
        """The fingerprint of the certified key that vouches for it."""
        return certs.fingerprint(self.peers.get(masking_key, self.certified_key))

    @cached_property
    def partners(self) -> set[str]:
        """The other sites' fingerprints, if it shares masks with them all."""
        return set(map(certs.fingerprint, self.peers.values() if self._with_all else ()))

    @property
    def _with_all(self) -> bool:
        return len(self.pairs) == len(self.peers)

    def sign(self, subject: bytes, holdings: bytes) -> site_pb2.Cover:
        signature = certs.sign(self.certified_key, self._statement(subject, self.own_key, holdings))
        return site_pb2.Cover(public_key=self.own_key, holdings=holdings, signature=signature)

    def verified(self, subject: bytes, covers: Sequence[site_pb2.Cover]) -> dict[bytes, bytes]:
        """The holdings that other sites have signed, by their masking keys."""
        holdings = {}
        for cover in covers:
            if (key := cover.public_key) == self.own_key:
                continue
            try:
                statement = self._statement(subject, key, cover.holdings)
                certs.verify(self.peers[key], statement, cover.signature)
            except (KeyError, InvalidSignature):
                raise RefusedError("another site's statement is not properly signed.") from None
            holdings[key] = cover.holdings
        return holdings

    def _statement(self, subject: bytes, key: bytes, holdings: bytes) -> bytes:
        return _HOLDINGS_SIGNED_AS + self.name + subject + key + holdings


class Masker:
    def __init__(self, credentials: Credentials, policy: Policy) -> None:
        self._credentials = credentials.current()
        self._policy = policy
        self._lock = threading.Lock()
        self._renew_key()

    @property
    def signed_key(self) -> site_pb2.MaskingKey:
        with self._lock:
            self._follow_folder()
            return self._signed_key

    @property
    def fingerprint(self) -> str:
        return certs.fingerprint(self._credentials.key)

    def join(
        self, roster: site_pb2.Roster, coordinator: str | None, contents: bytes
    ) -> list[bytes]:
        """
        Open the session that the roster's hash names. `coordinator` is the caller's key. Gives,
        for each member, a hash of `contents` that only that member could match.
        """
        publics = [member.public_key for member in roster.keys]
        if not 2 <= len(set(publics)) == len(publics) <= _MAX_SITES:
            raise InputError(f"a roster needs from 2 to {_MAX_SITES} sites, each once.")
        with self._lock:
            self._follow_folder()
            private, own = self._private, self._signed_key.public_key
        if own not in publics:
            raise UnknownSessionError("its masking key is no longer the one in the roster.")
        if roster.ring and self._policy.peers:
            raise refusal("peers", "this site shares masks with every site of a sum")
        others = [member for member in roster.keys if member.public_key != own]
        peers = {member.public_key: self._signer(member, coordinator) for member in others}
        self._check_group(set(map(certs.fingerprint, peers.values())))
        name = sha256(roster.SerializeToString())
        pairs = [
            (keyed_hash(name, _shared_secret(private, member.public_key)), own < member.public_key)
            for member in others
        ]
        partners = _neighbours(own, publics) if roster.ring else publics
        shared = [pair for member, pair in zip(peers, pairs, strict=True) if member in partners]
        keys = {
            peer: keyed_hash(key, b"cells") for peer, (key, _) in zip(peers, pairs, strict=True)
        }
        secret = keyed_hash(private.private_bytes_raw(), name)
        with self._lock:
            key = self._credentials.key
            self._sessions[name] = Session(name, own, shared, peers, key, keys, secret)
            if len(self._sessions) > _MAX_SESSIONS:
                del self._sessions[next(iter(self._sessions))]
        # A site that the coordinator has set up could test guesses, so `peers` says who may.
        likeness = {
            member: keyed_hash(key, b"contents" + contents)[:16]
            for (member, holder), (key, _) in zip(peers.items(), pairs, strict=True)
            if not self._policy.peers or certs.fingerprint(holder) in self._policy.peers
        }
        return [likeness.get(member) or os.urandom(16) for member in publics]

    def session(self, name: bytes) -> Session:
        with self._lock:
            self._follow_folder()
            if name not in self._sessions:
                raise UnknownSessionError("it no longer has this run's masking keys.")
            return self._sessions[name]

    def mask(
        self, session: Session, method: str, request: bytes, values: NDArray[np.float64]
    ) -> bytes:
        # The zero lets the coordinator see that the masks have cancelled.
        total = fixed_point.encode(np.append(values, 0.0), len(session.peers) + 1)
        question = sha256(method.encode(), b"\0", request)
        self._claim_mask(session, question, sha256(total.tobytes()))
        zeros = bytes(total.nbytes)
        for key, adds in session.pairs:
            cipher = Cipher(algorithms.AES(keyed_hash(key, question)), modes.CTR(bytes(16)))
            stream = fixed_point.from_bytes(cipher.encryptor().update(zeros))
            (fixed_point.add_to if adds else fixed_point.subtract_from)(total, stream)
        return fixed_point.to_bytes(total)

    def _claim_mask(self, session: Session, question: bytes, answer: bytes) -> None:
        """
        A repeated request gets the same mask, which is safe only for the very same answer. Rather
        than hide another answer with it, or forget which it hid, the site gives up its key.
        """
        with self._lock:
            if session.own_key == self._signed_key.public_key:
                hidden = self._hidden.setdefault(question, answer)
                if hidden == answer and len(self._hidden) <= _MAX_MASKS:
                    return
                self._renew_key()
        raise UnknownSessionError("it has renewed its masking key.")

    def _follow_folder(self) -> None:
        """After a renewal or a withdrawal, every roster must be judged again."""
        if (credentials := self._credentials.current()) is not self._credentials:
            self._credentials = credentials
            self._renew_key()

    def _renew_key(self) -> None:
        self._private = X25519PrivateKey.generate()
        public = self._private.public_key().public_bytes_raw()
        self._signed_key = site_pb2.MaskingKey(
            public_key=public,
            signature=certs.sign(self._credentials.key, _SIGNED_AS + public),
            certificates=self._credentials.chain_pem,
        )
        self._sessions: dict[bytes, Session] = {}
        self._hidden: dict[bytes, bytes] = {}

    def _signer(self, member: site_pb2.MaskingKey, coordinator: str | None) -> x509.Certificate:
        """The certificate of the site that vouches for a masking key."""
        try:
            chain = x509.load_pem_x509_certificates(member.certificates)
            certs.verify(chain[0], _SIGNED_AS + member.public_key, member.signature)
            name, signer = certs.name_of(chain[0]), certs.fingerprint(chain[0])
        except (ValueError, InvalidSignature, UnsupportedAlgorithm, x509.InvalidVersion):
            raise RefusedError("a masking key in the roster is not properly signed.") from None
        if cause := why_untrusted(chain, self._credentials.authorities):
            raise RefusedError(
                f"it cannot agree masks with `{name}`, whose certificate has expired or is from "
                f"an authority that its authority.pem lacks ({cause}). Renew the one, or add the "
                "other."
            )
        if signer in self._credentials.withdrawn:
            raise RefusedError(
                f"it agrees no masks with `{name}`, whose key its steward has withdrawn. Remove "
                "that site from the study."
            )
        if signer == coordinator or certs.has_role(chain[0], "coordinator"):
            raise RefusedError(
                f"a masking key is signed by the coordinator `{name}`, who could then remove the "
                "masks. Each site needs a certificate of its own."
            )
        return chain[0]

    def _check_group(self, signers: set[str]) -> None:
        own = certs.fingerprint(self._credentials.key)
        if self._policy.require_masking and signers <= {own}:
            raise refusal("require_masking", "every daemon in the sum has this site's certificate")
        if absent := sorted(set(self._policy.peers) - signers - {own}):
            raise refusal("peers", f"the sum must include the site whose key is {absent[0]}")


def _neighbours(own: bytes, publics: Sequence[bytes]) -> list[bytes]:
    ring = sorted(publics)
    place = ring.index(own)
    return [ring[(place + step) % len(ring)] for step in range(-_RING_REACH, _RING_REACH + 1)]


def _shared_secret(private: X25519PrivateKey, public: bytes) -> bytes:
    try:
        return private.exchange(X25519PublicKey.from_public_bytes(public))
    except ValueError:
        raise InputError("a masking key in the roster is no X25519 key.") from None
