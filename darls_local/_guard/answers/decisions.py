"""What a site tells a coordinator of how it read its table. No cell is quoted."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from darls_common._checks import Check, Finding
from darls_common._v1.schema_pb2 import Column as Described
from darls_common._v1.schema_pb2 import Reading
from darls_local._guard.disclosure.labels import common_labels
from darls_local._guard.policy import Policy
from darls_local._tables.column import Column
from darls_local._tables.decisions import Decision
from darls_local._tables.identifiers.persons import People


def readings(decisions: Iterable[Decision], policy: Policy) -> list[Reading]:
    return sorted(
        {
            decision.reading
            for decision in decisions
            if decision.reading
            and (decision.rows is None or decision.rows >= policy.min_label_rows)
        }
    )


def describe_findings(
    described: Described,
    found: Iterable[tuple[Check, Finding]],
    people: People | None,
    policy: Policy,
) -> None:
    """Only a check's name leaves, and only if it sets no few people apart."""

    def heads(rows: NDArray[np.bool_]) -> int:
        return int(np.count_nonzero(np.bincount(people.of_rows[rows]) if people else rows))

    least = max(policy.min_label_rows, policy.min_cell)
    for check, finding in found:
        if min(heads(finding.rows), heads(~finding.rows)) >= least:
            described.checks.append(check.name)
            if check.reading and check.reading not in described.readings:
                described.readings.append(check.reading)


def describe_reading(
    described: Described, column: Column, people: People | None, policy: Policy
) -> None:
    """Add to a column's description, once its labels are in it."""
    open_decisions = [
        decision
        for decision in column.decisions
        if (decision.value is None or (column.as_numbers() == decision.value).any())
        # Where labels are named, so are their spellings.
        and (described.measured or decision.reading != Reading.READING_LIKE_CODES)
    ]
    described.readings.extend(readings(open_decisions, policy))
    if described.kind == Described.KIND_NUMBER and described.measured:
        described.unit = column.unit if Reading.READING_UNIT_DROPPED in described.readings else ""
    elif described.labels and column.written is not None:
        named = common_labels(column.written, people, policy)
        if len(named) <= policy.max_levels:
            described.spellings.extend(named)
