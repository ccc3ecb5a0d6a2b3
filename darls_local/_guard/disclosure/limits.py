"""The policy's rules on sums. Every kind of sum is judged by the `Exposure` that it declares."""

from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.design import Design
from darls_common._sums.kind import Exposure, Kind
from darls_common._sums.parts import Part, Parts, Weigher
from darls_common._sums.problems import EVERY_ROW, Problems
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.arms import arms_of


def check_problems(
    problems: Problems, exposure: Exposure, rows: int, policy: Policy, people: int = 0
) -> None:
    """`people` is the number of them behind the rows, if some have several."""
    heads = people or rows
    folded = problems.group.subset in (sums_pb2.SUBSET_TRAINING, sums_pb2.SUBSET_HELD_OUT)
    if folded and heads // problems.folds < policy.min_rows:
        raise refusal(
            "min_rows",
            f"one of {problems.folds} folds would hold fewer than {policy.min_rows} "
            f"{'people' if people else 'rows'}. "
            f"This site allows at most {heads // policy.min_rows} folds",
        )
    if problems.group.subset == sums_pb2.SUBSET_EXPERIMENT and policy.require_masking:
        raise refusal("require_masking", "a sum over an experiment's rows may be one site's own")
    check_exposure(exposure, rows, policy)


def check_exposure(exposure: Exposure, rows: int, policy: Policy) -> None:
    if not exposure.coefficient <= policy.max_coefficient:
        raise refusal(
            "max_coefficient", f"a standardised coefficient is above {policy.max_coefficient:g}"
        )
    limit = policy.max_parameters_per_row
    if limit is not None and exposure.parameters > limit * rows:
        raise refusal(
            "max_parameters_per_row",
            f"a model has {exposure.parameters} parameters for {rows} rows",
        )


def check_answer(values: Floats, exposure: Exposure, policy: Policy) -> None:
    if exposure.counts_rows and policy.min_cell > 1:
        check_cells(values, "a node and its parents", policy)


def check_arms(
    kind: Kind[Any], problems: Problems, design: Design, weigh: Weigher, policy: Policy
) -> None:
    """The same table for another node is over other rows, and the difference is a table too."""
    if policy.min_cell == 1 or not design.rows.intervened:
        return
    weights = weigh(replace(problems, nodes=np.full(len(problems), EVERY_ROW)), None)
    weights = np.ones((len(problems), design.count)) if weights is None else weights
    for arm in arms_of(design.rows.intervened.values(), design.count):
        counts = kind.compute(problems, Parts([Part(design, partial(_fixed, weights * arm))]))
        check_cells(counts, "a node and its parents, in one arm of an experiment,", policy)


def _fixed(weights: Floats, problems: Problems, subset: int | None) -> Floats:
    return weights


def check_cells(counts: Floats, names: str, policy: Policy) -> None:
    if ((counts > 0) & (counts < policy.min_cell)).any():
        raise refusal(
            "min_cell",
            f"the table of {names} has a cell of fewer than {policy.min_cell} rows. "
            "Merge levels, or exclude a variable",
        )


def check_products(coding: Coding, policy: Policy) -> None:
    """Beside a third variable, a product of two with levels gives a three-way table."""
    if policy.min_cell > 1 and any(coding.level_counts[[*pair]].all() for pair in coding.products):
        raise refusal("min_cell", "a product of two categorical variables shows three-way tables")


def check_two_way_tables(rows: Rows, policy: Policy) -> None:
    """
    The cross-products of indicators are these tables, so they fall under the same rule.

    It is the values present that count: a filled cell is nobody's.
    """
    if policy.min_cell == 1:
        return
    columns = {each: rows.column(j) for j, each in enumerate(rows.variables) if each.categorical}
    for kept in arms_of(rows.intervened.values(), rows.count):
        for first, second in combinations_with_replacement(columns, 2):
            present = (columns[first] >= 0) & (columns[second] >= 0) & kept
            cells = columns[first][present] * len(second.levels) + columns[second][present]
            names = dict.fromkeys(f"`{variable.name}`" for variable in (first, second))
            check_cells(np.bincount(cells).astype(float), " by ".join(names), policy)
