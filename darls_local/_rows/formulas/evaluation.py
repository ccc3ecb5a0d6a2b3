"""
The value of a formula in every row of a table, with SQL's three-valued logic.

A `Watch` is shown each way in which a formula sets some rows apart from the others, so that the
site's policy can judge it. Only the rows whose value reaches the result are of interest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from darls_common._formulas import Formula, FormulaError, Node
from darls_common._formulas.functions import OF_VISITS
from darls_local._rows.formulas import calendar, comparisons, numbers, texts
from darls_local._rows.formulas.values import NULL, Labels, Type, Value, common_type, scalar
from darls_local._rows.formulas.visits import NO_ROW, Visits
from darls_local._tables.arrays import from_numpy, marked

Mask = NDArray[np.bool_]
_STEPS = frozenset(("floor", "ceil", "trunc", "round", *calendar.OPERATIONS))
_CHOICES = {"coalesce": pc.coalesce, "least": pc.min_element_wise, "greatest": pc.max_element_wise}


class Watch(Protocol):
    def sets_apart(self, formula: Formula, node: Node, rows: Mask, among: Mask) -> None: ...

    def computes(self, formula: Formula, node: Node, values: NDArray[Any], among: Mask) -> None: ...


@dataclass
class Context:
    rows: int
    labels: Labels
    # A column or an earlier formula, given its name's key and the rows being watched.
    look_up: Callable[[str, Mask | None], Value]
    visits: Callable[[], Visits]
    # Is told of a text that a formula looks for, and of the rows that hold it.
    looks_for: Callable[[Formula, Node, Mask], None] = lambda *_: None
    watch: Watch | None = None


def evaluate(
    formula: Formula, context: Context, wanted: Type | None = None, watched: Mask | None = None
) -> Value:
    evaluation = _Evaluation(formula, context)
    with np.errstate(all="ignore"):
        value = evaluation.of(formula.root, watched, wanted)
    if value.type in ("days", "months"):
        raise formula.error("an interval is no value. Add it to a date.")
    return value


class _Evaluation:
    def __init__(self, formula: Formula, context: Context) -> None:
        self._formula, self._context, self._labels = formula, context, context.labels

    def of(self, node: Node, watched: Mask | None, wanted: Type | None = None) -> Value:
        try:
            value = self._leaf(node, watched) or self._operation(node, watched)
            if watched is not None and node.arguments and not value.constant:
                self._show(node, value, watched)
            return self._labels.convert(value, wanted) if wanted else value
        except FormulaError as fault:
            raise self._formula.error(str(fault), node) from None

    def _leaf(self, node: Node, watched: Mask | None) -> Value | None:
        operation, given = node.operation, node.value
        if isinstance(given, str):
            if operation == "text":
                return self._labels.literal(given)
            return self._context.look_up(given, watched)
        if given is None:
            return NULL if operation == "null" else None
        if operation == "truth":
            return self._labels.convert(Value("number", scalar(given)), "condition")
        if operation in ("date", "timestamp"):
            return Value("date", scalar(given), from_study=True, whole_day=operation == "date")
        types: dict[str, Type] = {"number": "number", "days": "days", "months": "months"}
        return Value(types[operation], scalar(given))

    def _operation(self, node: Node, watched: Mask | None) -> Value:
        operation, arguments = node.operation, node.arguments
        if (holds := self._condition(node)) is not None:
            return Value("condition", holds)
        if operation in ("case", "case of"):
            return self._case(node, watched)
        if operation in _CHOICES or operation == "nullif":
            return self._choice(node, watched)
        if operation in OF_VISITS:
            return self._other_visit(node, watched)
        if operation in texts.OPERATIONS:
            text, others = self.of(arguments[0], watched, "text"), arguments[1:]
            return texts.calculate(
                operation, self._labels, text, *(self.of(n, None) for n in others)
            )
        operands = [self.of(argument, watched) for argument in arguments]
        value = self._calculate(node, operands)
        if watched is not None and not value.constant:
            self._show_steps(node, operands, value, watched)
        return value

    def _condition(self, node: Node) -> Any:
        """What goes into a condition is not watched: only the rows in which it holds show."""
        operation, arguments = node.operation, node.arguments
        if operation in ("and", "or", "not", "is true"):
            sides = [self.of(argument, None, "condition").data for argument in arguments]
            if operation == "is true":
                return pc.and_kleene(pc.is_valid(sides[0]), sides[0])
            return {"and": pc.and_kleene, "or": pc.or_kleene, "not": pc.invert}[operation](*sides)
        if operation == "is null":
            return pc.is_null(self.of(arguments[0], None).data)
        if operation not in (*comparisons.OPERATIONS, "in", "between"):
            return None
        subject = self.of(arguments[0], None)
        signs = {"in": ["="] * len(arguments), "between": [">=", "<="]}.get(operation, [operation])
        tests = (
            self._test(sign, subject, n) for sign, n in zip(signs, arguments[1:], strict=False)
        )
        return reduce(pc.and_kleene if operation == "between" else pc.or_kleene, tests)

    def _test(self, sign: str, subject: Value, other: Node) -> Any:
        holds = comparisons.compare(sign, self._labels, subject, self.of(other, None))
        if other.operation == "text" and sign in ("=", "<>") and subject.type != "date":
            found = holds if sign == "=" else replace(holds, data=pc.invert(holds.data))
            self._context.looks_for(self._formula, other, self._rows(found))
        return holds.data

    def _calculate(self, node: Node, operands: list[Value]) -> Value:
        operation, types = node.operation, [operand.type for operand in operands]
        if operation in ("+", "-") and {"date", "days", "months"} & set(types):
            if operation == "-" and types[1] in ("date", "text"):
                return calendar.calculate("days_between", *self._as("date", node, operands)[::-1])
            date, amount = operands[::-1] if operation == "+" and types[1] == "date" else operands
            if amount.type not in ("days", "months"):
                amount = self._labels.convert(amount, "number")
            sign = 1 if operation == "+" else -1
            return calendar.shift(self._labels.convert(date, "date"), amount, sign)
        if operation in calendar.OPERATIONS:
            return calendar.calculate(operation, *self._as("date", node, operands))
        operands = self._as("number", node, operands)
        if operation == "make_date":
            return calendar.make_date(*operands)
        value, inner = numbers.calculate(operation, *operands), node.arguments[0]
        if operation in ("floor", "trunc") and inner.operation == "/" and value.calendar:
            days, divisor = inner.arguments
            if days.operation in ("days_between", "-") and divisor.operation == "number":
                sides = [self.of(side, None) for side in days.arguments]
                return calendar.in_whole_years(sides, self.of(divisor, None), value)
        return value

    def _as(self, wanted: Type, node: Node, operands: Sequence[Value]) -> list[Value]:
        converted = []
        for argument, operand in zip(node.arguments, operands, strict=True):
            try:
                converted.append(self._labels.convert(operand, wanted))
            except FormulaError as fault:
                raise self._formula.error(str(fault), argument) from None
        return converted

    def _case(self, node: Node, watched: Mask | None) -> Value:
        arguments = list(node.arguments)
        subject = self.of(arguments.pop(0), None) if node.operation == "case of" else None
        left, unknown = np.ones(self._context.rows, bool), np.zeros(self._context.rows, bool)
        branches, values = [], []
        for test, outcome in zip(arguments[:-1:2], arguments[1::2], strict=True):
            if subject is None:
                holds = self.of(test, None, "condition")
            else:
                holds = Value("condition", self._test("=", subject, test))
            rows = left & self._rows(holds)
            left, unknown = left & ~rows, unknown | self._null(holds)
            branches.append(rows)
            values.append(self.of(outcome, None if watched is None else watched & rows))
        values.append(self.of(arguments[-1], None if watched is None else watched & left))
        outcomes = replace(node, arguments=(*arguments[1::2], arguments[-1]))
        values = self._of_one_type(outcomes, values)
        data = values[-1].data
        for rows, value in zip(branches, values, strict=False):
            data = pc.if_else(from_numpy(rows), value.data, data)
        chosen = _one_of(values, data)
        if watched is not None:
            # A gap that only passes through is the column's own, and the policy treats it so.
            watched = watched & ~(left & unknown & self._null(chosen))
            for place, rows in zip([*arguments[:-1:2], node], [*branches, left], strict=True):
                self._apart(place, rows, watched)
        return chosen

    def _choice(self, node: Node, watched: Mask | None) -> Value:
        values = [self.of(argument, watched) for argument in node.arguments]
        if node.operation == "nullif":
            same = self._rows(comparisons.compare("=", self._labels, *values))
            self._apart(node, same, watched)
            nothing = self._labels.convert(NULL, values[0].type).data
            return _one_of(values[:1], pc.if_else(from_numpy(same), nothing, values[0].data))
        values = self._of_one_type(node, values)
        if node.operation != "coalesce" and values[0].type != "date":
            values = self._as("number", node, values)
        chosen = _one_of(values, _CHOICES[node.operation](*(value.data for value in values)))
        if watched is not None:
            left = watched = watched & ~self._null(chosen)
            for value in values:
                rows = value.numbers() == chosen.numbers()
                self._apart(node, rows & (left | ~watched), watched)
                left = left & ~rows
        return chosen

    def _of_one_type(self, node: Node, values: list[Value]) -> list[Value]:
        wanted = common_type(values)
        calendar.refuse_interval(Value(wanted, None))
        # In coalesce(smoker, 0), a site's yes and no are 1 and 0.
        counted = (self._labels.as_numbers(each) for each in values if each.type == "text")
        if wanted == "text" and {"number", "condition"} & {v.type for v in values} and all(counted):
            wanted = "number"
        return self._as(wanted, node, values)

    def _other_visit(self, node: Node, watched: Mask | None) -> Value:
        visits, rows = self._context.visits(), self._context.rows
        if node.operation == "visit_number":
            return Value("number", from_numpy(visits.numbers()))
        operand = node.arguments[0]
        if node.operation == "lag":
            sources = visits.before(int(node.arguments[1].value or 1) if node.arguments[1:] else 1)
        else:
            sources = visits.first_among(marked(pc.is_valid(self.of(operand, None).array(rows))))
        if watched is not None:
            watched = np.bincount(sources[watched & (sources != NO_ROW)], minlength=rows) > 0
        return from_rows(self.of(operand, watched), sources)

    def _rows(self, condition: Value) -> Mask:
        return marked(condition.array(self._context.rows))

    def _null(self, value: Value) -> Mask:
        return marked(pc.is_null(value.array(self._context.rows)))

    def _apart(self, node: Node, rows: Mask, watched: Mask | None) -> None:
        if watched is not None and self._context.watch:
            self._context.watch.sets_apart(
                self._formula, node, np.broadcast_to(rows, len(watched)), watched
            )

    def _show(self, node: Node, value: Value, watched: Mask) -> None:
        if value.type == "condition":
            self._apart(node, self._rows(value), watched & ~self._null(value))
        elif value.type == "number" and self._context.watch:
            self._context.watch.computes(self._formula, node, value.numbers(), watched)

    def _show_steps(self, node: Node, operands: list[Value], value: Value, watched: Mask) -> None:
        """Where a function jumps, or has no value."""
        results, given = value.numbers(), [operand.numbers() for operand in operands]
        self._apart(node, np.isnan(results) & ~np.isnan(sum(given)), watched)
        watched = watched & ~np.isnan(results)
        if node.operation in ("abs", "sign"):
            self._apart(node, given[0] < 0, watched)
            if node.operation == "sign":
                self._apart(node, given[0] > 0, watched)
        elif node.operation == "mod":
            self._apart(node, np.trunc(given[0] / given[1]) % 2 == 1, watched)
        elif node.operation in _STEPS and value.type == "number":
            # If two ways to round differ in a few rows, so do the rows whose result is odd.
            digits = given[1] if node.operation == "round" and given[1:] else 0
            self._apart(node, np.round(results * 10.0**digits) % 2 == 1, watched)


def from_rows(value: Value, sources: NDArray[np.int64]) -> Value:
    """Each row gets the value of its source."""
    places = from_numpy(sources, sources != NO_ROW)
    spelling = value.spelling
    return replace(
        value,
        data=value.array(len(sources)).take(places),
        spelling=(lambda: from_rows(spelling(), sources)) if spelling else None,
    )


def _one_of(values: Sequence[Value], data: Any) -> Value:
    return Value(
        values[0].type,
        data,
        frozenset().union(*(value.labels for value in values)),
        frozenset().union(*(value.calendar for value in values)),
        any(value.from_table for value in values),
        any(value.from_study for value in values),
    )
