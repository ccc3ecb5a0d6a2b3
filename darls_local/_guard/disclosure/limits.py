"""The policy's rules on sums. Every kind of sum is judged by the `Exposure` that it declares."""

import numpy as np

from darls_common._errors import RefusedError
from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._sums.kind import Exposure
from darls_common._sums.problems import Problems
from darls_common._sums.rows import Rows
from darls_common._v1 import sums_pb2
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.arms import arms_of
from darls_local._rows.heads import heads_by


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


def check_products(coding: Coding, policy: Policy) -> None:
    """Beside a third variable, a product of two with levels gives a three-way table."""
    if policy.min_cell > 1 and any(coding.level_counts[[*pair]].all() for pair in coding.products):
        raise refusal("min_cell", "a product of two categorical variables shows three-way tables")


def check_strata(exposure: Exposure, rows: Rows, policy: Policy) -> None:
    """
    The people in each cell, among the values present: an imputed cell is nobody's.

    Tables of one or two variables have already met the rule, when the rows were selected.
    """
    tables = {frozenset(table) for table in exposure.strata if len(set(table)) > 2}
    for table in tables if policy.min_cell > 1 else ():
        columns = np.array(
            [
                rows.follow_up[j].exact.status if j in rows.follow_up else rows.column(j)
                for j in table
            ]
        )
        cells = np.unique(columns, axis=1, return_inverse=True)[1].ravel()
        # The same table for another node is over other rows, and the difference is a table too.
        for arm in arms_of(rows.intervened.values(), rows.count):
            kept = arm & (columns >= 0).all(axis=0)
            heads = heads_by(cells[kept], None if rows.people is None else rows.people[kept])
            names = " by ".join(f"`{rows.variables[j].name}`" for j in sorted(table))
            check_cells(heads.astype(float), names, policy)


def check_cells(counts: Floats, names: str, policy: Policy) -> None:
    if ((counts > 0) & (counts < policy.min_cell)).any():
        raise small_cell(names, policy)


def small_cell(names: str, policy: Policy) -> RefusedError:
    return refusal(
        "min_cell",
        f"the table of {names} has a cell of fewer than {policy.min_cell} people. "
        "Merge levels, or exclude a variable",
    )
