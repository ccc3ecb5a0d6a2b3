"""A study's own table: the steward's consent to it, its making, and what is said of it."""

import threading
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from darls_common._glm import Floats
from darls_common._spec.cohort import WEIGHT_UNIT, define, needs_consent
from darls_common._sums.rows import Rows
from darls_common._v1 import cohort_pb2
from darls_common._v1.schema_pb2 import Description, Schema
from darls_local._guard.disclosure.dominance import capped
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.policy import Policy, refusal
from darls_local._guard.schema import check_schema, offered
from darls_local._rows.study_table import StudyTable
from darls_local._tables import Table

if TYPE_CHECKING:
    from darls_local._rows.cohort.table import Cohort

_TABLES_KEPT = 2


class Cohorts:
    def __init__(
        self, table: Table, policy: Policy, sets: RowSets | None, trusting: bool = False
    ) -> None:
        self._table, self._policy, self._sets, self._trusting = table, policy, sets, trusting
        self._made: dict[bytes, StudyTable] = {}  # the least recently used comes first
        self._lock = threading.Lock()

    def table_for(self, schema: Schema, approved: bool) -> Table:
        """`approved` says that a steward has approved this very cohort."""
        if not schema.HasField("cohort"):
            return self._table
        consent = approved or self._trusting or self._policy.allow_cohorts
        if needs_consent(schema.cohort) and not consent:
            raise refusal(
                "allow_cohorts",
                "the site takes [cohort] and [derived] only with its steward's consent. The "
                "steward can approve each study, by serving with --approvals DIR; or take them "
                "all, with `allow_cohorts = true` in the policy and --state DIR.",
            )
        key = Schema(cohort=schema.cohort, missing_values=schema.missing_values).SerializeToString()
        with self._lock:
            table = self._made.pop(key, None) or self._admitted(self.draft(schema))
            self._made[key] = table
            if len(self._made) > _TABLES_KEPT:
                del self._made[next(iter(self._made))]
        return table

    def check_names(self, schema: Schema) -> None:
        """What a coordinator may be told before there is consent."""
        from darls_local._rows.cohort.columns import check_names

        check_names(define(schema.cohort), self._table, self._offered(), hints=False)

    def draft(self, schema: Schema) -> "Cohort":
        """Neither judged nor remembered. Its errors may rest on a few rows."""
        from darls_local._rows.cohort.table import Cohort

        table, policy = self._table, self._policy
        check_schema(table, policy, Schema(missing_values=schema.missing_values))
        people = table.people.of_rows if table.people else None
        return Cohort(
            define(schema.cohort),
            table,
            self._offered(),
            schema.missing_values,
            policy.min_label_rows,
            lambda numbers: capped(numbers, people, policy),
        )

    def judge(self, cohort: "Cohort", remember: bool = False) -> None:
        from darls_local._guard.disclosure.formulas import FormulaCheck

        policy = self._policy
        if self._heads(cohort.kept) < policy.min_rows:
            raise refusal(
                "min_rows",
                f"the cohort has fewer than {policy.min_rows} people there. Check its rules"
                f"{''.join(f' ({note})' for note in cohort.columns.notes[-1:])}, or remove this "
                "site from the study.",
            )
        if cohort.weights is not None and _effective(cohort.weights[cohort.kept]) < min(
            policy.min_rows, np.count_nonzero(cohort.kept) / 2
        ):
            raise refusal(
                "min_rows",
                f"under these weights the rows tell less than {policy.min_rows} of equal weight "
                "would. Trim the weights under [derived], with `least`.",
            )
        if policy.protective or (needs_consent(cohort.definition.message) and not self._trusting):
            check = FormulaCheck(cohort, self._table, policy)
            check.run(self._sets if remember else None)

    def _admitted(self, cohort: "Cohort") -> StudyTable:
        self.judge(cohort, remember=True)
        table = cohort.table()
        table.flow = self._flow(cohort, table)
        lost = sum(loss.failed + loss.unknown for loss in table.flow.losses)
        table.rows_told = self._table.rows - lost
        return table

    def _flow(self, cohort: "Cohort", table: Table) -> cohort_pb2.Flow:
        definition, policy = cohort.definition, self._policy

        def told(rows: NDArray[np.bool_]) -> int:
            count = int(np.count_nonzero(rows))
            if not policy.protective:
                return count
            return (
                0 if self._heads(rows) < policy.least_people else count - count % policy.count_base
            )

        flow = cohort_pb2.Flow(
            losses=[
                cohort_pb2.Loss(failed=told(s.failed), unknown=told(s.unknown))
                for s in cohort.steps
            ],
            coarse=policy.protective,
            notes=cohort.columns.notes,
            dates=sorted(definition.columns() & self._table.dates.keys()),
        )
        flow.notes.extend(
            f"`{name}` is left out, as it would tell the day or month of a date. It may still "
            "stand in a rule. For a variable, count between two columns, or in whole years with "
            "years_between or year(x)."
            for name in cohort.disguised_dates()
        )
        if definition.calls("lag"):
            flow.same_at_every_visit.extend(
                filter(cohort.same_at_every_visit, sorted(table.columns))
            )
        return flow

    def _offered(self) -> set[str]:
        return offered(self._table, self._policy)

    def _heads(self, rows: NDArray[np.bool_]) -> int:
        people = self._table.people
        return int(np.count_nonzero(np.bincount(people.of_rows[rows]) if people else rows))


def with_flow(description: Description, table: Table) -> Description:
    if isinstance(table, StudyTable):
        description.rows = table.rows_told
        description.flow.CopyFrom(table.flow)
    return description


def weight_totals(rows: Rows) -> Floats:
    weights = (np.ones(rows.count) if rows.weights is None else rows.weights) / WEIGHT_UNIT
    return np.array([weights.sum(), weights @ weights])


def _effective(weights: Floats) -> float:
    """Kish's number of rows."""
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))
