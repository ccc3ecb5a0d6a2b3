"""A site's answers are the same however its table is cut, and whoever visits the parts."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from darls_common._errors import InputError
from darls_common._sums.kinds import KINDS
from darls_common._sums.problems import Draw, Problems
from darls_common._v1 import sums_pb2
from darls_local._compute import partition, passes
from darls_local._compute.threads import Threads
from darls_local._guard.answers import coded, part_draws, sums
from darls_local._guard.answers.part_draws import PartDraws
from darls_local._guard.disclosure.selections import select_rows
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.security.test_every_kind import request_of
from tests.support.clinics import SCHEMA, write_clinics

ROWS = 600


class Pickling(Threads):
    """As a cluster sees them: shards, errands and results all travel."""

    def hold(self, shards):
        dumps = pytest.importorskip("cloudpickle").dumps
        visit = super().hold(pickle.loads(dumps(shards)))
        return lambda errands: (pickle.loads(dumps(r)) for r in visit(pickle.loads(dumps(errands))))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return open_table(write_clinics(tmp_path_factory.mktemp("parts"), rows=ROWS)[0])


def rows_of(table, schema=SCHEMA):
    """Weighted, with each person's rows scattered. An experiment set `visits` in some."""
    rng = np.random.default_rng(0)
    return replace(
        select_rows(table, "", Policy(), schema),
        people=np.unique(rng.integers(ROWS // 2, size=ROWS), return_inverse=True)[1],
        weights=rng.uniform(0.5, 1.5, ROWS),
        intervened={3: np.arange(ROWS) < ROWS // 4},
    )


@pytest.fixture
def answer(monkeypatch):
    monkeypatch.setattr("darls_common._sums.design._SETTLED_OFFSETS", 0.0)
    monkeypatch.setattr(part_draws, "_FEW_PEOPLE", 0)

    def answer(rows, request, part_rows, engine=None, frugal=False, **rules):
        monkeypatch.setattr(partition, "PART_ROWS", part_rows or ROWS)
        monkeypatch.setattr(partition, "LEAST_PARTS", 1 if part_rows else 2)
        monkeypatch.setattr(coded, "fits_in_memory", lambda _: not frugal)
        site = sums.Sums(rows, request.coding, Policy(**rules), b"secret", engine or Threads())
        return site.answer("Sums", request.batch)[0]

    return answer


@pytest.mark.parametrize("site_effects", [False, True])
@pytest.mark.parametrize("name", KINDS)
def test_every_kind_is_the_same_in_any_parts(table, answer, name, site_effects):
    request = request_of(name, "Sums", site_effects=site_effects)
    rows, least = rows_of(table, request.schema), 1 + site_effects
    whole = answer(rows, request, None, min_cell=least)
    assert np.abs(whole).max() > 0
    size = int(np.random.default_rng(list(name.encode())).integers(50, 130))
    assert answer(rows, request, 250, min_cell=least) == pytest.approx(whole, rel=1e-7, abs=1e-7)
    cut = answer(rows, request, size, min_cell=least)
    assert cut == pytest.approx(whole, rel=1e-7, abs=1e-7)
    assert answer(rows, request, size, Pickling(2), True, min_cell=least) == pytest.approx(
        cut, 1e-10
    )


@pytest.mark.parametrize(
    "draw",
    [
        Draw(sums_pb2.SUBSET_RESAMPLE, 3),
        Draw(sums_pb2.SUBSET_TRAINING, 1),
        Draw(sums_pb2.SUBSET_HELD_OUT, 1),
        Draw(sums_pb2.SUBSET_EXPERIMENT, 3),
    ],
)
def test_resamples_folds_and_experiments_are_the_same_in_any_parts(table, answer, draw):
    request = request_of("Score", "Sums", draw=draw, site_effects=True)
    request.batch.folds = 7
    rows = rows_of(table)
    whole = answer(rows, request, ROWS)
    assert whole != pytest.approx(answer(rows, request_of("Score", "Sums"), ROWS), rel=1e-4)
    for size in (37, 100, 299):
        assert answer(rows, request, size) == pytest.approx(whole, rel=1e-9)


@pytest.mark.parametrize("node", [1, 3])
def test_a_sites_intercept_beside_categories_is_the_same_in_any_parts(table, answer, node):
    request = request_of(
        "Curvature",
        "Sums",
        node=node,
        parents=[2],
        coefficients=np.array([[0.1], [0.2], [-0.3]]),
        site_effects=True,
    )
    whole = answer(rows_of(table), request, None)
    for size in (3, 100):
        assert answer(rows_of(table), request, size) == pytest.approx(whole, rel=1e-7, abs=1e-7)


def drawn(rows, subset, draw):
    problems = Problems(sums_pb2.Group(subset=subset), 0, 5, np.array([0]), np.array([draw]))
    draws = PartDraws.of(rows, b"secret")
    return np.concatenate([draws(part)(problems, None)[0] for part in partition.partition(rows)])


def test_many_people_are_drawn_by_poissons_law_and_few_exactly(table):
    def rows(count):
        return replace(select_rows(table, "", Policy(), SCHEMA), variables=(), count=count)

    times = drawn(rows(200_000), sums_pb2.SUBSET_RESAMPLE, 0)
    shares = np.bincount(times.astype(int))[:5] / len(times)
    assert shares == pytest.approx(np.exp(-1) / np.array([1, 1, 2, 6, 24]), abs=0.004)
    assert abs(np.corrcoef(times, drawn(rows(200_000), sums_pb2.SUBSET_RESAMPLE, 1))[0, 1]) < 0.01
    folds = [drawn(rows(200_000), sums_pb2.SUBSET_HELD_OUT, fold) for fold in range(5)]
    assert (np.sum(folds, axis=0) == 1).all()
    assert np.sum(folds, axis=1).tolist() == [40_000] * 5
    clinics = replace(rows(200_000), people=np.arange(200_000) // 5000)
    assert drawn(clinics, sums_pb2.SUBSET_RESAMPLE, 0).sum() == 200_000


def test_a_round_takes_one_pass_however_many_problems(table, answer, monkeypatch):
    counted = []

    class Counting(Threads):
        def hold(self, shards):
            visit = super().hold(shards)
            return lambda errands: counted.append(len(errands)) or visit(errands)

    request = request_of("Curvature", "Sums")
    for name in ("Gradient", "Counts", "Moments", "Curvature"):
        request.batch.groups.extend(request_of(name, "Sums").batch.groups)
    together = answer(rows_of(table), request, 100, Counting())
    assert counted == [5]
    monkeypatch.setattr(passes, "_MOST_JOBS", 2)
    assert answer(rows_of(table), request, 100).tobytes() == together.tobytes()


def test_an_error_in_one_part_is_the_requests(table, answer):
    rows = rows_of(table)
    columns = [rows.column(j) for j in range(5)]
    columns[0][-1] = np.nan
    with pytest.raises(InputError, match="leaves gaps"):
        answer(replace(rows, column=columns.__getitem__), request_of("Score", "Sums"), 50)
