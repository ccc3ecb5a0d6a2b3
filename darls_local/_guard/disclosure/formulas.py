"""
The rule on sets of rows, as it applies to formulas and weights.

A sum of `case when age = 73.8 then income else 0 end` is one patient's income. So where a formula
branches, jumps or has no value, each side must hold none or many people. Arithmetic can do the same
without a branch, as `exp(-1000 * (age - 73.8) ^ 2)` does, so no number on the way may rest on few.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._errors import RefusedError
from darls_common._formulas import Formula, Node
from darls_common._labels import MAX_CODES
from darls_common._spec.cohort import columns_in
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.cohort.table import Cohort
from darls_local._rows.formulas.evaluation import Mask, evaluate
from darls_local._rows.heads import most_rows
from darls_local._tables import Table
from darls_local._tables.column import Column

# Of the absolute deviations from the median: the most that fewer than `least` people may hold.
_DOMINANT_SHARE = 0.9
_MAX_CHECKS = 3000


class FormulaCheck:
    def __init__(self, cohort: Cohort, table: Table, policy: Policy) -> None:
        least = policy.least_people
        self._cohort, self._least, self._withholds = cohort, least, policy.min_cell > 1
        self._people = table.people.of_rows if table.people else None
        self._most_rows = most_rows(self._people, least - 1)
        self._categories = {
            key: column.codes
            for key in cohort.definition.columns() & table.columns.keys()
            if _has_categories(column := table.columns[key])
        }
        self._as_levels: list[Node] = []
        self._checks = 0
        self._every_row = np.ones(table.rows, bool)
        self._places: list[tuple[Formula, Node]] = []
        self._conditions: list[tuple[Mask, Mask]] = []

    def run(self, sets: RowSets | None) -> None:
        """With `sets`, the conditions are compared with earlier studies', and remembered."""
        cohort, context = self._cohort, self._cohort.columns.context
        context.watch = self
        try:
            for key, formula in cohort.definition.derived.items():
                self._as_levels = self._levels_in(key, formula)
                evaluate(formula, context, watched=cohort.kept)
        finally:
            context.watch = None
        if cohort.weights is not None and self._rests_on_few(cohort.weights, cohort.kept):
            raise refusal(
                "min_cell",
                f"the weights set fewer than {self._least} people apart from all others. Trim "
                "them under [derived], with `least`.",
            )
        if sets and (place := sets.admit_conditions(self._conditions)) is not None:
            raise _refusal(
                *self._places[place],
                f"this differs by fewer than {self._least} people from another condition, of this "
                "study or an earlier one. Use that very one, or one that differs more.",
            )

    def sets_apart(self, formula: Formula, node: Node, rows: Mask, among: Mask) -> None:
        self._spend(formula)
        inside, outside = rows & among, ~rows & among
        if not (inside.any() and outside.any()):
            return
        if self._few(inside) or self._few(outside):
            if self._gives_levels(node):
                return
            raise _refusal(
                formula,
                node,
                f"this sets fewer than {self._least} people apart from the others. Make it "
                "coarser, or leave such rows out with a rule in `cohort.where`.",
            )
        if self._nearly_a_level(inside, among) or self._nearly_a_level(outside, among):
            raise _refusal(
                formula,
                node,
                f"this differs from a column's own categories by fewer than {self._least} people. "
                "Use that column as it is.",
            )
        # Within a small branch, other conditions could differ from this one in few rows by chance.
        most = 2 * np.count_nonzero(among) > np.count_nonzero(self._cohort.kept)
        self._conditions.append((rows, among) if most else (inside, self._every_row))
        self._places.append((formula, node))

    def computes(self, formula: Formula, node: Node, values: NDArray[Any], among: Mask) -> None:
        self._spend(formula)
        if not self._gives_levels(node) and self._rests_on_few(values, among):
            raise _refusal(
                formula,
                node,
                f"this sets fewer than {self._least} people far apart from all others. Write it "
                "so that it has no such peak, or leave those rows out in `cohort.where`.",
            )

    def _gives_levels(self, node: Node) -> bool:
        return any(node is each for each in self._as_levels)

    def _spend(self, formula: Formula) -> None:
        self._checks += 1
        if self._checks > _MAX_CHECKS:
            raise formula.error(
                f"written out, the formulas have over {_MAX_CHECKS:,} steps, which is the most "
                "that a site checks. Simplify them."
            )

    def _few(self, rows: Mask) -> bool:
        count = np.count_nonzero(rows)
        if self._people is None or not 0 < count <= self._most_rows:
            return bool(0 < count < self._least)
        return len(distinct_values(self._people[rows])) < self._least

    def _nearly_a_level(self, side: Mask, among: Mask) -> bool:
        """The sums at each level of a column leave the site too."""
        count = np.count_nonzero(side)
        for codes in self._categories.values():
            sizes = np.bincount(codes[among])
            near = (np.abs(sizes - count) <= self._most_rows) & (sizes >= self._least)
            if any(self._few(side ^ (among & (codes == c))) for c in np.flatnonzero(near)):
                return True
        return False

    def _levels_in(self, key: str, formula: Formula) -> list[Node]:
        """
        The parts of a formula that only give a variable its levels, of which one may be rare.

        `min_cell` withholds such a level. Without that rule, one column's own are as safe as it.
        """
        root, used = formula.root, {name for name, _ in columns_in(formula.root)}
        if not (self._withholds or (len(used) == 1 and used <= self._categories.keys())):
            return []
        kind = self._cohort.columns.value(key).type
        if root.operation not in ("case", "case of"):
            return [root] * (kind == "condition")
        *branches, otherwise = root.arguments[root.operation == "case of" :]
        given = all(each.operation in ("number", "truth") for each in (*branches[1::2], otherwise))
        return [root, *branches[::2]] * (kind == "text" or (given and len(branches) == 2))

    def _rests_on_few(self, values: NDArray[Any], among: Mask) -> bool:
        rows = among & ~np.isnan(values)
        # Among a handful, any two values are most of the spread.
        if np.count_nonzero(rows) < 4 * self._least:
            return False
        deviations = np.abs(values[rows] / 2 - np.median(values[rows] / 2))
        if not deviations.any():
            return False
        deviations /= deviations.max()
        if self._people is not None:
            deviations = np.bincount(self._people[rows], deviations, self._least)
        largest = np.partition(deviations, 1 - self._least)[1 - self._least :]
        return bool(largest.sum() > _DOMINANT_SHARE * deviations.sum())


def _has_categories(column: Column) -> bool:
    few = column.stray_labels is None or len(column.label_rows) <= MAX_CODES
    return column.numbers is None and few


def _refusal(formula: Formula, node: Node, complaint: str) -> RefusedError:
    return refusal("min_cell", str(formula.error(complaint, node)).replace("In", "in", 1))
