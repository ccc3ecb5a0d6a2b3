"""What a part of a formula comes to, and how one type is taken for another."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from darls_common._formulas import FormulaError
from darls_common._formulas.parser import seconds_of
from darls_common._labels import as_number, label_key, number_label, tidy, value_key
from darls_local._tables.arrays import floats, from_numpy

Type = Literal["number", "condition", "text", "date", "null", "days", "months"]
_WORDS = {"text": "text", "days": "an interval", "months": "an interval"}


@dataclass(frozen=True, eq=False)
class Value:
    """
    `data` is an Arrow array, or a scalar if it is the same in all rows. A date is in seconds since
    1970, and a text is its number among the `Labels`.
    """

    type: Type
    data: Any
    labels: frozenset[int] = frozenset()  # all that a text can be
    # What it tells of the year, month and day of a date in the table.
    calendar: frozenset[str] = frozenset()
    # Of a date: whether it may be one from the table, and whether one that the study gives.
    from_table: bool = False
    from_study: bool = False
    whole_day: bool = False  # it is written as date '...', and stands for all of that day
    spelling: "Callable[[], Value] | None" = None  # a column of numbers, as text
    measured: bool = False  # its numbers are no codes
    unspelt: bool = False  # they are so many that, as text, they are all one label

    @property
    def constant(self) -> bool:
        return isinstance(self.data, pa.Scalar)

    @property
    def words(self) -> str:
        return _WORDS.get(self.type, f"a {self.type}")

    def array(self, rows: int) -> Any:
        return pa.repeat(self.data, rows) if self.constant else self.data

    def numbers(self) -> NDArray[np.float64]:
        """NaN for null. A constant has one, which broadcasts."""
        return floats(self.array(1))


def scalar(number: float | None) -> Any:
    return from_numpy(np.array([np.nan if number is None else number], dtype=float))[0]


NULL = Value("null", scalar(None))


def result(type_: Type, data: Any, *operands: Value) -> Value:
    """`data` may be from numpy. What is not finite, as after a division by 0, becomes null."""
    if isinstance(data, np.ndarray):
        data = from_numpy(data)
        data = data[0] if all(operand.constant for operand in operands) else data
    elif type_ != "condition":
        data = pc.if_else(pc.is_finite(data), data, NULL.data)
    told = (operand.calendar for operand in operands if type_ != "condition")
    return Value(type_, data, calendar=frozenset().union(*told))


class Labels:
    """Numbers the texts of one evaluation. As everywhere, case and padding make no difference."""

    def __init__(self) -> None:
        self.spellings: list[str] = []
        self._numbers: dict[str, int] = {}

    def number(self, text: str, insist: bool = False) -> int:
        """With `insist`, this spelling replaces any earlier one."""
        number = self._numbers.setdefault(label_key(text), len(self.spellings))
        if number == len(self.spellings) or insist:
            self.spellings[number : number + 1] = [tidy(text)]
        return number

    def literal(self, text: str) -> Value:
        number = self.number(text, insist=True)
        return Value("text", scalar(number), frozenset([number]))

    def texts(self, value: Value) -> list[str]:
        return [self.spellings[number] for number in sorted(value.labels)]

    def mapped(self, value: Value, results: Sequence[float | None]) -> Any:
        """`results` has one for each of `texts(value)`."""
        table = np.full(len(self.spellings) + 1, np.nan)
        table[sorted(value.labels)] = np.array(results, dtype=float)
        found = from_numpy(table).take(value.array(1).cast(pa.int32()))
        return found[0] if value.constant else found

    def as_numbers(self, value: Value) -> Value | None:
        """If every label is a number, or a yes or no."""
        numbers = [as_number(value_key(text, yes_no=True)) for text in self.texts(value)]
        if None in numbers:
            return None
        return Value("number", self.mapped(value, numbers), calendar=value.calendar)

    def convert(self, value: Value, wanted: Type) -> Value:
        if value.type == wanted:
            return value
        if (converted := self._converted(value, wanted)) is None:
            advice = _ADVICE.get((value.type, wanted), "")
            needed = replace(value, type=wanted).words
            raise FormulaError(f"this is {value.words}, where {needed} is needed.{advice}")
        return converted

    def _converted(self, value: Value, wanted: Type) -> Value | None:
        if value.type == "null":
            data = value.data.cast(pa.bool_()) if wanted == "condition" else value.data
            return Value(wanted, data)
        if (value.type, wanted) == ("condition", "number"):
            return Value(wanted, value.data.cast(pa.float64()))
        if (value.type, wanted) == ("text", "number"):
            return self.as_numbers(value)
        if wanted == "condition" and value.type in ("number", "text"):
            number = value if value.type == "number" else self.as_numbers(value)
            if number is None or (np.abs(number.numbers() * (number.numbers() - 1)) > 0).any():
                return None
            return Value(wanted, pc.not_equal(number.data, scalar(0)))
        if (value.type, wanted) == ("number", "text"):
            if value.constant and value.data.is_valid:
                return self.literal(number_label(value.data.as_py()))
            return value.spelling() if value.spelling and not value.unspelt else None
        if (value.type, wanted) == ("text", "date") and value.constant and value.labels:
            text = self.texts(value)[0]
            if (seconds := seconds_of(text)) is not None:
                return Value(wanted, scalar(seconds), from_study=True, whole_day=len(text) == 10)
        return None


def common_type(values: Iterable[Value]) -> Type:
    """For the results of a `case` or `coalesce`."""
    types = {value.type for value in values}
    order: tuple[Type, ...] = ("days", "months", "date", "text", "number", "condition")
    return next((each for each in order if each in types), "null")


_ADVICE = {
    ("date", "number"): " Use days_between(earlier, later), years_between or year(x).",
    ("number", "date"): " Write a day as date '2020-01-31'. For a column, the site can put "
    "`date_format` in its config.",
    ("text", "date"): " Write a day as date '2020-01-31'. For a column, the site can put "
    "`date_format` in its config.",
    ("number", "condition"): " Compare it with something, as in x > 0.",
    ("date", "condition"): " Compare it with something, or add `is not null`.",
    ("text", "condition"): " Compare it with something, as in x = 'yes'.",
    ("text", "number"): " Give its labels numbers with `case`, or list the words that mean "
    "nothing under `missing_values`.",
}
