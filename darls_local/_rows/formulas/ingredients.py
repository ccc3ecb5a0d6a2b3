"""A table's columns as values of the language, and values as columns again."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from darls_common._formulas import FormulaError
from darls_common._labels import MAX_CODES
from darls_local._rows.formulas.values import NULL, Labels, Value
from darls_local._rows.study_table import DerivedColumn
from darls_local._tables.arrays import from_numpy
from darls_local._tables.cleaning.column_maker import make_column
from darls_local._tables.cleaning.raw_columns import OTHER_TEXT, Cells
from darls_local._tables.column import Column
from darls_local._tables.config import ColumnConfig

_A_NUMBER = "(a number)"


def value_of(column: Column, labels: Labels) -> Value:
    """Among numbers, a word such as ND is null, though a formula can still look for it."""
    if column.stray_labels is not None:
        measured = column.numbers is not None or len(column.label_rows) > MAX_CODES
        spelling = cache(lambda: _texts(column.written or column, labels))
        numbers = from_numpy(column.as_numbers())
        many = column.numbers is not None
        return Value("number", numbers, spelling=spelling, measured=measured, unspelt=many)
    if not column.label_rows:
        return replace(NULL, data=NULL.array(len(column.codes)))
    if OTHER_TEXT in column.label_rows or column.numbers is not None:
        raise FormulaError("it has too many different texts for a formula. Group them at the site.")
    return _texts(column, labels)


def column_of(name: str, value: Value, labels: Labels, rows: NDArray[np.int64]) -> Column:
    """Of these rows. A condition becomes 1 or 0."""
    numbers = value.numbers()
    numbers = np.full(len(rows), numbers[0]) if value.constant else numbers[rows]
    if value.type == "condition":
        return DerivedColumn(name, ("0", "1", ""), np.fmin(numbers, 2).astype(np.uint8))
    if value.type != "text":
        cells = Cells(name)
        cells.add_numbers(numbers)
        packed = make_column(cells, ColumnConfig(read_as="numbers"), ())
        return DerivedColumn(name, packed.labels, packed.codes, packed.numbers)
    own = sorted(value.labels)
    codes = np.where(np.isnan(numbers), 0, 1 + np.searchsorted(own, numbers))
    texts = ("", *labels.texts(value))
    return DerivedColumn(name, texts, codes.astype(np.min_scalar_type(len(texts))))


def _texts(column: Column, labels: Labels) -> Value:
    held = frozenset(map(labels.number, column.label_rows))
    pairs = zip(column.labels, column.counts.tolist(), strict=True)
    numbers = np.array([labels.number(text) if text and rows else np.nan for text, rows in pairs])
    numbers = numbers[column.codes]
    if column.numbers is not None:
        numbers[~np.isnan(column.numbers)] = labels.number(_A_NUMBER)
        held |= {labels.number(_A_NUMBER)}
    return Value("text", from_numpy(numbers), held)
