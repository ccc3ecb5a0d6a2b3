"""A few parts of a table, which one thread or one worker codes, keeps and visits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from darls_common._errors import DarlsError
from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.parts import Weigher
from darls_common._sums.tally import Tally
from darls_local._compute.partition import RowsPart
from darls_local._compute.pickling import allow_messages
from darls_local._memory import budget, keeping, working

SHARD_PARTS = 4

# On workers too, since they load this module to hold a shard.
allow_messages()


class Errand(NamedTuple):
    """Without `merge`, the parts' results are kept apart, in a list."""

    work: Callable[[Design, Weigher], Any]
    merge: Callable[[Any, Any], Any] | None = None

    def joined(self, first: Any, second: Any) -> Any:
        if isinstance(first, DarlsError) or isinstance(second, DarlsError):
            return first if isinstance(first, DarlsError) else second
        if self.merge:
            return self.merge(first, second)
        first += second
        return first


def joined(errands: Sequence[Errand], results: Iterable[list[Any]]) -> list[Any]:
    """In the order of the parts, so that no bit of a sum depends on who computed it."""
    each = iter(results)
    totals = next(each)
    for later in each:
        totals = list(map(Errand.joined, errands, totals, later))
    return totals


@dataclass(frozen=True)
class Recipe:
    """How a part's rows are coded and weighed."""

    coding: Coding
    least_cell: int
    weigher: Callable[[RowsPart], Weigher]
    frugal: bool = False  # only the coded columns outlast a visit


class _PartDesign(Design):
    """Its columns are made without the lock on cached properties, which all parts would share."""

    def __init__(self, part: RowsPart, recipe: Recipe, kept: dict[str, Any]) -> None:
        super().__init__(part.rows, recipe.coding, recipe.least_cell)
        self._kept = kept
        self._totals = kept.setdefault("totals", {})
        self._tally: Tally | None = None
        self._matrix: Floats | None = None

    @property
    def holds_no_passing_matrix(self) -> bool:
        return self._matrix is None

    @property
    def matrix(self) -> Floats:
        """Kept from its second use: a run's widest codings serve for one round."""
        if "matrix" in self._kept:
            return self._kept["matrix"]
        if self._matrix is None:
            self._matrix = vars(Design)["matrix"].func(self)
            if self._kept.get("coded before"):
                self._keep("matrix", self._matrix)
                self._matrix = None
                return self._kept["matrix"]
            self._kept["coded before"] = True
        return self._matrix

    @property
    def tally(self) -> Tally:
        if "levels" not in self._kept:
            self._keep("levels", vars(Design)["tally"].func(self).levels)
        self._tally = self._tally or Tally(self._kept["levels"], self.coding)
        return self._tally

    def _keep(self, name: str, array: Floats) -> None:
        """Made anew, it counts against any limit on memory, as the workspace did not."""
        with keeping():
            self._kept[name] = array.copy() if budget() else array


class Shard:
    def __init__(self, parts: Sequence[RowsPart], recipe: Recipe) -> None:
        self._parts, self._recipe = parts, recipe
        self._kept: list[dict[str, Any]] = [{} for _ in parts]
        self._designs: dict[int, _PartDesign] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the rows travel. They are quicker to code again than to send coded."""
        return Shard, (self._parts, self._recipe)

    def __sizeof__(self) -> int:
        """Once coded. Dask goes by this to spare a worker's memory, and to leave shards put."""
        coding = self._recipe.coding
        return 8 * (coding.size + coding.count) * sum(part.rows.count for part in self._parts)

    def visit(self, errands: Sequence[Errand]) -> list[Any]:
        """Each errand's result, or its error."""
        # An overflow can only come from absurd coefficients, and is caught in the total.
        with np.errstate(all="ignore"), working():
            return joined(errands, (self._visit(k, errands) for k in range(len(self._parts))))

    def _visit(self, k: int, errands: Sequence[Errand]) -> list[Any]:
        part, recipe = self._parts[k], self._recipe
        design = self._designs.pop(k, None) or _PartDesign(part, recipe, self._kept[k])
        weigh, results = recipe.weigher(part), []
        for errand in errands:
            try:
                result = errand.work(design, weigh)
                results.append(result if errand.merge else [result])
            except DarlsError as error:
                results.append(error)
        if not recipe.frugal and design.holds_no_passing_matrix:
            self._designs[k] = design
        return results


def shards_of(parts: Sequence[RowsPart], recipe: Recipe) -> list[Shard]:
    starts = range(0, len(parts), SHARD_PARTS)
    return [Shard(parts[start : start + SHARD_PARTS], recipe) for start in starts]
