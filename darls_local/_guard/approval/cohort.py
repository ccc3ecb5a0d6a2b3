"""A study's cohort on the steward's screen: word for word, with the rows that it leaves here."""

import numpy as np

from darls_common._distinct import distinct_values
from darls_common._errors import DarlsError
from darls_common._v1.schema_pb2 import Schema
from darls_local._guard.cohorts import Cohorts
from darls_local._tables import Table

Parts = dict[str, list[str]]


def explain_cohort(reading: Schema, whole: Table, cohorts: Cohorts) -> tuple[Table | None, Parts]:
    """
    The study's own table, unless the site would refuse it; and headings with their lines.

    Why it would refuse may rest on a few rows, so the coordinator is not told before approval.
    """
    if not reading.HasField("cohort"):
        return whole, {}
    cohorts.check_names(reading)
    message = reading.cohort
    rules = list(message.where)
    rules += [f"only each person's {message.keep} row"] * bool(message.keep)
    rules += [f"{message.weights} > 0"] * bool(message.weights)
    table, counts, refused = None, [""] * len(rules), []
    try:
        cohort = cohorts.draft(reading)
        left, counts = np.ones(whole.rows, bool), []
        for step in cohort.steps:
            left &= ~(step.failed | step.unknown)
            counts.append(f"   -> leaves {_counted(left, whole)}")
        cohorts.judge(cohort)
        table = cohort.table()
    except DarlsError as error:
        refused = [f"even if you approve it: {error}"]
    return table, {
        "Carried": [f"{', '.join(message.carry)}, to a person's other rows"] * bool(message.carry),
        "Visits": [f"in the order of {', '.join(message.order_by)}"] * bool(message.order_by),
        "Formulas": [f"{each.name} = {each.formula}" for each in message.derived],
        "Codes": [
            f"in {each.name}, {label} is read as {meaning or 'missing'}"
            for each in message.ingredients
            for label, meaning in zip(each.labels, each.read_as, strict=True)
        ],
        "Cohort": [
            *[f"of {_counted(np.ones(whole.rows, bool), whole)}:"] * bool(rules),
            *(rule + count for rule, count in zip(rules, counts, strict=True)),
        ],
        "Weights": [f"every sum is weighted by {message.weights}"] * bool(message.weights),
        "Refused": refused,
    }


def _counted(rows: np.typing.NDArray[np.bool_], table: Table) -> str:
    text = f"{np.count_nonzero(rows):,} rows"
    if table.people is None:
        return text
    return f"{text} of {len(distinct_values(table.people.of_rows[rows])):,} people"
