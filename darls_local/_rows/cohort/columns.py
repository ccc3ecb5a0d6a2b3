"""The columns that a cohort names, over the whole table: read, carried and derived on demand."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from darls_common._described import WITHHELD
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._formulas import Formula, FormulaError, Node
from darls_common._formulas.functions import OF_VISITS
from darls_common._labels import did_you_mean, label_key, name_key, tidy
from darls_common._spec.cohort import Definition, columns_in
from darls_local._rows.cohort.subsets import rows_of
from darls_local._rows.formulas.evaluation import Context, Mask, evaluate
from darls_local._rows.formulas.ingredients import column_of, value_of
from darls_local._rows.formulas.values import Labels, Value
from darls_local._rows.formulas.visits import NO_ROW, Visits, only_value
from darls_local._tables.arrays import from_numpy
from darls_local._tables.column import Column
from darls_local._tables.dates.reading import read_dates
from darls_local._tables.table import Table

# The policy's treatment of lone extreme values. It returns the same array if there are none.
Cap = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def check_names(
    definition: Definition, table: Table, offered: Collection[str], hints: bool = True
) -> None:
    """It looks at no cell. A column that is not offered counts as one that is not there."""
    names = [table.names[key] for key in offered] if hints else []
    names += [each.name for each in definition.message.derived]

    def fault(key: str) -> tuple[str, type[DarlsError]] | None:
        if key in definition.derived:
            return None
        if key not in offered:
            advice = did_you_mean(key, names) or " Check its name with `darls-central check`."
            return (
                f"the site has no such column, or its policy does not offer it.{advice}",
                InputError,
            )
        if key in table.withheld and key not in table.dates:
            what = WITHHELD[table.withheld[key]]
            return f"this is {what}, which the site withholds. Use another column.", RefusedError
        return None

    for key, formula in definition.derived.items():
        if key in offered:
            raise InputError(
                f"`{formula.key}` has the name of one of the site's columns. Give it another, and "
                "add the column to `exclude` if it is not wanted."
            )
    for formula in definition.formulas:
        for key, node in columns_in(formula.root):
            if found := fault(key):
                quoted = formula.text[node.start] == '"' and key not in offered
                advice = " A text goes in 'single quotes'." * quoted
                raise formula.error(found[0] + advice, node, found[1])
    for setting, name in definition.named():
        if found := fault(name_key(name)):
            advice = " Give a formula a name under [derived]." * any(c in name for c in "(*/+")
            raise found[1](f"`{setting}` names `{name}`: {found[0]}{advice}")


class Columns:
    """`notes` quote only the study's own words, and each rests on `least_rows` or more."""

    def __init__(
        self,
        definition: Definition,
        table: Table,
        missing: Sequence[str],
        least_rows: int,
        capped: Cap,
    ) -> None:
        self._definition, self._table, self._missing = definition, table, tuple(missing)
        self._least_rows, self._capped = least_rows, capped
        self._readings = {
            name_key(each.name): dict(
                zip(map(label_key, each.labels), map(tidy, each.read_as), strict=True)
            )
            for each in definition.message.ingredients
        }
        self._values: dict[str, Value] = {}
        self._visits: Visits | None = None
        self._not_found: dict[str, dict[str, None]] = {}
        self._notes: dict[str, None] = {}
        self.labels = Labels()
        self.context = Context(table.rows, self.labels, self._look_up, self.visits, self._looks_for)
        self._sources = {name_key(name): self._carry(name) for name in definition.message.carry}

    @property
    def notes(self) -> list[str]:
        unfound = [
            f"`{key}` looks for {', '.join(texts)}, which no row or hardly any holds. If the label "
            "is spelt otherwise there, use `merge` under [variables]."
            for key, texts in self._not_found.items()
        ]
        return [*self._notes, *unfound]

    def note(self, text: str, rows: Mask | None = None) -> None:
        if rows is None or np.count_nonzero(rows) >= self._least_rows:
            self._notes[text] = None

    def people(self, needed_by: str) -> NDArray[np.int64]:
        if not self._table.knows_people:
            raise InputError(
                f"{needed_by} needs to know which rows are one person's, and the site has found no "
                'column that tells. Put `cluster = "COLUMN"` in the site\'s config; or `cluster = '
                "false`, if each row is another person."
            )
        return self._table.people.of_rows if self._table.people else np.arange(self._table.rows)

    def visits(self) -> Visits:
        if self._visits is None:
            keys = [self.numbers("cohort.order_by", n) for n in self._definition.message.order_by]
            self._visits = Visits(self.people("`cohort.order_by`"), keys)
            if self._table.people is None and self._definition.calls(*OF_VISITS):
                self.note("Each person has one row, so there is no earlier visit.")
            self.note(
                "Some people have rows that `order_by` cannot tell apart, so the table's own order "
                'decides. To settle it, list a second column: `order_by = ["day", "hour"]`.',
                self._visits.tied(),
            )
        return self._visits

    def numbers(self, setting: str, name: str) -> NDArray[np.float64]:
        """Of a column that a setting names, where a date may be one."""
        try:
            value = self.value(name_key(name))
            if value.type == "text":
                value = self.labels.convert(value, "number")
        except FormulaError as fault:
            raise InputError(f"`{setting}` names `{name}`: {fault}") from None
        return np.broadcast_to(value.numbers(), self._table.rows)

    def value(self, key: str) -> Value:
        if key not in self._values:
            if formula := self._definition.derived.get(key):
                self._values[key] = self._recoded(key, evaluate(formula, self.context))
            else:
                self._values[key] = self._read(key)
        return self._values[key]

    def carried(self, key: str) -> Column:
        """One of the table's, not yet recoded."""
        column = self._table.columns[key]
        return rows_of(column, self._sources[key]) if key in self._sources else column

    def carried_rows(self) -> dict[str, Mask]:
        rows = np.arange(self._table.rows)
        return {key: sources != rows for key, sources in self._sources.items()}

    def _look_up(self, key: str, watched: Mask | None) -> Value:
        if watched is not None and (formula := self._definition.derived.get(key)):
            # Within a branch, the same formula sets other rows apart.
            evaluate(formula, self.context, watched=watched)
        return self.value(key)

    def _looks_for(self, formula: Formula, text: Node, rows: Mask) -> None:
        if np.count_nonzero(rows) < self._least_rows:
            self._not_found.setdefault(formula.key, {})[formula.text[text.start : text.end]] = None

    def _read(self, key: str) -> Value:
        if key not in self._table.dates:
            value = value_of(self._as_declared(key, self.carried(key)), self.labels)
            ordering = key in map(name_key, self._definition.message.order_by)
            return self._tamed(key, value) if value.measured and not ordering else value
        seconds = self._seconds(key)
        seconds = seconds[self._sources[key]] if key in self._sources else seconds
        return Value("date", from_numpy(seconds), from_table=True)

    def _tamed(self, key: str, value: Value) -> Value:
        """Else a formula could carry an extreme value past the cap on the column itself."""
        if (capped := self._capped(numbers := value.numbers())) is numbers:
            return value
        name = self._table.names[key]
        self.note(f"The policy caps lone extreme values of `{name}`, in formulas and weights too.")
        return replace(value, data=from_numpy(capped))

    def _as_declared(self, key: str, column: Column) -> Column:
        blanks = dict.fromkeys(map(label_key, self._missing), "")
        return column.relabelled(blanks | self._readings.get(key, {}))

    def _recoded(self, key: str, value: Value) -> Value:
        if key not in self._readings or value.type == "date":
            return value
        column = column_of(key, value, self.labels, np.arange(self._table.rows))
        recoded = value_of(column.relabelled(self._readings[key]), self.labels)
        return replace(recoded, calendar=value.calendar)

    def _seconds(self, key: str) -> NDArray[np.float64]:
        table, name = self._table, self._table.names[key]
        blanks = [label for label, meaning in self._readings.get(key, {}).items() if not meaning]
        dates = read_dates(table.dates[key], table.dates.values(), (*self._missing, *blanks))
        if dates.problem:
            raise FormulaError(f"the column {dates.problem}.")
        for doubt in dates.doubts:
            self.note(f"`{name}` {doubt}.")
        self.note(f"`{name}` has cells that are no dates, which count as missing.", dates.unread)
        return dates.seconds

    def _carry(self, name: str) -> NDArray[np.int64]:
        """For each row, the one whose value it takes."""
        key, people = name_key(name), self.people("`cohort.carry`")
        try:
            if key in self._table.dates:
                values = self._seconds(key)
            else:
                column = self._as_declared(key, self._table.columns[key])
                values = value_of(column, self.labels).numbers()
        except FormulaError as fault:
            raise InputError(f"`cohort.carry` names `{name}`: {fault}") from None
        sources, differ = only_value(people, values)
        blank = np.isnan(values) & (sources != NO_ROW)
        self.note(
            f"`{name}` is not carried for people who have different values of it. For the value "
            "at the first visit or the one before, use first(x) or lag(x) under [derived].",
            blank & differ,
        )
        return np.where(blank & ~differ, sources, np.arange(len(people)))
