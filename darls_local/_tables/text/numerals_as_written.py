"""Remembering how numbers were written, for as long as a column might be one of codes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._labels import MAX_LEVELS, as_number, label_key, tidy, value_key
from darls_local._tables.cleaning.buffer import Buffer

MAX_SPELLINGS = 2 * MAX_LEVELS


class Spellings:
    """For each row, the number of its spelling if that is like a code's, such as 042; else 0."""

    def __init__(self) -> None:
        self.texts = [""]
        self._codes: dict[str, int] = {}
        self._rows = Buffer(np.uint8)

    def add(self, texts: Sequence[str], indices: NDArray[Any], start: int, decimal: str) -> bool:
        """Row `start + i` holds `texts[indices[i]]`. False once there are too many for codes."""
        if len(texts) > MAX_SPELLINGS:
            return False
        for text in texts:
            if text not in self._codes:
                self._codes[text] = self._code(tidy(text), decimal)
        if len(self._codes) > MAX_SPELLINGS or len(self.texts) > MAX_LEVELS:
            return False
        codes = np.array([self._codes[text] for text in texts], np.uint8)
        if codes.any():
            self._rows.put(start, codes[indices])
        return True

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self._rows.keep_rows(kept)

    def by_row(self, rows: int) -> NDArray[np.uint8]:
        return self._rows.span(0, rows)

    def _code(self, label: str, decimal: str) -> int:
        if decimal == ",":
            label = "" if "." in label else label.replace(",", ".")
        key = label_key(label)
        # 1.50e+00 is a program's way to print a number, where 1E3 may be a well's name.
        if as_number(label) is None or key == value_key(label) or "e+" in key or "e-" in key:
            return 0
        self.texts.append(label)
        return len(self.texts) - 1
