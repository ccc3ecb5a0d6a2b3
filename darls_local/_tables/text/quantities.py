"""Whether cells such as 55% make a column one of numbers, or are labels."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._labels import MAX_CODES, label_key
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.raw_columns import Cells
from darls_local._tables.text.numerals import is_missing

# Up to this share of the cells may be typing errors. They count as missing, like any text.
_TYPING_ERRORS = 0.05


def settle_unit(
    cells: Cells,
    numbers: NDArray[np.float64],
    codes: NDArray[np.uint16],
    read_as: str | None,
    recoded: Iterable[str],
) -> tuple[list[str], str]:
    """
    A row with the column's unit arrives with both a number and a text, and this takes one of
    them out of the arrays. Returns the texts that remain, and the unit if that was dropped.
    """
    labels, keys = list(cells.texts), set(map(label_key, recoded))
    numbers[np.array([bool(text) and label_key(text) in keys for text in labels])[codes]] = np.nan
    with_unit = (codes > 0) & ~np.isnan(numbers)
    values, bare = numbers[with_unit], numbers[(codes == 0) & ~np.isnan(numbers)]
    texts = np.count_nonzero(~np.array(list(map(is_missing, labels)))[codes]) - len(values)
    # A few values, such as 5 mg and 10 mg, are as well off as labels.
    measured = len(distinct_values(values)) > MAX_CODES and len(values) > _TYPING_ERRORS * len(bare)
    mixed = cells.other_unit_rows > _TYPING_ERRORS * len(values) or not _fit(
        values, bare, cells.unit
    )
    if read_as == "numbers" or (not read_as and measured and not mixed and texts < len(values)):
        codes[with_unit] = 0
        used = np.flatnonzero(np.bincount(codes, minlength=1) | (np.arange(codes.max() + 1) == 0))
        codes[:] = np.searchsorted(used, codes)
        cells.decide(
            f"is written with {cells.unit}, which is dropped: the numbers count as they stand.",
            'read_as = "labels"',
            Reading.READING_UNIT_DROPPED,
            len(values),
        )
        return [labels[code] for code in used], cells.unit
    numbers[with_unit] = np.nan
    if measured and mixed and not read_as:
        cells.decide(
            f"has numbers with {cells.unit} and numbers with another unit or none, so the first "
            "count as text. Export it in one unit.",
            'read_as = "numbers"',
            Reading.READING_MIXED_UNITS,
        )
    return labels, ""


def _fit(values: NDArray[np.float64], bare: NDArray[np.float64], unit: str) -> bool:
    """Whether the numbers that have no unit can be in the same one."""
    if not (values.size and bare.size):
        return True
    low, high = np.quantile(values, [0.1, 0.9])
    if unit == "%" and low >= 1 and ((bare > 0) & (bare < 1)).any():
        return False
    return len(bare) <= len(values) / 4 or bool(low <= np.median(bare) <= high)
