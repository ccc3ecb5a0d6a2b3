"""What a study's cohort does over all sites: the flow of rows, the weights, and any doubts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from darls_central._agreement.agreed import AgreedSite, Agreement
from darls_central._agreement.remarks import Remarks, counted, listed
from darls_central._federation import Federation
from darls_central._result.records import CohortStep
from darls_central._study.definitions import implications
from darls_central._study.file import Study
from darls_common._labels import name_key
from darls_common._spec.cohort import WEIGHT_UNIT, define
from darls_common._toml import toml_value
from darls_common._v1 import schema_pb2, site_pb2

Descriptions = Mapping[str, schema_pb2.Description]

_NAMES_WEIGHTS = re.compile(
    "(sampl(e|ing)|survey|svy|design|p|ipt?|probability)(weight|wgt|wt)s?|ipt?w|wt(mec|int)[24]yr",
    re.IGNORECASE,
)


def warn_of_cohort(study: Study, descriptions: Descriptions, remarks: Remarks) -> None:
    sites: dict[str, list[str]] = {}
    for site, description in descriptions.items():
        for note in description.flow.notes:
            sites.setdefault(note, []).append(site)
    for note, where in sites.items():
        remarks.warn(f"At {listed(where)}: {note}")
    if not study.weights:
        _warn_of_unused_weights(study, descriptions, remarks)
    elif lacking := [site for site, each in descriptions.items() if each.flow.losses[-1].unknown]:
        remarks.warn(
            f"At {listed(lacking)}, rows without a value of `{study.weights}` are left out. If "
            "they were sampled, give them a weight under [derived], with `coalesce`."
        )


def _warn_of_unused_weights(study: Study, descriptions: Descriptions, remarks: Remarks) -> None:
    declared = set(map(name_key, study.variables))
    suspects = {
        name_key(column.name): column.name
        for description in descriptions.values()
        for column in description.columns
        if column.non_negative and _NAMES_WEIGHTS.fullmatch(re.sub(r"[\W_]", "", column.name))
    }
    for name in (suspects[key] for key in sorted(suspects.keys() - declared)):
        remarks.warn(
            f"`{name}` is named like sampling weights, but is taken for a variable. If the rows "
            f"are a sample, put `weights = {toml_value(name)}` at the top of the study file."
        )


def flow_of(
    study: Study, descriptions: Descriptions, sites: Sequence[AgreedSite]
) -> list[CohortStep]:
    rules = study.cohort
    steps = [*rules.where, *[f"each person's {rules.keep} row"] * (rules.keep != "all")]
    steps += [f"{study.weights} > 0"] * bool(study.weights)
    flows = [description.flow for description in descriptions.values()]
    rows = sum(description.rows for description in descriptions.values())
    used = sum(site.rows for site in sites)
    found = [CohortStep(step="rows used", rows=used)] * bool(sites and used < rows)
    coarse = any(flow.coarse for flow in flows)
    for place, step in reversed(list(enumerate(steps))):
        failed = sum(flow.losses[place].failed for flow in flows)
        unknown = sum(flow.losses[place].unknown for flow in flows)
        if failed or unknown or not study.weights or place < len(steps) - 1:
            found.append(CohortStep(step=step, rows=rows, unknown=unknown, approximate=coarse))
        rows += failed + unknown
    return [CohortStep(step="all rows", rows=rows), *reversed(found)]


def with_cohort(
    agreement: Agreement,
    federation: Federation,
    study: Study,
    descriptions: Descriptions,
) -> Agreement:
    if (message := study.cohort_message) is None:
        return agreement
    steady = [set(each.flow.same_at_every_visit) for each in descriptions.values()]
    dates = {name_key(name) for each in descriptions.values() for name in each.flow.dates}
    names = [agreed.variable.name for agreed in agreement.variables]
    implied = implications(define(message), names, set.intersection(*steady), dates)
    agreement = replace(agreement, implied=implied)
    if not study.weights:
        return agreement
    request = site_pb2.Request(schema=agreement.schema)
    request.schema.total_weights = True
    total, squares = federation.sum("Tally", request, 2).tolist()
    # Scaled so, the weights add up to Kish's effective number of rows, which every fit then uses.
    agreement.schema.weight_scale = total / squares / WEIGHT_UNIT
    return replace(agreement, effective_rows=total**2 / squares)


def notes_on_cohort(agreement: Agreement) -> list[str]:
    notes = [
        f"`{name}` is worked out from {listed(f'`{each}`' for each in tie.ingredients)}, so an "
        "edge from there to it is assumed, and no finding."
        for name, tie in agreement.implied.ties.items()
    ]
    notes += [
        f"`{first}` and `{second}` are worked out from the same column, so the edge between them "
        "is assumed, and no finding."
        for first, second in agreement.implied.siblings
    ]
    if agreement.effective_rows:
        rows = counted(round(agreement.effective_rows), "row")
        notes.append(
            f"With the weights, the rows tell as much as {rows} of equal weight. The search "
            "counts so many."
        )
    return notes
