"""Imputing a table's gaps under the model that a request gives, within the policy."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats, wire
from darls_common._glm.coding import NO_PARENT
from darls_common._glm.families import FAMILIES
from darls_common._hashes import keyed_hash
from darls_common._sums.gibbs import MAX_COPIES, impute
from darls_common._sums.kind import require
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.rows import Rows, gaps_in
from darls_common._v1 import sums_pb2
from darls_local._guard.disclosure import limits
from darls_local._guard.policy import Policy

_DONORS = 5
_MOST_REFERENCE_ROWS = 3000


def imputed(rows: Rows, message: sums_pb2.Coding, policy: Policy, secret: bytes) -> Rows:
    filling = message.filling
    require(0 < filling.copies <= MAX_COPIES, f"a row has from 1 to {MAX_COPIES} copies")
    require(len(filling.models) == len(rows.variables), "an imputation needs a model a variable")
    variables = list(rows.variables)
    for group in filling.models:
        node, *others = wire.unpack_ints(group.nodes, "nodes", 0, len(variables)).tolist()
        own, given = FAMILIES[variables[node].family], FAMILIES.get(group.family)
        require(not others and bool(given and given.stand_in == own.stand_in), "no such family")
        variables[node] = replace(variables[node], family=group.family)
    coding = wire.unpack_coding(
        filling.coding if filling.HasField("coding") else message, variables
    )
    models, done = [], {coding.count}
    for group in filling.models:
        model = SCORE.read(group, sums_pb2.Batch(), coding)
        limits.check_problems(model, SCORE.exposure(model, coding), rows.count, policy)
        before = done.issuperset(coding.variable_of[[NO_PARENT, *model.parents[0]]].tolist())
        require(before and model.nodes[0] not in done, "an imputation's models are out of order")
        done.add(int(model.nodes[0]))
        models.append(model)
    dispersions = wire.unpack_floats(filling.dispersions, "dispersions", len(models))
    require(((dispersions > 1e-15) & (dispersions < 1e15)).all(), "a dispersion is out of range")
    # With the same draws, two like models would differ in a few rows, which their sums would show.
    rng = _generator(secret, filling.SerializeToString(deterministic=True))
    rows = _with_rare_gaps_closed(rows, policy.min_rows, secret)
    return impute(rows, coding, models, dispersions, filling.copies, rng)


def _with_rare_gaps_closed(rows: Rows, min_rows: int, secret: bytes) -> Rows:
    """
    Two imputations' sums differ only in the rows with gaps, so those must be many.

    A variable with few gaps therefore takes values from like rows of the site's own table, in a way
    that no request can change.
    """
    columns = [rows.column(j) for j in range(len(rows.variables))]
    gaps = [np.flatnonzero(gaps_in(column)) for column in columns]
    people = np.arange(rows.count) if rows.people is None else rows.people
    few = {
        j
        for j, places in enumerate(gaps)
        if 0 < len(places) < rows.count
        and len(set(people[places[: 1000 * min_rows]].tolist())) < min_rows
    }
    if few:
        rng = _generator(secret, b"donors")
        reference = rng.permutation(rows.count)[:_MOST_REFERENCE_ROWS]
        chosen = np.unique(np.concatenate([reference, *(gaps[j] for j in few)]))
        blocks = [_features(column[chosen]) for column in columns]
        ends, table = np.cumsum([len(block) for block in blocks]), np.vstack(blocks)
        precision = np.linalg.inv(table @ table.T + len(table) * np.eye(len(table)))
        for j in sorted(few):
            own = slice(ends[j] - len(blocks[j]), ends[j])
            expected = table[own] - np.linalg.solve(precision[own, own], precision[own] @ table)
            donors = np.flatnonzero(~gaps_in(columns[j][chosen]))
            for row, place in zip(gaps[j], np.searchsorted(chosen, gaps[j]), strict=True):
                distances = np.square(expected[:, donors] - expected[:, [place]]).sum(axis=0)
                nearest = donors[np.argsort(distances, kind="stable")[:_DONORS]]
                columns[j][row] = columns[j][chosen[rng.choice(nearest)]]
    return replace(rows, column=columns.__getitem__)


def _features(column: NDArray[Any]) -> Floats:
    """Standardised ranks or indicators, with 0 in the gaps."""
    present = ~gaps_in(column)
    values = column[present]
    if not len(values):
        return np.zeros((1, len(column)))
    if column.dtype.kind == "f":
        raw = np.searchsorted(np.sort(values), values)[None].astype(float)
    else:
        raw = (values == np.arange(values.max() + 1)[:, None]).astype(float)
    features = np.zeros((len(raw), len(column)))
    features[:, present] = (raw - raw.mean(axis=1, keepdims=True)) / (
        raw.std(axis=1)[:, None] + 1e-9
    )
    return features


def _generator(secret: bytes, purpose: bytes) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(keyed_hash(secret, b"filling" + purpose)))
