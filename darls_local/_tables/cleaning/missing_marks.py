"""Other programs' marks for a missing value, some of which can also be labels."""

import re
from collections.abc import Set
from dataclasses import replace

from darls_common._labels import as_number, is_yes_or_no, label_key
from darls_common._toml import toml_value
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.raw_columns import Cells
from darls_local._tables.column import Column

# Of Stata and SAS, databases, R, C, SPSS, statistical offices and spreadsheets.
_SURE = re.compile(
    r"\.[a-z_]|\\n|[<(\[$](null|blank|empty|missing)[>)\]$]|na_(real|integer|character)_|[+-]nan(\(ind\))?"
    r"|-?1\.#(ind|qnan)0*|\$?sysmis|\.{2,3}|:|\?{2,3}|n\.a\.?|#na|#nv|#n/[a-z]( n/a)?"
)
_ERROR = re.compile(r"#(VALUE!|DIV/0!|REF!|NUM!|NAME\?|WERT!)")
_DASH = re.compile(r"[-–—−_]{1,3}")


def is_sure_mark(label: str) -> bool:
    """Whatever else its column holds."""
    return bool(_SURE.fullmatch(label_key(label)))


def without_marks(column: Column, cells: Cells, recoded: Set[str]) -> Column:
    """`recoded` holds the keys of the labels that the site's config speaks for."""
    texts = [
        label
        for label in column.label_rows
        if as_number(label) is None and label_key(label) not in recoded
    ]
    marks = list(filter(is_sure_mark, texts))
    # Among numbers, a failed formula is pointed out with its line instead.
    marks += filter(_ERROR.fullmatch, texts if column.stray_labels is None else ())
    stars = [label for label in texts if "*" in label]
    dashes = [label for label in texts if _DASH.fullmatch(label)]
    others = set(column.label_rows) - {*marks, *stars, *dashes}
    measured = column.numbers is not None
    # Beside ** a star is a rating, and beside + or a drug's name a dash is an answer.
    if len(stars) == 1 and not stars[0].strip("*") and (others or measured):
        marks += stars
    if measured or (
        len(others) > 1 and all(as_number(x) is not None or is_yes_or_no(x) for x in others)
    ):
        marks += dashes
    if not marks:
        return column
    cells.decide(
        f"has {', '.join(marks[:5])} for a missing value.",
        f"recode = {toml_value({marks[0]: 'a label'})}",
        Reading.READING_MARK_AS_MISSING,
        sum(column.label_rows[mark] for mark in marks),
    )
    labels = tuple("" if label in marks else label for label in column.labels)
    # Text among numbers is missing in any case, so there the table is the same as without this.
    stored = None if column.stray_labels is None else column.stored_labels or column.labels
    return replace(column, labels=labels, stored_labels=stored)
