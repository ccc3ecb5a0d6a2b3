"""Functions of text. Each is worked out once for a label, and not for every row."""

from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase

import pyarrow.compute as pc

from darls_common._labels import name_key
from darls_local._rows.formulas.values import Labels, Value, scalar

_FUNCTIONS: dict[str, Callable[..., str]] = {
    "lower": str.lower,
    "upper": str.upper,
    "trim": str.strip,
    "left": lambda text, length: text[:length],
    "right": lambda text, length: text[-length:],
    "substr": lambda text, start, length=None: text[start - 1 :][:length],
}
OPERATIONS = frozenset((*_FUNCTIONS, "length", "like"))
# fnmatch's patterns take linear time, where a plain regular expression might not.
_AS_GLOB = str.maketrans({"%": "*", "_": "?", "*": "[*]", "?": "[?]", "[": "[[]"})


def calculate(operation: str, labels: Labels, value: Value, *others: Value) -> Value:
    texts = labels.texts(value)
    if operation == "like":
        pattern = name_key(labels.texts(others[0])[0]).translate(_AS_GLOB)
        matches = labels.mapped(value, [fnmatchcase(name_key(text), pattern) for text in texts])
        return Value("condition", pc.equal(matches, scalar(1)))
    if operation == "length":
        return Value("number", labels.mapped(value, list(map(len, texts))))
    counts = [int(each.data.as_py()) for each in others]
    numbers = [labels.number(_FUNCTIONS[operation](text, *counts)) for text in texts]
    return replace(value, data=labels.mapped(value, numbers), labels=frozenset(numbers))
