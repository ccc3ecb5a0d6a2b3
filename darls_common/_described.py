"""A site's description of a column, in words. Both `check` commands show these."""

from darls_common._v1.schema_pb2 import Column as Described
from darls_common._v1.schema_pb2 import Reading

WITHHELD = {
    Described.KIND_IDENTIFIER: "an identifier",
    Described.KIND_DATE: "a date",
    Described.KIND_FREE_TEXT: "free text",
}
KINDS = {
    **WITHHELD,
    Described.KIND_NOT_ASKED: "excluded",
    Described.KIND_NUMBER: "numbers",
    Described.KIND_TEXT: "text",
    Described.KIND_EMPTY: "empty",
    Described.KIND_TOO_MANY_LABELS: "too many labels",
    Described.KIND_CONSTANT: "a constant",
}
READINGS = {
    Reading.READING_GUESSED_ENCODING: "the file's code page is a guess.",
    Reading.READING_JOINED_HEADER: "the names were put together from several header rows.",
    Reading.READING_UNNAMED_COLUMN: "a column with data but no name was skipped.",
    Reading.READING_TOTALS: "rows of totals among the data were skipped.",
    Reading.READING_REPEATED_ROWS: (
        "rows repeat, as duplicates after a join do, and no column tells whose they are. Those "
        "that agree in every measurement count as one person's."
    ),
    Reading.READING_MERGED_ROWS: "a cell merged over several rows counts for each of them.",
    Reading.READING_MARK_AS_MISSING: "a mark such as `*`, `-` or `.a` counts as missing.",
    Reading.READING_LABELLED_AS_MISSING: (
        'codes with a value label, of the kind of "Don\'t know", count as missing.'
    ),
    Reading.READING_SHARED_LABEL: "codes that share a value label count as different levels.",
    Reading.READING_DURATION: "lengths of time count in days.",
    Reading.READING_UNIT_DROPPED: "the numbers were read without their sign or unit.",
    Reading.READING_MIXED_UNITS: "the cells have several units, so not all were read as numbers.",
    Reading.READING_ANSWER_LISTS: "cells such as `1,2` are labels that list several answers.",
    Reading.READING_DECIMAL_COMMAS: "cells such as `1,2` were read as decimals, not as lists.",
    Reading.READING_LIKE_CODES: (
        "the cells are written like codes, as `042` and `0042` are, but count as numbers. If they "
        'are codes, declare `family = "multinomial"`.'
    ),
}


def reading_name(reading: Reading) -> str:
    return Reading.Name(reading).removeprefix("READING_").lower().replace("_", " ")
