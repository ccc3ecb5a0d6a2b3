"""Columns that repeat others, which no data can tell apart as causes."""

from collections.abc import Collection

import numpy as np

from darls_central._agreement.remarks import ColumnsError
from darls_central._fitting.moments import SampleMoments
from darls_central._study.file import Study
from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._progress import Progress

_LEAST_VARIANCE = 1e-10  # of a standardised column, given others
_SAME_RANKS = 0.9995  # as a squared correlation of normal scores


def check_redundancy(
    sample: SampleMoments,
    listed: list[int],
    study: Study,
    progress: Progress,
    derived: Collection[str] = (),
) -> list[tuple[int, int]]:
    """
    Refuse collinear numbers, and return the categorical (original, duplicate) pairs.

    Of variables that repeat each other, the one `listed` first counts as the original. The
    `derived` ones are meant to be functions of others.
    """
    coding = sample.pool.coding
    covariance = sample.everything.covariance
    # With as many columns as rows, any column is a function of the others.
    wide = coding.size >= sample.rows
    listed = [j for j in listed if not coding.families[j].censored]
    free = [j for j in listed if coding.variables[j].name not in derived]
    redundant = {} if wide else _numeric_combinations(coding, covariance, free)
    if redundant:
        causes = "; ".join(
            f"`{name}` is an exact linear function of {', '.join(f'`{o}`' for o in others)}"
            for name, others in redundant.items()
        )
        cause = (
            f"Some columns are duplicate or collinear: {causes}. No data can tell which of them "
            "is a cause."
        )
        raise ColumnsError(study, cause, redundant)
    return _warned(sample, _relabelled(coding, covariance, listed), progress)


def same_ranks(
    sample: SampleMoments, listed: list[int], progress: Progress
) -> list[tuple[int, int]]:
    """The (original, duplicate) pairs of numbers that differ only in scale, as x and log x do."""
    coding = sample.pool.coding
    numbers = [j for j in listed if j in coding.ranked and not coding.levels_of[j]]
    columns = coding.block_starts[numbers]
    covariance = sample.everything.covariance[np.ix_(columns, columns)]
    same = covariance**2 > _SAME_RANKS * np.outer(covariance.diagonal(), covariance.diagonal())
    firsts = same.argmax(axis=0).tolist() if numbers else []
    twins = [
        (numbers[first], j) for first, j in zip(firsts, numbers, strict=True) if numbers[first] != j
    ]
    return _warned(sample, twins, progress)


def _warned(
    sample: SampleMoments, duplicates: list[tuple[int, int]], progress: Progress
) -> list[tuple[int, int]]:
    for twins in duplicates:
        first, second = (sample.pool.coding.variables[j].name for j in twins)
        progress.warn(
            f"`{second}` is a duplicate of `{first}`, so an edge of either could as well be the "
            "other's. Consider adding one of them to `exclude`."
        )
    return [
        twins for twins in duplicates if not any(sample.pool.variables[j].intervened for j in twins)
    ]


def _numeric_combinations(
    coding: Coding, covariance: Floats, listed: list[int]
) -> dict[str, list[str]]:
    # Categories go first: that one determines another is a finding, and no fault.
    numeric = [j for j in listed if not coding.variables[j].categorical]
    ordered = [j for j in listed if coding.variables[j].categorical] + numeric
    columns = np.array(coding.columns_of(ordered if numeric else [])[1:], dtype=int)
    factor = np.zeros((len(columns), len(columns)))
    basis: list[int] = []
    found = {}
    for place, column in enumerate(columns.tolist()):
        residual = covariance[column, columns] - factor[:place, place] @ factor[:place]
        variable = coding.variables[coding.owners[column]]
        if residual[place] > _LEAST_VARIANCE:
            factor[place] = residual / np.sqrt(residual[place])
            basis.append(column)
        elif not variable.categorical:
            slopes = np.linalg.solve(covariance[np.ix_(basis, basis)], covariance[basis, column])
            others = dict.fromkeys(coding.owners[basis][np.abs(slopes) > 1e-4].tolist())
            found[variable.name] = [coding.variables[other].name for other in others]
    return found


def _relabelled(coding: Coding, covariance: Floats, listed: list[int]) -> list[tuple[int, int]]:
    """Pairs of categorical variables that split the rows in the same way."""
    white = np.zeros_like(covariance)
    for j in listed:
        block = coding.block(j)
        white[block, block] = np.linalg.inv(np.linalg.cholesky(covariance[block, block]))
    starts = coding.block_starts
    squares = (white @ covariance @ white.T) ** 2
    shared = np.add.reduceat(np.add.reduceat(squares, starts), starts, axis=1)
    same = shared > np.maximum.outer(coding.block_widths, coding.block_widths) - 1e-8
    pairs = []
    for place, second in enumerate(listed):
        if twins := [first for first in listed[:place] if same[first, second]]:
            pairs.append((twins[0], second))
    return pairs
