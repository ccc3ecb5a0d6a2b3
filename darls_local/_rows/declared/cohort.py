"""
A cohort under privacy. The formulas are the ordinary ones, but all that their evaluation knows of
a column as a whole comes from the study: its type, and the texts that it can hold.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._formulas import Formula, Node
from darls_common._labels import name_key, value_key
from darls_common._spec.cohort import Definition, define
from darls_common._spec.privacy import column_types, reads_open_text
from darls_common._v1.cohort_pb2 import Cohort
from darls_common._v1.schema_pb2 import Variable
from darls_local._rows.declared.rows import recoding
from darls_local._rows.formulas.calendar import identifies
from darls_local._rows.formulas.evaluation import Context, Mask, evaluate
from darls_local._rows.formulas.values import Labels, Type, Value
from darls_local._rows.formulas.visits import NO_ROW, Visits, only_value
from darls_local._tables.arrays import from_numpy
from darls_local._tables.literal.column import LiteralColumn, from_texts
from darls_local._tables.literal.table import LiteralRows

_OTHER = "(another text)"


def apply_cohort(
    cohort: Cohort,
    declared: Mapping[str, Variable],
    table: LiteralRows,
    column_of: Callable[[str], LiteralColumn | None],
) -> tuple[dict[str, LiteralColumn], list[Mask]]:
    """The columns that it derives or carries, and for each of its steps the rows that pass."""
    definition = define(cohort)
    columns = _Columns(definition, declared, table, column_of)
    made = {key: columns.derived(key) for key in definition.derived}
    made |= {name_key(name): columns.carried(name_key(name)) for name in cohort.carry}
    size = table.count + 1
    passes = [
        np.broadcast_to(evaluate(rule, columns.context, "condition").numbers() == 1, size)
        for rule in definition.where
    ]
    if cohort.keep:
        kept, visits = np.all([np.ones(size, bool), *passes], axis=0), columns.visits()
        chosen = visits.first_among(kept, cohort.keep == "last") == np.arange(size)
        passes.append(chosen | (np.bincount(visits.people, kept)[visits.people] == 1))
    return made, [rows[:-1] for rows in passes]


def _ranks(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Small whole numbers in the same order, so that no outlier can make a sort round them."""
    return np.where(np.isnan(values), np.nan, np.unique(values, return_inverse=True)[1])


class _Labels(Labels):
    def convert(self, value: Value, wanted: Type) -> Value:
        """A number other than 0 or 1 is no condition. That makes it null here, and not an error."""
        if (value.type, wanted) == ("number", "condition") and not value.constant:
            numbers = value.numbers()
            known = (numbers == 0) | (numbers == 1)
            return Value(wanted, from_numpy(numbers == 1, known))
        return super().convert(value, wanted)


