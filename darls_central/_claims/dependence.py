"""Tests of conditional independence on the pooled moments, which cost no round."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from darls_central._claims.chi_square import exceeded_by
from darls_central._graphs.sets import VariableSet, members
from darls_common._glm import Floats

# Of every test on which a claim rests.
LEVEL = 0.005


class Dependence:
    """
    A child's `own` columns are regressed on the `whole` blocks of others, spline terms included.

    Each child has its own rows, and the covariance over them.
    """

    def __init__(
        self,
        covariances: Sequence[Floats],
        rows: Sequence[float],
        own: Sequence[Sequence[int]],
        whole: Sequence[Sequence[int]],
        inflation: Floats | None = None,
    ) -> None:
        self._covariances, self._rows = covariances, rows
        self._own, self._whole = own, whole
        self._inflation = inflation
        self._log_sd = cache(self._log_residual_sd)

    def gain(self, other: int, child: int, given: VariableSet) -> float:
        """The log likelihood ratio of the child with the other variable against without."""
        ratio = self._log_sd(child, given) - self._log_sd(child, given | 1 << other)
        inflation = 1.0 if self._inflation is None else self._inflation[other, child]
        return self._rows[child] * ratio / inflation

    def chance_gain(self, other: int, child: int) -> float:
        """The critical value of the gain."""
        return exceeded_by(LEVEL, self.freedom(other, child)) / 2

    def freedom(self, other: int, child: int) -> int:
        return len(self._whole[other]) * len(self._own[child])

    def inflation(self, order: Sequence[int], parents: Sequence[VariableSet]) -> float:
        """
        The dependence that is left between the pairs that a graph keeps apart, against chance.

        It is 1 where the graph is right, and more where many effects are too weak to be edges.
        """
        owners = np.full(len(self._covariances[0]), -1)
        for variable, columns in enumerate(self._own):
            owners[columns] = variable
        earlier, total, tests = np.zeros(len(owners), bool), 0.0, 0
        for child in order:
            covariance, own = self._covariances[child], self._own[child]
            known = self._columns(parents[child])
            columns = [*known, *own]
            whitened = np.linalg.solve(self._factor(child, columns), covariance[columns])
            squares, apart = whitened**2, earlier.copy()
            apart[known] = False
            spare = covariance.diagonal() - squares[: len(known)].sum(axis=0)
            shares = squares[len(known) :].sum(axis=0)[apart] / spare[apart].clip(1e-12)
            if self._inflation is not None:
                shares /= self._inflation[owners[apart], child]
            total += max(self._rows[child] - len(known), 0) * shares.clip(max=1).sum()
            tests += len(own) * len(shares)
            earlier[own] = True
        # Among few pairs, chance alone would often show some.
        return max(1.0, (total - math.sqrt(2 * tests)) / max(tests, 1))

    def _columns(self, variables: VariableSet) -> list[int]:
        return [column for variable in members(variables) for column in self._whole[variable]]

    def _log_residual_sd(self, child: int, given: VariableSet) -> float:
        own = self._own[child]
        factor = self._factor(child, [*self._columns(given), *own])
        return sum(map(math.log, factor.diagonal()[-len(own) :].tolist()))

    def _factor(self, child: int, columns: list[int]) -> Floats:
        places = np.array(columns)
        joint, ridge = self._covariances[child][places[:, None], places], 1e-9
        while True:
            try:
                return np.linalg.cholesky(joint)
            except np.linalg.LinAlgError:  # columns that repeat others, or more columns than rows
                joint, ridge = joint + ridge * np.eye(len(joint)), 100 * ridge
