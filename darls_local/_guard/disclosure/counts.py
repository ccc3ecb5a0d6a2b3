"""Counts that describe a table leave only as multiples of one base, so no two give a small one."""

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from darls_common._glm import Floats
from darls_local._guard.policy import Policy

# Sums rest on these, so they must be exact. The site makes them coarse by setting rows aside.
_EXACT = ("rows", "rows_used", "people", "gaps", "withheld_rows")


def coarse(count: int, policy: Policy) -> int:
    """Rounded up, so that none still means none."""
    return -(-count // policy.count_base) * policy.count_base


def coarsen(message: Message, policy: Policy, rows: int) -> None:
    """Every count in a reply, whenever it was added. One that is nearly `rows` becomes `rows`."""
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if isinstance(value, Message) else value:
                coarsen(part, policy, rows)
        elif field.type == FieldDescriptor.TYPE_UINT64 and field.name not in _EXACT:
            if isinstance(value, int):
                rounded = coarse(value, policy)
                nearly_all = value <= rows < rounded + policy.count_base
                setattr(message, field.name, rows if nearly_all else rounded)
            else:
                value[:] = [coarse(count, policy) for count in value]


def to_nearest(counts: Floats, policy: Policy) -> Floats:
    """For counts that are added over the sites, where rounding up would pile up."""
    base = policy.count_base
    rounded = np.maximum(np.round(counts / base), 1) * base
    return np.where(counts < policy.min_cell, 0.0, rounded)