class _Columns:
    """They end in a blank row of nobody's. So none is empty, and each has a null."""

    def __init__(
        self,
        definition: Definition,
        declared: Mapping[str, Variable],
        table: LiteralRows,
        column_of: Callable[[str], LiteralColumn | None],
    ) -> None:
        self._definition, self._declared, self._column_of = definition, declared, column_of
        self._types = column_types(definition, declared)
        self._people = np.append(table.people + 1, 0)
        self._carry = set(map(name_key, definition.message.carry))
        self._values: dict[str, Value] = {}
        self._visits: Visits | None = None
        self._labels = _Labels()
        self._other = self._labels.number(_OTHER)
        nodes = [node for formula in definition.formulas for node in formula.root.walk()]
        self._words = [str(node.value) for node in nodes if node.operation == "text"]
        self.context = Context(
            len(self._people), self._labels, lambda key, _: self._value(key), self.visits
        )
        for formula in definition.formulas:
            self._refuse_open_text(formula)

    def derived(self, key: str) -> LiteralColumn:
        value = self._value(key)
        numbers = np.broadcast_to(value.numbers(), len(self._people))[:-1]
        if value.type == "text":
            codes = np.where(np.isnan(numbers), 0, numbers + 1).astype(np.int32)
            return from_texts(np.full(len(codes), np.nan), ["", *self._labels.spellings], codes)
        # Only the trial without rows may judge this, since the judgement can rest on the cells.
        variable = self._declared.get(key, Variable())
        if not len(numbers) and identifies(value) and (variable.bounds or variable.levels):
            raise self._definition.derived[key].error(
                "this tells a day or a month of the calendar, and so is no variable. Exclude it."
            )
        return LiteralColumn(numbers, ("",), np.zeros(len(numbers), np.int32))

    def carried(self, key: str) -> LiteralColumn:
        if (column := self._column_of(key)) is None:
            raise InputError(
                f"the cohort uses `{key}`, but the site has no such column, does not offer it, or "
                "withholds it as an identifier. Check its name."
            )
        if key not in self._carry:
            return column
        people, groups = self._people[:-1], column.groups()
        sources, differ = only_value(
            self._people, np.append(np.where(groups < 0, np.nan, groups), np.nan)
        )
        takes = (groups < 0) & (sources[:-1] != NO_ROW) & ~differ[:-1]
        rows = np.where(takes, sources[:-1], np.arange(len(people)))
        seconds = column.seconds
        return replace(
            column,
            numbers=column.numbers[rows],
            codes=column.codes[rows],
            seconds=(lambda: seconds()[rows]) if seconds else None,
        )

    def visits(self) -> Visits:
        if self._visits is None:
            order = map(name_key, self._definition.message.order_by)
            self._visits = Visits(self._people, [_ranks(self._ordering(key)) for key in order])
        return self._visits

    def _ordering(self, key: str) -> NDArray[np.float64]:
        if key in self._definition.derived:
            if (value := self._value(key)).type == "text":
                raise InputError(f"`cohort.order_by` names `{key}`, a text. Name a number or date.")
            return np.append(np.broadcast_to(value.numbers(), len(self._people))[:-1], np.nan)
        column = self.carried(key)
        numbers = np.where(np.isnan(column.numbers), column.dates(), column.numbers)
        return np.append(column.dates() if column.is_date else numbers, np.nan)

    def _value(self, key: str) -> Value:
        if key not in self._values:
            formula = self._definition.derived.get(key)
            self._values[key] = self._evaluated(key, formula) if formula else self._read(key)
        return self._values[key]

    def _evaluated(self, key: str, formula: Formula) -> Value:
        if recoding(self._declared.get(key, Variable())):
            raise formula.error(
                "under privacy a derived variable takes no `merge` or `missing_values`. Put them "
                "into its formula, with `case` or nullif."
            )
        return evaluate(formula, self.context)

    def _read(self, key: str) -> Value:
        column, kind = self.carried(key), self._types.get(key, "number")
        if kind == "date" or column.is_date:
            return Value("date", from_numpy(np.append(column.dates(), np.nan)), from_table=True)
        if kind == "number":
            # A word among numbers is null, and so is not told from a blank.
            return Value("number", from_numpy(np.append(column.amounts(), np.nan)))
        levels = list(self._declared.get(key, Variable()).levels)
        texts = levels or list({value_key(word): word for word in self._words}.values())
        numbers = np.array([*map(self._labels.number, texts), self._other], dtype=float)
        places = column.levels(texts)
        found = numbers[np.where(np.isnan(places), -1, places).astype(int)]
        found[np.isnan(places) if levels else ~column.filled()] = np.nan
        labels = frozenset(map(int, numbers[: len(levels) or None]))
        return Value("text", from_numpy(np.append(found, np.nan)), labels)

    def _refuse_open_text(self, formula: Formula) -> None:
        for node in filter(reads_open_text, formula.root.walk()):
            if key := next(filter(self._is_open_text, self._passed_on(node)), None):
                raise formula.error(
                    f"under privacy a formula can only compare `{key}` with given texts, by = and "
                    "`in`. For more, declare its `levels`.",
                    node,
                )

    def _passed_on(self, node: Node) -> list[str]:
        """The columns whose texts may reach this node: not those that only stand in a condition."""
        keys, waiting, seen = [], list(node.arguments), set()
        while waiting:
            part = waiting.pop()
            if part.operation == "column" and (key := str(part.value)) not in seen:
                seen.add(key)
                formula = self._definition.derived.get(key)
                keys += [] if formula else [key]
                waiting += [formula.root] if formula else []
            elif part.operation not in ("=", "<>", "in", "is null"):
                waiting += part.arguments[part.operation == "case of" :]
        return keys

    def _is_open_text(self, key: str) -> bool:
        column = self._column_of(key)
        undeclared = not self._declared.get(key, Variable()).levels
        return self._types.get(key) == "text" and undeclared and not (column and column.is_date)
