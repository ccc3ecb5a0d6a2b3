"""Which columns can be variables at all."""

from darls_central._agreement.harmonising.absent_columns import may_be_lacked
from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remark, Remarks, listed
from darls_central._study.file import Declaration
from darls_common._described import WITHHELD
from darls_common._doubts import config_fix
from darls_common._v1.schema_pb2 import Column as Described


def keep_usable(
    columns: list[PooledColumn], sites: tuple[str, ...], use_gaps: bool, remarks: Remarks
) -> list[PooledColumn]:
    """The columns that can be variables. Of each other one, say why not."""
    usable = []
    for column in columns:
        if column.excluded:
            continue
        if column.part_of:
            remarks.left_out[column.name] = f"part of `{column.part_of}`"
            continue
        unreadable = column.sites_with(*WITHHELD, Described.KIND_TOO_MANY_LABELS)
        if unreadable and _is_misspelt_numbers(column):
            remarks.stop(
                f"`{column.name}` holds numbers at {listed(column.filled)}, but text or an "
                f"identifier at {listed(unreadable)}. Run `darls-local check` there, and remove "
                "any units or other text from its cells; or exclude it.",
                column.name,
            )
        elif withholding := column.sites_with(*WITHHELD):
            _leave_withheld(column, withholding, remarks)
        elif not column.varies and (
            use_gaps or len(column.at) > 1 or len(sites) == 1 or _is_empty(column)
        ):
            remarks.left_out[column.name] = "empty" if _is_empty(column) else "a constant"
        elif column.names_the_site:
            remarks.left_out[column.name] = "a constant at each site"
        elif crowded := column.sites_with(Described.KIND_TOO_MANY_LABELS):
            text = (
                f"`{column.name}` has more labels at {listed(crowded)} than the policy rule "
                "`max_levels` allows. To use it, join some with `merge` in the study."
            )
            _leave_out(column, "too many labels", text, remarks)
        elif may_be_lacked(column, columns, sites, use_gaps, remarks):
            usable.append(column)
    return usable


def _is_empty(column: PooledColumn) -> bool:
    return len(column.sites_with(Described.KIND_EMPTY)) == len(column.at)


def _is_misspelt_numbers(column: PooledColumn) -> bool:
    """Fractions are no identifiers, dates or labels, whatever another site makes of its cells."""
    numbers = [column.at[site] for site in column.sites_with(Described.KIND_NUMBER)]
    return any(not part.whole for part in numbers)


def _leave_withheld(column: PooledColumn, sites: list[str], remarks: Remarks) -> None:
    what = WITHHELD[min(column.at[site].kind for site in sites)]
    if column.filled or column.declared.family or column.declared.transform:
        text = (
            f"`{column.name}` looks like {what} at {listed(sites)}, so it cannot be a variable. "
            "If that is wrong, put this in the config there:"
        )
        _leave_out(column, what, Remark(text, config_fix(column.name, identifier=False)), remarks)
    else:
        remarks.left_out[column.name] = what


def _leave_out(column: PooledColumn, why: str, text: str | Remark, remarks: Remarks) -> None:
    """A study that declares a variable counts on having it."""
    if column.declared == Declaration():
        remarks.left_out[column.name] = why
        remarks.warn(text)
    else:
        remarks.stop(text, column.name)
