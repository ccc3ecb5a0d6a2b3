"""Every kind of sum is the same however the people are dealt into parts."""

from dataclasses import replace

import numpy as np
import pytest

from darls_common._glm import wire
from darls_common._sums.design import Design
from darls_common._sums.kinds import KINDS
from darls_common._sums.parts import Part, Parts
from darls_local._guard.answers.draws import RowWeights
from darls_local._guard.disclosure.selections import select_rows
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.security.test_every_kind import request_of
from tests.support.clinics import write_clinics


def part_of(rows, coding, chosen):
    part = rows.take(np.flatnonzero(chosen))
    return Part(Design(part, coding), RowWeights(part, b"").of)


@pytest.mark.parametrize("site_effects", [False, True])
@pytest.mark.parametrize("name", KINDS)
def test_a_sum_does_not_depend_on_the_parts(tmp_path, name, site_effects):
    rng, kind = np.random.default_rng(1), KINDS[name]
    request = request_of(name, "Sums", site_effects=site_effects)
    rows = select_rows(open_table(write_clinics(tmp_path)[0]), "", Policy(), request.schema)
    rows = replace(rows, people=rng.permutation(rows.count) // 2)
    coding = wire.unpack_coding(request.coding, rows.variables)
    problems = kind.read(request.batch.groups[0], request.batch, coding)

    def total(count):
        homes = rng.integers(count, size=rows.count)[rows.people]
        parts = [part_of(rows, coding, homes == home) for home in range(count)]
        return kind.compute(problems, Parts(parts)).ravel()

    whole = total(1)
    assert np.abs(whole).max() > 0
    for count in (2, 7):
        assert total(count) == pytest.approx(whole, rel=1e-7, abs=1e-7)
