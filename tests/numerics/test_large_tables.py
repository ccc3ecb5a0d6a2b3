"""A large table takes other routes to its sums, which must give the same ones."""

import numpy as np
import pytest

from darls_common._glm import wire
from darls_common._glm.coding import Coding
from darls_common._sums import tally
from darls_common._sums.kinds import gradient
from darls_common._sums.kinds.counts import COUNTS
from darls_common._sums.problems import Draw, Problem
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_common._variables import Variable
from darls_local._compute.threads import Threads
from darls_local._guard.answers.sums import Sums
from darls_local._guard.policy import Policy

COUNT = 40_001
VARIABLES = (
    Variable("a", "bernoulli", ("0", "1")),
    Variable("b", "multinomial", ("0", "1", "2")),
    Variable("x", "gaussian"),
    Variable("c", "ordinal", ("0", "1", "2", "3")),
)
DRAWS = (Draw(), Draw(sums_pb2.SUBSET_RESAMPLE, 1))
# For each node, the parents of a group's problems.
GROUPS = ((0, [[2], [2]]), (2, [[0]]), (0, [[1, 3], [], [3]]), (1, [[0], [3, 0]]), (3, [[1], []]))


def table():
    rng = np.random.default_rng(0)
    return [
        rng.integers(len(each.levels), size=COUNT) if each.levels else rng.normal(size=COUNT)
        for each in VARIABLES
    ]


def answer(kind, groups, threads=1):
    """`groups` makes them from the coding. `c` was set in a third of the rows."""
    widths = [variable.width for variable in VARIABLES]
    whiteners = [np.eye(width) + 0.3 for width in widths]
    coding = Coding(VARIABLES, [np.full(width, 0.2) for width in widths], whiteners)
    batch = sums_pb2.Batch(groups=map(kind.write, groups(coding)))
    for group in batch.groups:
        group.kind = kind.name
    rows = Rows(VARIABLES, COUNT, table().__getitem__, {3: np.arange(COUNT) % 3 == 0})
    return Sums(rows, wire.pack_coding(coding), Policy(), b"", Threads(threads)).answer(
        "Sums", batch
    )[0]


def test_counts_by_bits_and_by_chunks_are_the_rows_own(monkeypatch):
    monkeypatch.setattr(tally, "_CHUNK_WORDS", 100)
    monkeypatch.setattr(tally, "_CHUNK_VALUES", 3000)
    a, b, _, c = table()
    problems = [[Problem(Draw(), 0, [1]), Problem(Draw(), 1)], [Problem(Draw(), 3, [0])]]
    observed = np.arange(COUNT) % 3 > 0
    expected = [*np.bincount(2 * b + a), *np.bincount(b), *np.bincount((4 * a + c)[observed])]
    assert answer(COUNTS, lambda _: problems).tolist() == expected


@pytest.mark.parametrize("site_effects", [False, True])
def test_cells_chunks_and_threads_change_no_gradient(site_effects, monkeypatch):
    def groups(coding):
        rng = np.random.default_rng(2)
        for draw in DRAWS:
            for node, sets in GROUPS:
                _, levels, shapes = coding.in_family(node, "")
                yield [
                    Problem(
                        draw,
                        node,
                        parents,
                        site_effects,
                        rng.normal(0, 0.3, (len(coding.columns_of(parents)), levels)),
                        shape=rng.normal(0, 0.3, shapes),
                    )
                    for parents in sets
                ]

    # So that both routes solve for a site's intercept to the last digit.
    monkeypatch.setattr("darls_common._sums.design._SETTLED_OFFSETS", 0.0)
    quick = answer(gradient.GRADIENT, groups)
    assert quick.tobytes() == answer(gradient.GRADIENT, groups, threads=3).tobytes()
    for module in (tally, gradient):
        monkeypatch.setattr(module, "LARGE_TABLE", 10**9)
    assert quick == pytest.approx(answer(gradient.GRADIENT, groups), rel=1e-9, abs=1e-4)
