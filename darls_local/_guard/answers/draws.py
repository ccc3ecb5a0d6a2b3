"""How much each row counts in a problem: sampling weights, interventions, resamples and folds."""

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

from darls_common._glm import Floats
from darls_common._hashes import sha256
from darls_common._sums.problems import Problems
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2

_CACHE_BYTES = 2**26


class RowWeights:
    """Draws come from the site's secret: a coordinator that knew them could solve for rows."""

    def __init__(self, rows: Rows, secret: bytes) -> None:
        self._persons = rows.persons
        self._count = rows.count if rows.persons is None else int(rows.persons.max()) + 1
        self._rows = rows.count
        self._shares = None if rows.origins is None else 1 / np.bincount(rows.origins)[rows.origins]
        if rows.weights is not None:
            self._shares = rows.weights * (1 if self._shares is None else self._shares)
        self._observed = {node: ~marked for node, marked in rows.intervened.items()}
        self._secret = secret
        self._drawn: dict[tuple[int, ...], NDArray[np.uint8]] = {}

    def of(self, problems: Problems, subset: int | None = None) -> Floats | None:
        """(B, n) weights, or None if every row counts once."""
        subset = problems.group.subset if subset is None else subset
        nodes = problems.nodes.tolist()
        if subset == sums_pb2.SUBSET_ALL:
            if self._shares is None and self._observed.keys().isdisjoint(nodes):
                return None
            weights = np.ones((len(nodes), self._rows))
        elif subset == sums_pb2.SUBSET_EXPERIMENT:
            weights = np.array(list(map(self._set_rows, problems.draws.tolist(), nodes)), float)
        else:
            draws = problems.draws.tolist()
            drawn = [self._draw(subset, problems.seed, problems.folds, draw) for draw in draws]
            weights = np.array(drawn, dtype=float)
        for row, node in zip(weights, nodes, strict=True):
            if node in self._observed:
                row *= self._observed[node]
        return weights if self._shares is None else weights * self._shares

    def _set_rows(self, variable: int, node: int) -> NDArray[np.bool_]:
        """No row, if the node's own experiment cuts across them: a part might be one person."""
        if variable not in self._observed or self._crosses(variable, node):
            return np.zeros(self._rows, bool)
        return ~self._observed[variable]

    def _crosses(self, variable: int, node: int) -> bool:
        observed = self._observed
        return node in observed and cuts_across(~observed[node], ~observed[variable])

    def _draw(self, *key: int) -> NDArray[np.uint8]:
        if (drawn := self._drawn.get(key)) is None:
            if len(self._drawn) * (self._rows + 256) > _CACHE_BYTES:
                self._drawn.clear()
            drawn = self._drawn[key] = self._make_draw(*key)
        return drawn

    def _make_draw(self, subset: int, seed: int, folds: int, draw: int) -> NDArray[np.uint8]:
        """All of one person's rows are drawn together."""
        if subset == sums_pb2.SUBSET_RESAMPLE:
            times = self._times(f"resample {seed} {draw}")
        else:
            fold = self._folds(f"folds {seed} {folds}", folds)
            times = ((fold == draw) == (subset == sums_pb2.SUBSET_HELD_OUT)).astype(np.uint8)
        return times if self._persons is None else times[self._persons]

    def _times(self, label: str) -> NDArray[np.uint8]:
        return resample(self._secret, label, self._count)

    def _folds(self, label: str, folds: int) -> NDArray[np.intp]:
        return np.argsort(uniform(self._secret, label, self._count)) % folds


def cuts_across(own: NDArray[np.bool_], rows: NDArray[np.bool_]) -> bool:
    return bool((own & rows).any() and (own & ~rows).any())


def resample(secret: bytes, label: str, count: int) -> NDArray[np.uint8]:
    """How often each is picked."""
    picks = uniform(secret, label, count) % np.uint64(count)
    return np.bincount(picks.astype(np.int64), minlength=count).astype(np.uint8)


def uniform(secret: bytes, label: str, count: int, first: int = 0) -> NDArray[np.uint64]:
    """Some numbers of an endless stream. AES in counter mode can start anywhere in it."""
    block, skipped = divmod(first, 2)
    key = algorithms.AES(sha256(secret + label.encode()))
    stream = Cipher(key, modes.CTR(block.to_bytes(16))).encryptor()
    return np.frombuffer(stream.update(bytes(8 * (skipped + count))), dtype="<u8")[skipped:]
