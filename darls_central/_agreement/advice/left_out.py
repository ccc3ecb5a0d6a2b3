"""Columns that the study counts on, but that are no variables."""

from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remarks
from darls_common._described import WITHHELD
from darls_common._doubts import Doubt, Fix, config_fix, study_fix
from darls_common._v1.schema_pb2 import Column as Described


def warn_of_left_out(columns: list[PooledColumn], remarks: Remarks) -> None:
    """Such a column may be a confounder, so the doubt bears on every effect."""
    by_name = {column.name: column for column in columns}
    for name in remarks.relied_on(remarks.left_out):
        if by_name[name].part_of:  # an outcome has taken its place
            continue
        advice, fix = _remedy(by_name[name])
        text = (
            f"The study names `{name}`, but it is left out ({remarks.left_out[name]}), so no edge "
            f"or effect is adjusted for it. {advice}"
        )
        remarks.doubt(Doubt("left_out", name, text, fix, every_effect=True))


def _remedy(column: PooledColumn) -> tuple[str, Fix | None]:
    if column.sites_with(Described.KIND_DATE):
        return "To use it, turn it into a number, such as days since admission.", None
    if column.sites_with(*WITHHELD):
        return "If it is a variable after all", config_fix(column.name, identifier=False)
    constant = column.sites_with(Described.KIND_CONSTANT)
    if any(column.at[site].missing_rows for site in constant):
        return "If its blanks are an answer", study_fix(column.name, missing_as_level=True)
    return "`darls-local check` at a site shows how it was read.", None
