"""What `darls-local check` says of a site with a privacy budget."""

import numpy as np

from darls_common._distinct import distinct_values
from darls_common._terminal import aligned
from darls_local._guard.policy import Policy
from darls_local._guard.schema import offered
from darls_local._tables.literal.column import LiteralColumn
from darls_local._tables.literal.table import LiteralTable

_MOST_LABELS = 8


def private_reading(table: LiteralTable, policy: Policy) -> str:
    """For the steward's own eyes. It quotes labels, which never leave."""
    rows, keys = table.literal, offered(table, policy)
    people = len(distinct_values(rows.people[rows.people >= 0]))
    unit = f"the rows that agree in {rows.person_column}" if rows.person_column else "one row"
    columns = [_row(table.names[key], rows.columns[key]) for key in rows.columns if key in keys]
    return "\n".join(
        [
            f"\nUnder [privacy] a person is {unit}, which makes {people:,} people. The guarantee "
            'holds only if that is right. If it is not, put `cluster = "COLUMN"` in the config.',
            "\nA coordinator is told the site's name, the policy, the budget that is left, these "
            "columns' names, and noisy sums. It learns nothing else of this list:\n",
            aligned([("column", "numbers", "texts", "blank", "commonest texts"), *columns]),
        ]
    )


def _row(name: str, column: LiteralColumn) -> tuple[str, ...]:
    counts = np.bincount(column.codes, minlength=len(column.texts))[1:]
    common = [column.texts[1 + n] for n in np.argsort(-counts)[:_MOST_LABELS] if counts[n] > 2]
    sizes = np.count_nonzero(~np.isnan(column.numbers)), counts.sum(), (~column.filled()).sum()
    return (
        name,
        *(f"{size:,}" for size in sizes),
        "(dates)" if column.is_date else ", ".join(common),
    )
