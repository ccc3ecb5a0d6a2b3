"""Pooled level counts, means and spreads, over the rows used."""

import math
from dataclasses import dataclass, replace

import numpy as np

from darls_central._agreement.harmonising.variable_types import Draft
from darls_central._agreement.remarks import Remarks
from darls_central._federation import Federation
from darls_common._glm import Floats
from darls_common._labels import MAX_PRESENCES
from darls_common._v1 import schema_pb2, site_pb2

_MAX_TALLIES = 4
# Sums of squares keep 12 digits of a variance that is at least this share of the mean square...
_WELL_CENTRED = 1e-4
# ...and masked sums, whose last place is 5e-20, keep as many of one that is at least this.
_WELL_SCALED = 1e-7
# A smaller spread, as a share of the mean, is rounding error.
_RESOLUTION = 1e-14
# A slope is a ratio of two spreads, and a variance the square of one.
_WIDEST = 1e120


@dataclass(frozen=True)
class Summary:
    level_counts: tuple[float, ...] = ()
    mean: float = 0.0
    spread: float = 1.0
    gaps: int = 0
    # If it has gaps: for each variable, the rows that hold both, by level if that one has levels.
    present: tuple[Floats, ...] = ()

    @property
    def constant(self) -> bool:
        if self.level_counts:
            return sum(map(bool, self.level_counts)) < 2
        return self.spread <= _RESOLUTION * abs(self.mean)


def summarise(
    federation: Federation, schema: schema_pb2.Schema, drafts: list[Draft], gaps: list[int]
) -> list[Summary]:
    """One round, unless a column lies far from 0 for its spread: then again, around its mean."""
    request = site_pb2.Request(schema=schema)
    variables = request.schema.variables
    for variable, draft in zip(variables, drafts, strict=True):
        if not variable.levels:
            variable.scale = _rough_scale(draft)
    size = 1 + sum(len(variable.levels) or 2 for variable in variables)
    tallied, present = _tally_with_gaps(federation, request, size, gaps)
    for attempt in range(_MAX_TALLIES):
        sums = iter((federation.sum("Tally", request, size) if attempt else tallied).tolist())
        all_rows, summaries, settled = next(sums), [], True
        for variable, lacking in zip(variables, gaps, strict=True):
            rows = all_rows - lacking
            if variable.levels:
                summaries.append(Summary(tuple(next(sums) for _ in variable.levels)))
                continue
            mean, square = next(sums) / rows, next(sums) / rows
            variance = max(square - mean**2, 0.0)
            summary = Summary(
                mean=variable.centre + variable.scale * mean,
                spread=variable.scale * math.sqrt(variance),
            )
            summaries.append(summary)
            if variance < max(_WELL_CENTRED * square, _WELL_SCALED):
                settled = False
                variable.centre = summary.mean
                # Never so small that rounding, in the variance or the mean, could blow z up.
                shrink = math.sqrt(variance + 1e-14 * square + 1e-18)
                variable.scale = max(variable.scale * shrink, 1e-16 * abs(summary.mean), 1e-307)
        if settled:
            break
    return [
        replace(summary, gaps=gaps[j], present=present.get(j, ()))
        for j, summary in enumerate(summaries)
    ]


def _tally_with_gaps(
    federation: Federation, request: site_pb2.Request, size: int, gaps: list[int]
) -> tuple[Floats, dict[int, tuple[Floats, ...]]]:
    """The tally, and `Summary.present` of each variable with gaps. One round, unless very wide."""
    ends = np.cumsum([len(variable.levels) or 1 for variable in request.schema.variables])
    gappy, step = np.flatnonzero(gaps).tolist(), MAX_PRESENCES // int(ends[-1])
    present = {}
    for start in range(0, len(gappy) or 1, step):
        part, asking = gappy[start : start + step], site_pb2.Request(schema=request.schema)
        for j in part:
            asking.schema.variables[j].count_present = True
        sums = federation.sum("Tally", asking, size + len(part) * int(ends[-1]))
        for j, counts in zip(part, sums[size:].reshape(ends[-1], len(part)).T, strict=True):
            present[j] = tuple(np.split(counts, ends[:-1]))
    return sums[:size], present


def check_scale(name: str, summary: Summary, remarks: Remarks) -> None:
    if not 1 / _WIDEST < summary.spread < _WIDEST:
        remarks.stop(
            f"`{name}` has a spread of {summary.spread:.0e}, beyond the limits of {1 / _WIDEST:g} "
            f"and {_WIDEST:g}. Rescale it with `multiply` in each site's config, take its "
            "logarithm, or exclude it.",
            name,
        )


def _rough_scale(draft: Draft) -> float:
    magnitudes = [part.magnitude for part in draft.column.filled.values() if part.labels != ["0"]]
    return 10.0 ** min(max(3 * max(magnitudes, default=0), -307), 308)
