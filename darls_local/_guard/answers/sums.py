"""Answering a batch of sums: every group is read and judged before any row is touched."""

from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from darls_common._errors import InputError
from darls_common._glm import Floats, wire
from darls_common._sums.kind import Exposure, Kind, require
from darls_common._sums.kinds import KINDS
from darls_common._sums.parts import Parts
from darls_common._sums.problems import Problems
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_local._compute.passes import Job
from darls_local._compute.threads import Engine, Threads
from darls_local._guard.answers.coded import CodedRows
from darls_local._guard.answers.imputations import imputed
from darls_local._guard.answers.subsamples import subsample, thinning_of
from darls_local._guard.disclosure import limits
from darls_local._guard.older import kind_of
from darls_local._guard.policy import Policy

# Only a hopeless trial point has sums this large, and a masked sum cannot hold larger ones.
_CEILING = 9e14
_ONE_THREAD = Threads()


class _Group(NamedTuple):
    thinning: int
    kind: Kind[Any]
    problems: Problems
    exposure: Exposure


class Sums:
    def __init__(
        self,
        rows: Rows,
        coding: sums_pb2.Coding,
        policy: Policy,
        secret: bytes,
        engine: Engine = _ONE_THREAD,
    ) -> None:
        self._coding = wire.unpack_coding(coding, rows.variables)
        self._policy = policy
        # Once glibc has freed a block this large it keeps smaller ones for reuse. Otherwise each
        # temporary array comes fresh from the system, which doubles the time of a sum.
        np.empty(30 * 2**20, dtype=np.uint8)
        limits.check_products(self._coding, policy)
        ready = all(each.baseline.cuts for each in rows.follow_up.values())
        require(ready, "a time to an event needs its baseline")
        self._rows = rows
        self._people = 0 if rows.people is None else int(rows.people.max()) + 1
        if coding.HasField("filling"):
            with np.errstate(all="ignore"):
                rows = imputed(rows, coding, policy, secret)
        self.nbytes = 8 * rows.count * self._coding.size
        self._imputed, self._secret, self._engine = rows, secret, engine
        self._all = CodedRows(rows, self._coding, policy.min_cell, secret, engine)
        self._subsample = 1, self._all  # the latest, with its thinning

    def answer(self, method: str, batch: sums_pb2.Batch) -> tuple[Floats, list[str]]:
        """The summand, and the variables that it speaks of."""
        # An overflow can only come from absurd coefficients, and is caught below.
        with np.errstate(all="ignore"):
            groups = self._read(method, batch)
            for *_, problems, exposure in groups:
                limits.check_problems(
                    problems, exposure, self._rows.count, self._policy, self._people
                )
                limits.check_strata(exposure, self._rows, self._policy)
            values = np.concatenate(self._compute_all(groups))
        if np.isnan(values).any():
            raise InputError("the request's values are too extreme to compute with")
        exposed = np.bincount(np.concatenate([exposure.variables for *_, exposure in groups]))
        names = [self._coding.variables[j].name for j in np.flatnonzero(exposed).tolist()]
        followed = [own for j, own in self._rows.follow_up.items() if j in np.flatnonzero(exposed)]
        names += [name for own in followed for name in own.columns if name not in names]
        return values.clip(-_CEILING, _CEILING), names

    def _read(self, method: str, batch: sums_pb2.Batch) -> list[_Group]:
        require(0 < len(batch.groups) <= 2**12, "a batch needs from 1 to 4096 groups")
        groups, room = [], wire.MAX_REPLY_VALUES
        for group in batch.groups:
            if (kind := KINDS.get(kind_of(group, method))) is None:
                raise InputError("the request names no known kind of sum")
            thinning, group = thinning_of(group, kind.name)
            problems = kind.read(group, batch, self._coding)
            room -= int(kind.sizes(group, self._coding).sum())
            require(room >= 0, "the reply would be too large; split the batch")
            groups.append(_Group(thinning, kind, problems, kind.exposure(problems, self._coding)))
        return groups

    def _compute_all(self, groups: list[_Group]) -> list[Floats]:
        """The jobs do not depend on the number of threads, so neither does any bit of a sum."""
        values: list[Floats] = []
        for thinning, alike in groupby(groups, lambda group: group.thinning):
            rows, jobs = self._coded_rows(thinning), list[Job]()
            for _, kind, problems, exposure in alike:
                step = rows.at_once(kind.workspace(problems, rows.design))
                for start in range(0, len(problems), step):
                    some = problems if step >= len(problems) else problems.part(start, start + step)
                    jobs.append(partial(self._compute, kind, some, exposure))
            values += rows.run(jobs)
        return values

    def _coded_rows(self, thinning: int) -> CodedRows:
        if thinning == 1:
            return self._all
        latest, coded = self._subsample
        if latest != thinning:
            rows = subsample(self._imputed, thinning, self._policy, self._secret)
            coded = CodedRows(rows, self._coding, self._policy.min_cell, self._secret, self._engine)
            self._subsample = thinning, coded
        return coded

    def _compute(
        self, kind: Kind[Any], problems: Problems, exposure: Exposure, parts: Parts
    ) -> Floats:
        with np.errstate(all="ignore"):
            values = kind.compute(problems, parts).ravel()
        limits.check_answer(values, exposure, self._policy)
        return values
