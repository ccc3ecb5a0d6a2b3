"""What both ends know of a private study: its limits, its queries' sizes, its columns' types."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

from darls_common._formulas import Node
from darls_common._labels import name_key
from darls_common._spec.cohort import Definition
from darls_common._v1.cohort_pb2 import Cohort
from darls_common._v1.privacy_pb2 import Query
from darls_common._v1.schema_pb2 import Schema, Variable

EPSILONS = (0.01, 1e6)
DELTAS = (1e-15, 0.01)
WHOLE_SHARE = 100
MAX_STEPS = 8
MAX_FEATURES = 400  # OpenDP draws their products' noise in a few seconds
MAX_CUTS = 256

ColumnType = Literal["number", "text", "date"]

_TAKE_DATES = frozenset(
    (
        *("as date", "year", "quarter", "month", "day", "weekday", "hour"),
        *("hours_between", "days_between", "months_between", "years_between"),
    )
)
_TAKE_TEXT = frozenset(("like", "lower", "upper", "trim", "length", "left", "right", "substr"))
_COMPARE = frozenset(("=", "<>", "<", "<=", ">", ">=", "in", "between", "nullif"))
_PASS_ON = frozenset(("coalesce", "least", "greatest"))


def study_variables(schema: Schema) -> list[Variable]:
    """Those that queries number. The others only say how to read a formula's ingredients."""
    excluded = set(map(name_key, schema.excluded))
    return [variable for variable in schema.variables if name_key(variable.name) not in excluded]


def attrition_size(cohort: Cohort) -> int:
    """One count for each rule, one for incomplete rows, and one for the people who remain."""
    return len(cohort.where) + bool(cohort.keep) + 2


def sensitivity(query: Query) -> float:
    """How far one person can move the answer, in the Euclidean norm. Products are over bound²."""
    return math.sqrt(len(query.histograms.variables) or 1)


def summand_size(query: Query) -> int:
    if query.HasField("products"):
        return (1 + len(query.products.features)) ** 2 * (1 + query.products.between_sites)
    if query.HasField("norms"):
        return len(query.norms.cuts) + 1
    return sum(len(bins.cuts) + 2 for bins in query.histograms.variables)


def column_types(definition: Definition, declared: Mapping[str, Variable]) -> dict[str, ColumnType]:
    """
    Of the columns that formulas use, by what the study says and does with them. No cell has a say:
    else one person's could change the meaning of everyone's.
    """
    types: dict[str, ColumnType] = {}
    for key in definition.columns() - definition.derived.keys():
        if key in declared and (declared[key].levels or declared[key].bounds):
            types[key] = "text" if declared[key].levels else "number"

    def sources(node: Node) -> Iterator[Node]:
        """The nodes whose value this one passes on."""
        if node.operation == "column" and (formula := definition.derived.get(str(node.value))):
            if formula.key not in visited:
                visited.add(formula.key)
                yield from sources(formula.root)
        elif node.operation in (*_PASS_ON, "lag", "first", "nullif"):
            for argument in node.arguments if node.operation in _PASS_ON else node.arguments[:1]:
                yield from sources(argument)
        else:
            yield node

    def type_of(node: Node) -> ColumnType | None:
        if node.operation == "column":
            return types.get(str(node.value))
        if _is_shift(node) or node.operation in ("date", "timestamp", "make_date", "as date"):
            return "date"
        if node.operation in ("+", "-") and node.arguments[1].operation == "number":
            return "date" if "date" in map(type_of, sources(node.arguments[0])) else None
        return "text" if node.operation == "text" else None

    nodes = [node for formula in definition.formulas for node in formula.root.walk()]
    # Dates come first, as a text beside one is a date too. A second pass follows comparisons.
    passes: tuple[ColumnType, ...] = ("date", "date", "text")
    for wanted in passes:
        for node in nodes:
            visited: set[str] = set()
            operands = node.arguments
            if node.operation == "case of":
                operands = (operands[0], *operands[1:-1:2])
            alike = [source for operand in operands for source in sources(operand)]
            if node.operation in _COMPARE | _PASS_ON | {"case of"}:
                takes = wanted in map(type_of, alike)
            elif wanted == "date":
                takes = node.operation in _TAKE_DATES or _is_shift(node)
            else:
                takes = node.operation in _TAKE_TEXT
            for source in alike if takes else ():
                if source.operation == "column":
                    types.setdefault(str(source.value), wanted)
    return types


def _is_shift(node: Node) -> bool:
    return any(each.operation in ("days", "months") for each in node.arguments)


def reads_open_text(node: Node) -> bool:
    """Whether it needs more of a text than to know which of the study's own words it is."""
    return node.operation in _TAKE_TEXT or node.operation in ("<", "<=", ">", ">=", "between")
