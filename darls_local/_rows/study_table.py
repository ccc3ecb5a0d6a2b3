"""What a study's own table has beyond a site's. `cohort` makes it."""

from dataclasses import dataclass, field

from darls_common._v1.cohort_pb2 import Flow
from darls_local._tables.column import Column
from darls_local._tables.table import Table


@dataclass(eq=False)
class StudyTable(Table):
    """It has only the columns that the policy offers, and those derived from them."""

    flow: Flow = field(default_factory=Flow)
    rows_told: int = 0  # the whole table's, less the flow's losses, which may be rounded


class DerivedColumn(Column):
    """The study's missing codes do not apply to it: a change of -1 is no code."""
