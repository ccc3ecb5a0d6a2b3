"""A site's description of a column, in words. Both `check` commands show these."""

from darls_common._v1.schema_pb2 import Column as Described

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
