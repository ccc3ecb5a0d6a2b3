"""Comparing two values, however a site happens to store them."""

import numpy as np
import pyarrow.compute as pc

from darls_common._formulas import FormulaError
from darls_common._labels import is_yes_or_no, label_key, value_key
from darls_local._rows.formulas.calendar import on_its_day, refuse_interval
from darls_local._rows.formulas.values import Labels, Value

_FUNCTIONS = {
    "=": pc.equal,
    "<>": pc.not_equal,
    "<": pc.less,
    "<=": pc.less_equal,
    ">": pc.greater,
    ">=": pc.greater_equal,
}
OPERATIONS = frozenset(_FUNCTIONS)


def compare(operation: str, labels: Labels, left: Value, right: Value) -> Value:
    ordered = operation not in ("=", "<>")
    left, right = alike(labels, left, right, ordered)
    if left.type == "date" and (left.whole_day or right.whole_day):
        left, right = on_its_day(left), on_its_day(right)
    sides = [left.data, right.data]
    if left.type == "text" and ordered:
        keys = sorted({label_key(text) for side in (left, right) for text in labels.texts(side)})
        ranks = {key: rank for rank, key in enumerate(keys)}
        sides = [
            labels.mapped(side, [ranks[label_key(text)] for text in labels.texts(side)])
            for side in (left, right)
        ]
    return Value("condition", _FUNCTIONS[operation](*sides))


def alike(labels: Labels, left: Value, right: Value, ordered: bool) -> tuple[Value, Value]:
    """Both as numbers, as texts or as dates."""
    refuse_interval(left)
    refuse_interval(right)
    types = {left.type, right.type}
    if "date" in types:
        return labels.convert(left, "date"), labels.convert(right, "date")
    if types <= {"text", "null"}:
        texts = [*labels.texts(left), *labels.texts(right)]
        if ordered or not all(map(is_yes_or_no, texts)):
            return labels.convert(left, "text"), labels.convert(right, "text")
    elif types == {"text", "number"} and not ordered:
        if left.type == "text":
            return _text_and_number(labels, left, right)
        return _text_and_number(labels, right, left)[::-1]
    return labels.convert(left, "number"), labels.convert(right, "number")


def _text_and_number(labels: Labels, text: Value, number: Value) -> tuple[Value, Value]:
    counted = labels.as_numbers(text)
    if text.constant and number.spelling:
        written, spelt = labels.texts(text)[0], number.spelling()
        # A code such as 042, or a word such as ND among the numbers.
        is_code = label_key(written) != value_key(written) and text.labels <= spelt.labels
        if is_code or (counted is None and (number.measured or text.labels <= spelt.labels)):
            return text, spelt
    if counted is not None:
        return counted, number
    if number.constant and not np.isnan(number.numbers()[0]):
        # Stages 1, 2 and 3a; but not sex = 1 where a site writes F and M.
        spelt = labels.convert(number, "text")
        if any(value_key(each).isdigit() for each in labels.texts(text)):
            return text, spelt
    raise FormulaError(
        "this compares text with a number. If the sites code it differently, bring the codes "
        "together with `merge` under [variables]."
    )
