"""From a column's cells to the column, with the site's config and what the cells suggest."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._errors import InputError
from darls_common._labels import (
    MAX_LEVELS,
    as_number,
    equal_as_numbers,
    label_key,
    number_label,
    value_key,
)
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.fill_values import fill_value_rows
from darls_local._tables.cleaning.missing_marks import without_marks
from darls_local._tables.cleaning.raw_columns import Cells
from darls_local._tables.column import FILL_VALUE, Column
from darls_local._tables.config import ColumnConfig
from darls_local._tables.decisions import Decision
from darls_local._tables.text.numerals import is_missing
from darls_local._tables.text.quantities import settle_unit

# What a reader that overlooks IBM's zero makes of it, as pandas does in a SAS transport file.
_SAS_ZERO = 16.0**-65
_MAX_ROUNDED_LABELS = 40
_PADDED = re.compile(r"0\d")


def make_column(cells: Cells, config: ColumnConfig, missing_values: Sequence[str]) -> Column:
    numbers, text_codes = cells.take()
    changes = dict.fromkeys((*missing_values, *config.missing_values), "") | config.recode
    labels, unit = list(cells.texts), ""
    if cells.unit and text_codes is not None:
        labels, unit = settle_unit(cells, numbers, text_codes, config.read_as, changes)
    if config.read_as != "numbers":
        _restore_zeros(cells, numbers)
        if len(numbers) and not cells.is_key and (fills := fill_value_rows(numbers)) is not None:
            text_codes = np.zeros(len(numbers), np.uint16) if text_codes is None else text_codes
            _mark_fill_values(numbers, fills, labels, text_codes, changes)
    if cells.is_duration:
        text = f"column `{cells.name}` holds lengths of time, which count in days."
        cells.decisions.append(Decision(text, Reading.READING_DURATION))
    # A broadcast zero takes no memory.
    codes: NDArray[Any] = (
        np.broadcast_to(np.uint8(0), len(numbers)) if text_codes is None else text_codes
    )
    distinct = _few_values(numbers)
    if distinct is not None:
        codes = np.where(np.isnan(numbers), codes, np.searchsorted(distinct, numbers) + len(labels))
        labels += map(number_label, distinct.tolist())
    codes = codes.astype(np.min_scalar_type(len(labels)), copy=False)

    # A recoded NA is a real category, such as North America.
    recoded = set(map(label_key, config.recode))
    labels = [
        "" if is_missing(text) and label_key(text) not in recoded else text for text in labels
    ]
    name = " ".join((config.rename or cells.name).split())
    column = Column(name, tuple(labels), codes, numbers if distinct is None else None, unit=unit)
    as_read = column
    if config.read_as == "labels" and distinct is None:
        raise InputError(
            f"column `{cells.name}` has over {MAX_LEVELS} different numbers, too many for "
            '`read_as = "labels"`. Remove that from the site\'s config.'
        )
    # A config that recodes 042, where there is also 0042, means them to differ.
    codes_named = {
        value_key(label) for label in config.recode if label_key(label) != value_key(label)
    }
    if config.read_as == "labels" or (codes_named and not config.read_as):
        written = _as_written(as_read, column, cells)
        if config.read_as or any(value_key(alike[0]) in codes_named for alike in _clashes(written)):
            column = replace(column, written=written).as_text()
    column = column.relabelled(changes)
    if config.multiply is not None:
        column = _multiplied(column, config.multiply)
    elif distinct is not None and len(distinct) <= _MAX_ROUNDED_LABELS:
        column = _with_short_labels(column, distinct)
    column = without_marks(column, cells, recoded | set(map(label_key, config.recode.values())))
    if not column.is_text and config.read_as != "numbers" and config.multiply is None:
        column = replace(column, written=_as_written(as_read, column, cells))
    if cells.lists_answers:
        cells.decide(
            "has cells such as 1,2, which count as labels that list several answers.",
            'read_as = "numbers"',
            Reading.READING_ANSWER_LISTS,
        )
        column = column if column.stray_labels is None else column.as_text()
    _note_codes(column, cells)
    vouched = config.read_as == "numbers"
    values = (as_number(label) for label in config.recode.values())
    given = tuple(value * (config.multiply or 1) for value in values if value is not None)
    return replace(column, decisions=tuple(cells.decisions), given=given, vouched=vouched)


def _restore_zeros(cells: Cells, numbers: NDArray[np.float64]) -> None:
    tiny = np.flatnonzero((numbers > 0) & (numbers < 1e-40))
    # Among p-values, a number this small may be meant.
    if tiny.size and (np.abs(numbers[tiny] / _SAS_ZERO - 1) < 1e-3).all():
        numbers[tiny] = 0.0
        cells.decide("has 5.4e-79, which is SAS's 0 and counts as 0.", 'read_as = "numbers"')


def _mark_fill_values(
    numbers: NDArray[np.float64],
    rows: NDArray[np.bool_],
    labels: list[str],
    codes: NDArray[np.uint16],
    recoded: Iterable[str],
) -> None:
    """They become text among numbers, which is missing and pointed out with its line."""
    spoken_for = [value for label in recoded if (value := as_number(label)) is not None]
    for value in distinct_values(numbers[rows]).tolist():
        if not any(math.isclose(value, other, rel_tol=1e-6) for other in spoken_for):
            own = numbers == value
            numbers[own], codes[own] = np.nan, len(labels)
            labels.append(f"{value:.7g} {FILL_VALUE}")


def _few_values(numbers: NDArray[np.float64]) -> NDArray[np.float64] | None:
    for part in (numbers[:1000], numbers) if len(numbers) > 1000 else (numbers,):
        distinct = distinct_values(part[~np.isnan(part)])
        if len(distinct) > MAX_LEVELS:
            return None
    return distinct


def _as_written(as_read: Column, column: Column, cells: Cells) -> Column | None:
    """`column` with the file's spelling of each number that has not been recoded."""
    if cells.spellings is None or column.numbers is not None:
        return None
    texts = cells.spellings.texts[1:]
    if all(value.is_integer() for x in column.labels if (value := as_number(x)) is not None):
        # Among whole numbers, 1.00 is only a way to print 1.
        texts = [re.sub(r"\.0*$", "", text) or "0" for text in texts]
    now = dict(zip(as_read.labels, column.labels, strict=True))
    texts = [text if (new := now.get(key := value_key(text), "")) == key else new for text in texts]
    if all(label_key(text) == value_key(text) for text in texts):
        return None
    spelt = cells.spellings.by_row(len(column.codes)).astype(np.uint16)
    labels = (*column.labels, *texts)
    codes = np.where(spelt, spelt + len(column.labels) - 1, column.codes)
    return Column(column.name, labels, codes.astype(np.min_scalar_type(len(labels))), is_text=True)


