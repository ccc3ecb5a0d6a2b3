"""
The exact answers, which never leave. Each is a sum over people of a vector of whole numbers, whose
Euclidean norm is at most its `sensitivity`, whatever the cells and the query hold.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._glm import Floats, wire
from darls_common._spec import privacy as spec
from darls_common._v1.privacy_pb2 import Feature, Query, Step
from darls_local._rows.declared.rows import PERSON, DeclaredRows

_RADIUS = 2**12  # a row's features are whole numbers within this norm
UNIT = PERSON * _RADIUS**2  # one person, in an answer
# These keep every float below a whole number under 2**53, so that no sum is rounded.
_LARGEST_FEATURE = 2**21
_CHUNK_ROWS = 2**13
_LARGEST = 1e100

_Ints = NDArray[np.int64]


class Exact(NamedTuple):
    values: _Ints
    sensitivity: float


def exact_answer(query: Query, rows: DeclaredRows) -> Exact:
    if query.HasField("attrition"):
        values = rows.attrition * UNIT  # A person is in one of the counts.
    elif query.HasField("histograms"):
        values = np.concatenate(
            [
                _histogram(rows.values[bins.variable], bins.cuts, rows.weights)
                for bins in query.histograms.variables
            ]
        )
    elif query.HasField("norms"):
        values = _norms(query.norms.features, query.norms.cuts, rows)
    else:
        values = _products(query.products.features, query.products.bound, rows)
    return Exact(values.astype(np.int64), UNIT * spec.sensitivity(query))


def _histogram(values: Floats, cuts: Sequence[float], weights: _Ints) -> _Ints:
    """Each row adds its weight to one cell, so a person adds UNIT in all."""
    cells = np.where(np.isnan(values), len(cuts) + 1, np.searchsorted(cuts, values, side="right"))
    return np.bincount(cells, weights, len(cuts) + 2).astype(np.int64) * (UNIT // PERSON)


def _norms(features: Sequence[Feature], cuts: Sequence[float], rows: DeclaredRows) -> _Ints:
    total = np.zeros(len(cuts) + 1, np.int64)
    for chunk, weights in _chunks(features, _RADIUS / cuts[-1], rows):
        norms = np.sqrt((chunk * chunk).sum(axis=0)) * (cuts[-1] / _RADIUS)
        total += _histogram(norms, cuts, weights)[:-1]
    return total


def _products(features: Sequence[Feature], bound: float, rows: DeclaredRows) -> _Ints:
    """A row's z zᵀ has the Frobenius norm ‖z‖² ≤ _RADIUS², and a person's weights add to PERSON."""
    total = np.zeros((1 + len(features),) * 2, np.int64)
    for chunk, weights in _chunks(features, _RADIUS / bound, rows):
        squares = (chunk * chunk).sum(axis=0)
        over = squares > _RADIUS**2
        # Rounding towards 0, after a factor just too small, cannot leave a norm above the radius.
        chunk[:, over] = np.trunc(chunk[:, over] * ((_RADIUS - 1e-6) / np.sqrt(squares[over])))
        total += ((chunk * weights) @ chunk.T).astype(np.int64)
    return total.ravel()


def _chunks(
    features: Sequence[Feature], scale: float, rows: DeclaredRows
) -> Iterator[tuple[Floats, _Ints]]:
    """Whole numbers by feature and row, the constant first; and the rows' weights."""
    tables = [(each, np.array(each.knots), np.array(each.values)) for each in features]
    for start in range(0, len(rows.weights), _CHUNK_ROWS):
        part = slice(start, start + _CHUNK_ROWS)
        chunk = np.ones((1 + len(features), len(rows.weights[part])))
        for line, (feature, knots, values) in zip(chunk[1:], tables, strict=True):
            given = rows.values[feature.variable][part]
            line[:] = np.where(np.isnan(given), feature.gap, np.interp(given, knots, values))
        with np.errstate(all="ignore"):
            whole = np.nan_to_num(np.rint(chunk * scale))
        yield whole.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE), rows.weights[part]


def check_step(step: Step, variables: int) -> None:
    sizes = sum(map(spec.summand_size, step.queries))
    _require(0 < len(step.queries) <= 8 and sizes <= wire.MAX_REPLY_VALUES)
    _require(step.number < spec.MAX_STEPS)
    for query in step.queries:
        _require(0 < query.share <= spec.WHOLE_SHARE and query.WhichOneof("kind") is not None)
        features = [*query.norms.features, *query.products.features]
        _require(len(features) <= spec.MAX_FEATURES)
        for feature in features:
            _require(feature.variable < variables and _rises(feature.knots, 1))
            _require(len(feature.values) == len(feature.knots))
            _require(bool((np.abs([*feature.values, feature.gap]) < _LARGEST).all()))
        if query.HasField("histograms"):
            _require(0 < len(query.histograms.variables) <= spec.MAX_FEATURES)
            for bins in query.histograms.variables:
                _require(bins.variable < variables and _rises(bins.cuts, 0))
        if query.HasField("norms"):
            _require(_rises(query.norms.cuts, 1) and query.norms.cuts[-1] >= 1)
        if query.HasField("products"):
            _require(1 <= query.products.bound < _LARGEST)


def _rises(numbers: Sequence[float], fewest: int) -> bool:
    sized = fewest <= len(numbers) <= spec.MAX_CUTS
    return sized and bool((np.abs(numbers) < _LARGEST).all() and (np.diff(numbers) > 0).all())


def _require(condition: bool) -> None:
    if not condition:
        raise InputError("the request's queries are malformed, or too large.")
