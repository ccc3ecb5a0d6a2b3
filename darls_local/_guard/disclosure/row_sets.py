"""
The sets of rows that a site has answered on, in any study, of which no two may differ by a few.

One partition is of the rows used. Each column has another, by who held a value and at which level.
"""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Ints
from darls_common._hashes import keyed_hash, sha256
from darls_common._labels import name_key
from darls_common._spec.survival import holder, sources
from darls_local._guard.disclosure import exports, near_copies, partitions
from darls_local._guard.disclosure.partitions import Mask
from darls_local._guard.policy import Policy, refusal
from darls_local._guard.state import Arrays, State
from darls_local._rows.heads import most_rows
from darls_local._rows.reading import is_gap
from darls_local._rows.selection import Selection
from darls_local._tables import Table

_MAX_READINGS = 2000
_MAX_CONDITIONS = 2000
_RECORD = "rows-"


class RowSets:
    """In its methods, `j` is a variable of the selection, or None for the rows as a whole."""

    def __init__(self, table: Table, policy: Policy, state: State | None = None) -> None:
        self.rows = table.rows
        self._people = table.people.of_rows if table.people else None
        self._secret = table.digest
        self._names = set(table.names)
        self._columns = table.columns
        self._policy = policy
        self._state = state or State()
        self._name = _RECORD + sha256(table.digest)[:12].hex()
        self._kept: Arrays = self._state.load(self._name)
        self._in_other_exports = self._load_digests()
        self.lock = threading.RLock()

    def order(self, selection: Selection, j: int | None) -> Ints:
        """The rows used, in the secret order in which they are set aside."""
        places = np.full(self.rows, -1)
        places[selection.origins] = np.arange(selection.count)
        ordered = places[self._order(selection, j)]
        return ordered[ordered >= 0]

    def to_leave_out(self, selection: Selection, j: int | None) -> Mask:
        rows, least = np.zeros(self.rows, bool), self._policy.least_people
        for key, labels in self._splits(selection, j):
            blocks = self._blocks(key)
            if not blocks.max() == labels.min() == labels.max():  # as with any complete number
                order = self._order(selection, j)
                rows |= partitions.to_leave_out(blocks, labels, self._people, least, order)
        return rows[selection.origins]

    def already_split(self, selection: Selection, j: int | None) -> Mask:
        """The rows used of whose block the selection leaves some out, so that more may follow."""
        blocks = self._blocks(_key(selection, j))
        split = np.bincount(blocks[self._labels(selection, j) == 0], minlength=blocks.max() + 1)
        return (split > 0)[blocks[selection.origins]]

    def is_derived(self, variable: str) -> bool:
        return name_key(variable) not in self._names

    def near_another_export(self, selection: Selection) -> Mask | None:
        """The holders of a column whose values are nearly those summed over in another export."""
        for key, holders, digest in self._digests(selection) if self._in_other_exports else ():
            earlier, least = self._in_other_exports.get(key), self._policy.least_people
            if earlier is not None and exports.nearly_same(digest, earlier, least):
                return holders
        return None

    def has(self, reading: bytes) -> bool:
        return f"used {reading.hex()}" in self._kept

    def restore(self, reading: bytes, selection: Selection) -> Selection:
        """Set aside just what was set aside when this reading was first summed over."""
        selection.drop(~self._unpack(f"used {reading.hex()}")[selection.origins])
        for j in range(len(selection.variables)):
            if (name := f"gaps {reading.hex()} {_own_key(selection, j)}") in self._kept:
                selection.withhold(j, self._unpack(name)[selection.origins])
            if f"trimmed {reading.hex()} {_key(selection, j)}" in self._kept:
                selection.trimmed.add(j)
        return selection

    def record(self, reading: bytes, selection: Selection) -> None:
        if self._count("used ") >= _MAX_READINGS:
            raise refusal("min_cell", f"the table has been read in {_MAX_READINGS:,} ways already")
        kept = dict(self._kept)
        kept[f"used {reading.hex()}"] = np.packbits(self._labels(selection, None) > 0)
        for j in (None, *range(len(selection.variables))):
            for key, labels in self._splits(selection, j):
                blocks = kept.get(f"blocks {key}", self._blocks(key))
                kept[f"blocks {key}"] = partitions.refined(blocks, labels)
            if j in selection.trimmed:
                kept[f"trimmed {reading.hex()} {_key(selection, j)}"] = np.ones(1, bool)
            if j in selection.withheld:
                kept[f"gaps {reading.hex()} {_own_key(selection, j)}"] = np.packbits(labels == 0)
        for key, _, digest in self._digests(selection) if self._state.folder else ():
            kept[f"digest {digest[0, -1]:x} {key}"] = digest
        if self._policy.protective:
            self._refuse_near_copies(selection, kept)
        self._keep(kept)

    def admit_conditions(self, conditions: Sequence[tuple[Mask, Mask]]) -> int | None:
        """
        Remember the rows of the whole table that meet each condition within a study's formulas.

        Each comes with the rows among which it counts. If one differs there by a few people from
        another, of any study, none is remembered and its place is returned: a formula's value
        cannot be mended by setting rows aside, as a cohort can.
        """
        with self.lock:
            kept = dict(self._kept)
            known = {name: bits for name, bits in kept.items() if name.startswith("condition ")}
            for place, (rows, among) in enumerate(conditions):
                bits, within = np.packbits(rows), np.packbits(among)
                for other in known.values():
                    if self._few((bits ^ other) & within) or self._few((bits ^ ~other) & within):
                        return place
                known[f"condition {sha256(bits.tobytes()).hex()}"] = bits
            if len(known) > _MAX_CONDITIONS:
                raise refusal("min_cell", f"{_MAX_CONDITIONS:,} conditions have been used already")
            if known.keys() - kept.keys():
                self._keep(kept | known)
        return None

    def _digests(self, selection: Selection) -> Iterator[tuple[str, Mask, exports.Digest]]:
        """Of each variable as it is summed, and of each column that it comes from."""

        def digest(key: str, held: Mask, words: NDArray[np.uint64]) -> Any:
            people = None if self._people is None else self._people[selection.origins[held]]
            return [(key, held, exports.digest_of(words, people))] * bool(len(words))

        for j, variable in enumerate(selection.variables):
            held = selection.holds(j)
            words = exports.words_of(selection.untransformed(j)[held], list(variable.levels))
            yield from digest(_key(selection, j), held, words)
        for name in sorted(selection.sources & self._columns.keys()):
            cells = exports.words_of_column(self._columns[name], selection.origins)
            yield from digest(f"column{sha256(name.encode())[:8].hex()}", *cells)

    def _refuse_near_copies(self, selection: Selection, kept: Arrays) -> None:
        """Only pairs with a formula are compared. Sketches are added to `kept` on the way."""
        people = selection.origins if self._people is None else self._people[selection.origins]
        for j, variable in enumerate(selection.variables):
            held = selection.holds(j)
            if selection.is_categorical(j) or not held.any():
                continue
            if (sketch := near_copies.sketch_of(selection.present(j), people[held])) is None:
                continue
            holders = f"sketch {sha256(selection.origins[held].tobytes())[:8].hex()}"
            derived = self.is_derived(holder(variable))
            rivals = holders if derived else f"{holders} derived"
            others = np.array([kept[name] for name in kept if name.startswith(rivals)])
            least = self._policy.least_people
            if len(others) and near_copies.nearly_a_copy(sketch, others, least):
                raise refusal(
                    "min_cell",
                    f"but for fewer than {least} people, `{variable.name}` repeats another number "
                    "of this study or an earlier one, so the two would give those people away. "
                    "Use that very one, or one that differs more",
                )
            sort = "derived" if derived else "column"
            kept[f"{holders} {sort} {sha256(sketch.tobytes())[:8].hex()}"] = sketch

    def _few(self, bits: NDArray[np.uint8]) -> bool:
        count, least = int(np.bitwise_count(bits).sum()), self._policy.least_people
        if self._people is None or not 0 < count <= self._most_rows:
            return 0 < count < least
        return len(np.unique(self._people[np.unpackbits(bits, count=self.rows) > 0])) < least

    @cached_property
    def _most_rows(self) -> int:
        """That too few people have between them."""
        return most_rows(self._people, self._policy.least_people - 1)

    def _blocks(self, key: str) -> Ints:
        """A protective site counts its whole table as answered on, since it tells its size."""
        blocks = self._kept.get(f"blocks {key}")
        return np.full(self.rows, int(self._policy.protective)) if blocks is None else blocks

    def _splits(self, selection: Selection, j: int | None) -> list[tuple[str, Ints]]:
        """A survival variable splits the rows of each of its columns, whatever it is called."""
        labels = self._labels(selection, j)
        names = [] if j is None else sources(selection.variables[j])
        by_column = [
            (_archived(name), labels if place == 1 else np.minimum(labels, 1))
            for place, name in enumerate(names)
        ]
        return by_column or [(_key(selection, j), labels)]

    def _labels(self, selection: Selection, j: int | None) -> Ints:
        labels = np.zeros(self.rows, np.int64)
        if j is None:
            labels[selection.origins] = 1
        elif selection.has_levels(j) and self._policy.min_cell > 1:
            labels[selection.origins] = selection.levels(j) + 1
        elif selection.is_categorical(j):
            labels[selection.origins] = selection.holds(j)
        else:
            labels[selection.origins] = selection.holds(j) * (1 + selection.merged(j))
        return labels

    def _order(self, selection: Selection, j: int | None) -> Ints:
        name = "" if j is None else name_key(holder(selection.variables[j]))
        what = name.encode()
        if j is not None and name not in self._names:
            # Under many names, one formula would be padded with other rows, which average out.
            what = sha256(np.packbits(is_gap(selection.all_values(j))).tobytes())
        seed = keyed_hash(self._secret, b"gaps" + what)
        return np.random.default_rng(int.from_bytes(seed)).permutation(self.rows)

    def _unpack(self, name: str) -> Mask:
        return np.unpackbits(self._kept[name], count=self.rows) > 0

    def _count(self, prefix: str) -> int:
        return sum(name.startswith(prefix) for name in self._kept)

    def _keep(self, kept: Arrays) -> None:
        self._state.save(self._name, kept)
        self._kept = kept

    def _load_digests(self) -> dict[str, NDArray[Any]]:
        found: dict[str, list[NDArray[Any]]] = {}
        for record in set(self._state.names(_RECORD)) - {self._name}:
            for name, digest in self._state.load(record, "digest ").items():
                found.setdefault(name.split()[-1], []).append(digest)
        return {key: np.array(digests) for key, digests in found.items()}


def _key(selection: Selection, j: int | None) -> str:
    """That of the column which holds the variable's values."""
    return "rows" if j is None else _archived(holder(selection.variables[j]))


def _own_key(selection: Selection, j: int | None) -> str:
    return "rows" if j is None else _archived(selection.variables[j].name)


def _archived(name: str) -> str:
    """A name for a column that is fit for an archive."""
    return sha256(name_key(name).encode())[:8].hex()