def _clashes(written: Column | None) -> list[list[str]]:
    return equal_as_numbers(written.label_rows if written else ())


def _note_codes(column: Column, cells: Cells) -> None:
    if column.written is None:
        return
    clashes = _clashes(column.written)
    padded = [alike for alike in clashes if any(map(_PADDED.match, alike))]
    # Among many measurements, 1.5 beside 1.50 is nothing to remark on.
    if clashes := padded or (clashes if len(column.label_rows) <= _MAX_ROUNDED_LABELS else []):
        cells.decide(
            f"has {' and '.join(clashes[0][:2])}, which are one number, but different labels in "
            "a study that takes the column for codes.",
            'read_as = "numbers"',
            Reading.READING_LIKE_CODES if padded else Reading.READING_UNSPECIFIED,
            sorted(column.written.label_rows[label] for label in clashes[0])[-2],
        )


def _with_short_labels(column: Column, distinct: NDArray[np.float64]) -> Column:
    """So that 0.1 in single precision, or from a decimal type, meets another site's 0.1."""
    with np.errstate(over="ignore"):
        single = bool((distinct.astype(np.float32) == distinct).all())
    short = {
        label: number_label(float(str(np.float32(value)) if single else f"{value:.15g}"))
        for value in distinct.tolist()
        if not value.is_integer() and len(label := number_label(value)) > 12
    }
    labels = tuple(short.get(label, label) for label in column.labels)
    if labels == column.labels or len(set(labels)) < len(set(column.labels)):
        return column
    return replace(column, labels=labels, stored_labels=column.labels)


def _multiplied(column: Column, factor: float) -> Column:
    labels = tuple(
        label if (value := as_number(label)) is None else number_label(value * factor)
        for label in column.labels
    )
    numbers = None if column.numbers is None else column.numbers * factor
    # The unit in the file is no longer that of the numbers.
    return replace(column, labels=labels, numbers=numbers, unit="")
