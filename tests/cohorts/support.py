import numpy as np

from darls_common._spec.cohort import define
from darls_common._v1 import cohort_pb2
from darls_local._rows.cohort.table import Cohort
from darls_local._tables import Table, open_table


def cohort_of(source, derived=None, **settings):
    table = source if isinstance(source, Table) else open_table(source)
    formulas = [{"name": name, "formula": text} for name, text in (derived or {}).items()]
    definition = define(cohort_pb2.Cohort(derived=formulas, **settings))
    return Cohort(definition, table, table.names.keys(), (), 3)


def values_of(source, formula, **settings):
    """Numbers, with a date as seconds since 1970; or texts, with None for null."""
    cohort = cohort_of(source, {"result": formula}, **settings)
    value = cohort.columns.value("result")
    numbers = np.broadcast_to(value.numbers(), len(cohort.kept))
    if value.type != "text":
        return numbers
    spellings = cohort.columns.labels.spellings
    return [None if np.isnan(number) else spellings[int(number)].lower() for number in numbers]
