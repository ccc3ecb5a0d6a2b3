"""Headers of several rows, in which one name spans a group of columns."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from darls_common._labels import name_key
from darls_local._tables.text.numerals import is_number

MAX_HEADER_ROWS = 3


def header_extent(
    rows: list[list[str]], lines: list[int], start: int, is_header: Callable[[list[str]], bool]
) -> range:
    """The rows around `start` that it takes to give each column with data a name of its own."""
    body = rows[start + MAX_HEADER_ROWS :] or rows[-1:]
    needed = _columns_with_data(body)

    def faults(extent: range) -> int:
        header = [rows[position] for position in extent]
        names = joined_names(header) if len(header) > 1 else header[0]
        return len(needed) - len({name_key(names[j]) for j in needed if j < len(names)} - {""})

    def belongs(position: int) -> bool:
        row = rows[position]
        if position < start:  # A title has one cell, and a group's name is no number.
            return sum(map(bool, row)) > 1 and not any(map(is_number, row))
        return position == start or is_header(row)

    extents = [
        range(top, top + height)
        for height in range(1, MAX_HEADER_ROWS + 1)
        for top in range(max(start - height + 1, 0), min(start + 1, len(rows) - height))
        if lines[top + height - 1] - lines[top] == height - 1
        and all(map(belongs, range(top, top + height)))
    ]
    return min(extents, key=faults, default=range(start, start + 1))


def _columns_with_data(body: list[list[str]]) -> list[int]:
    columns = [
        [row[j] for row in body if j < len(row) and row[j]] for j in range(max(map(len, body)))
    ]
    filled = [j for j, cells in enumerate(columns) if len(cells) > len(body) / 4]
    first = columns[filled[0]] if filled else []
    # The row names of R and pandas need no name.
    row_names = len(set(first)) == len(body) and not any(
        is_number(cell) and not cell.isdigit() for cell in first
    )
    return filled[row_names:]


def joined_names(header: list[list[str]]) -> list[str]:
    """Each column's lowest name, with those above it where that alone would not do."""
    width = max(map(len, header))
    stacks = [
        [row[j] if j < len(row) and row[j] != "-" else "" for row in header] for j in range(width)
    ]
    for left, stack in pairwise(stacks):
        for level in range(len(header) - 1):
            if stack[level] or not (any(stack[level + 1 :]) and any(left[level + 1 :])):
                break
            stack[level] = left[level]
    paths = [list(dict.fromkeys(filter(None, stack))) or [""] for stack in stacks]
    lowest = Counter(name_key(path[-1]) for path in paths)
    groups = Counter(tuple(path[:-1]) for path in paths)
    return [
        path[-1]
        # Alone under a name, a cell may be its unit.
        if lowest[name_key(path[-1])] == 1
        and groups[tuple(path[:-1])] > 1
        and not is_number(path[-1])
        else " ".join(path)
        for path in paths
    ]
