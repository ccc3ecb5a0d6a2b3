"""Which of a column's labels are common enough to leave the site."""

import numpy as np

from darls_common._distinct import distinct_values
from darls_common._labels import natural_order
from darls_local._guard.policy import Policy
from darls_local._rows.heads import most_rows
from darls_local._tables.column import Column
from darls_local._tables.identifiers.persons import People


def common_labels(column: Column, people: People | None, policy: Policy) -> list[str]:
    """Those that `min_label_rows` people hold, since one person's visits hide nobody."""
    least = policy.min_label_rows
    labels = [label for label, rows in column.label_rows.items() if rows >= least]
    rarest = min((column.label_rows[label] for label in labels), default=0)
    if people and 0 < rarest <= most_rows(people.of_rows, least - 1):
        places = {column.key(label): place for place, label in enumerate(labels)}
        lookup = np.array([places.get(column.key(label), len(labels)) for label in column.labels])
        held = distinct_values(people.of_rows * (len(labels) + 1) + lookup[column.codes])
        heads = np.bincount(held % (len(labels) + 1))
        labels = [label for place, label in enumerate(labels) if heads[place] >= least]
    return sorted(labels, key=natural_order)
