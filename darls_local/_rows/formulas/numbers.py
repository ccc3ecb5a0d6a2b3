"""Arithmetic. Every number is a float, so 7 / 2 is 3.5."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow.compute as pc

from darls_local._rows.formulas.values import Value, result, scalar

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": pc.add,
    "-": pc.subtract,
    "*": pc.multiply,
    "/": pc.divide,
    "negate": pc.negate,
    "as number": lambda x: x,
    **{name: getattr(pc, name) for name in ("abs", "sign", "sqrt", "exp", "ln", "log2", "log10")},
    **{name: getattr(pc, name) for name in ("floor", "ceil", "trunc", "power")},
}
OPERATIONS = frozenset((*_FUNCTIONS, "round", "mod"))


def calculate(operation: str, *operands: Value) -> Value:
    if operation == "mod":  # with the sign of the first, as in SQL
        return result("number", np.fmod(*(each.numbers() for each in operands)), *operands)
    if operation == "round":  # halves away from 0, as in SQL
        digits = operands[1].data.as_py() if operands[1:] else 0
        there, back = (pc.multiply, pc.divide) if digits >= 0 else (pc.divide, pc.multiply)
        scale = scalar(10 ** abs(digits))
        whole = pc.round(there(operands[0].data, scale), round_mode="half_towards_infinity")
        return result("number", back(whole, scale), *operands)
    return result("number", _FUNCTIONS[operation](*(each.data for each in operands)), *operands)
