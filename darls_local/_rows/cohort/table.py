"""Applying a cohort: its rules in turn, one row a person, and the weights."""

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._formulas import FormulaError
from darls_common._labels import name_key
from darls_common._spec.cohort import Definition
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._rows.cohort.columns import Cap, Columns, check_names
from darls_local._rows.cohort.subsets import people_among, rows_of
from darls_local._rows.formulas.calendar import identifies
from darls_local._rows.formulas.evaluation import Mask, evaluate
from darls_local._rows.formulas.ingredients import column_of, value_of
from darls_local._rows.formulas.visits import only_value
from darls_local._rows.study_table import StudyTable
from darls_local._tables.table import Table

_LARGEST_WEIGHT = 1e9
_PEOPLE_SAMPLED = 10_000
# Of the rows. A few slips of the pen do not make a person's sex a matter of the visit.
_SLIPS = 0.02


class Step(NamedTuple):
    """The rows of the whole table that one rule leaves out."""

    failed: Mask
    unknown: Mask  # the rule is neither true nor false there


class Cohort:
    """Steps are those of `where`, then one for `keep` and one for `weights`, if there are such."""

    def __init__(
        self,
        definition: Definition,
        table: Table,
        offered: Collection[str],
        missing: Sequence[str],
        least_rows: int,
        capped: Cap = lambda numbers: numbers,
    ) -> None:
        check_names(definition, table, offered)
        self.definition, self._whole, self._offered = definition, table, offered
        self.columns = Columns(definition, table, missing, least_rows, capped)
        self.kept = np.ones(table.rows, bool)
        self.steps: list[Step] = []
        self.weights: NDArray[np.float64] | None = None
        for key in definition.derived:
            self.columns.value(key)
        for rule in definition.where:
            self._apply(evaluate(rule, self.columns.context, "condition").numbers())
        if definition.message.keep:
            self._keep_one(last=definition.message.keep == "last")
        if definition.message.weights:
            self._weigh(definition.message.weights)

    def table(self) -> StudyTable:
        whole, rows = self._whole, np.flatnonzero(self.kept)
        table = replace(
            StudyTable(**{each.name: getattr(whole, each.name) for each in fields(whole)}),
            rows=len(rows),
            names={key: name for key, name in whole.names.items() if key in self._offered},
            columns={},
            withheld=dict(whole.withheld),
            periods={},
            dates={},
            intervened={key: marks[rows] for key, marks in whole.intervened.items()},
            people=people_among(whole.people, rows),
            origins=rows,
            weights=None if self.weights is None else self.weights[rows],
        )
        for key in table.names.keys() & whole.columns.keys():
            column = self.columns.carried(key)
            table.columns[key] = column if len(rows) == whole.rows else rows_of(column, rows)
        for each in self.definition.message.derived:
            key = name_key(each.name)
            table.names[key], value = each.name, self.columns.value(key)
            if identifies(value):
                table.withheld[key] = Described.KIND_DATE
            else:
                table.columns[key] = column_of(each.name, value, self.columns.labels, rows)
        return table

    def disguised_dates(self) -> list[str]:
        """The derived numbers that would tell a day or a month of the calendar."""
        values = {
            each.name: self.columns.value(name_key(each.name))
            for each in self.definition.message.derived
        }
        return [
            name for name, value in values.items() if value.type != "date" and identifies(value)
        ]

    def same_at_every_visit(self, key: str) -> bool:
        """Judged before any row is left out, as a person's one row would always pass."""
        if self._whole.people is None:
            return True
        try:
            if key in self.definition.derived:
                value = self.columns.value(key)
            else:
                value = value_of(self.columns.carried(key), self.columns.labels)
        except FormulaError:
            return False
        people, rows = self._whole.people.of_rows, self._sampled
        differ = only_value(people[rows], np.broadcast_to(value.numbers(), len(people))[rows])[1]
        return bool(differ.mean() < _SLIPS)

    @cached_property
    def _sampled(self) -> NDArray[np.intp]:
        """All the rows of some people who have several."""
        people = self.columns.people("`lag`")
        several = np.bincount(people) > 1
        several[np.flatnonzero(several)[_PEOPLE_SAMPLED:]] = False
        return np.flatnonzero(several[people])

    def _apply(self, holds: NDArray[np.float64]) -> None:
        """`holds` is 1, 0 or NaN."""
        self.steps.append(Step(self.kept & (holds == 0), self.kept & np.isnan(holds)))
        self.kept = self.kept & (holds == 1)

    def _keep_one(self, last: bool) -> None:
        visits = self.columns.visits()
        chosen = visits.first_among(self.kept, last) == np.arange(len(self.kept))
        # A person's only row is their first, whenever it was.
        alone = np.bincount(visits.people, self.kept)[visits.people] == 1
        self._apply(np.where(alone, 1, np.where(visits.placed, chosen, np.nan)))

    def _weigh(self, name: str) -> None:
        weights = self.columns.numbers("weights", name)
        if identifies(self.columns.value(name_key(name))):
            raise InputError(f"`weights` names `{name}`, which is a date. Name a number.")
        if ((weights < 0) | (weights > _LARGEST_WEIGHT))[self.kept].any():
            raise InputError(
                f"`weights` names `{name}`, which has values below 0 or above "
                f"{_LARGEST_WEIGHT:,.0f}. If one stands for missing, list it in that column's "
                "`missing_values`."
            )
        self._apply(np.sign(weights))
        self.weights = weights
