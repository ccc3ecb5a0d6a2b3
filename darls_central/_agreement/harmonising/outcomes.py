"""Agreeing on times to an event: their columns, their faults, and their life tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.harmonising.rows_kept import Inspections
from darls_central._agreement.life_table import LifeTable, grid_for
from darls_central._agreement.remarks import Remark, Remarks, as_written, counted, listed, quoted
from darls_central._federation import Federation
from darls_common._described import WITHHELD
from darls_common._doubts import Doubt, config_fix, study_fix
from darls_common._labels import label_key
from darls_common._spec import survival as spec
from darls_common._v1 import site_pb2
from darls_common._v1.schema_pb2 import Baseline
from darls_common._v1.schema_pb2 import Column as Described

_FEW_EVENTS = 10


def check_sources(columns: Sequence[PooledColumn], sites: Sequence[str], remarks: Remarks) -> None:
    for outcome in columns:
        for place, source in enumerate(outcome.sources):
            whose = f"`{source.name}`, a column of `{outcome.name}`,"
            if hiding := source.sites_with(*WITHHELD):
                what = WITHHELD[source.at[hiding[0]].kind]
                text = (
                    f"{whose} looks like {what} at {listed(hiding)}. From dates, make a time under "
                    "[derived], with `days_between`. If it is none, put this in the config there:"
                )
                remarks.stop(Remark(text, config_fix(source.name, identifier=False)))
            elif place != 1 and (
                texts := source.sites_with(Described.KIND_TEXT, Described.KIND_TOO_MANY_LABELS)
            ):
                remarks.stop(
                    f"{whose} must hold numbers, but holds text at {listed(texts)}. Check that "
                    "`time` and `event` are not swapped; `darls-local check` there shows the cells."
                )
            elif lacking := [site for site in sites if site not in source.at]:
                remarks.warn(
                    f"{whose} is not in the table or not offered at {listed(lacking)}. If it has "
                    "another name there, use `rename` in the site's config."
                )


def check_faults(
    columns: Sequence[PooledColumn], inspections: Inspections, remarks: Remarks
) -> None:
    for outcome in (column for column in columns if column.sources):
        name, (time, event, *entry) = outcome.name, outcome.sources
        sites: dict[str, list[str]] = {}
        for site, inspection in inspections.items():
            for fault in (
                f for each in inspection.findings if each.name == name for f in each.faults
            ):
                sites.setdefault(fault, []).append(site)
        if where := sites.get(spec.NEGATIVE_TIME):
            remarks.stop(
                f"`{name}` has times below 0 at {listed(where)}, in "
                f"{' or '.join(f'`{each.name}`' for each in (time, *entry))}. If that is a code "
                "for missing, list it in the column's `missing_values`. Else have the site correct "
                "them, or leave those rows out with a rule under [cohort]."
            )
        if where := sites.get(spec.EXIT_BEFORE_ENTRY):
            remarks.stop(
                f"`{name}` has rows that exit before they enter at {listed(where)}: `{time.name}` "
                f"is below `{entry[0].name}`. Both must count from the same origin. If "
                f"`{time.name}` counts from entry, use their sum, made under [derived]."
            )
        if where := sites.get(spec.UNKNOWN_STATUS):
            text = (
                f"`{event.name}` holds more than 0 and 1, or no and yes, at {listed(where)}"
                f"{f' (the sites name {quoted(event.labels)})' * bool(event.labels)}, so it is "
                "unclear which is the event. List that in `event_values`, and any event that rules "
                "it out in `competing_values`. All else counts as censored. For example:"
            )
            example = list(map(as_written, event.labels[-1:] or ["1"]))
            remarks.stop(Remark(text, study_fix(name, event_values=example)))
        elif where := sites.get(spec.NO_EVENTS):
            text = (
                f"`{name}` has no event at {listed(where)}. Check that `{event.name}` has the same "
                "codes there; `recode` in a site's config changes them."
            )
            remarks.doubt(Doubt("no_events", name, text, sites=tuple(where)))


def with_life_tables(
    agreement: Agreement, columns: Sequence[PooledColumn], federation: Federation, remarks: Remarks
) -> Agreement | None:
    """In one round for all outcomes. From here on, the value of each is its martingale residual."""
    outcomes = {column.name: column for column in columns if column.sources}
    variables, schema = list(agreement.variables), agreement.schema
    places = [j for j, agreed in enumerate(variables) if agreed.variable.censored]
    if not places:
        return agreement
    grids, whole = [], {}
    for j in places:
        whole[j] = all(part.whole for part in outcomes[schema.variables[j].name].filled.values())
        grids.append(cuts := grid_for(variables[j].mean, variables[j].spread, whole[j]))
        schema.variables[j].baseline.CopyFrom(Baseline(cuts=cuts, hazards=0 * cuts, ranks=0 * cuts))
    request = site_pb2.Request(schema=schema)
    request.schema.life_tables = True
    ends = 5 * np.cumsum(list(map(len, grids)))
    sums = np.split(federation.sum("Tally", request, int(ends[-1])), ends[:-1])
    rows = sum(site.rows for site in agreement.sites)
    for j, cuts, own in zip(places, grids, sums, strict=True):
        entering, censored, events, competing, exposure = own.reshape(5, -1).round(4)
        table = LifeTable(cuts, entering, censored, events, competing, exposure, whole[j])
        _check_counts(outcomes[schema.variables[j].name], table, remarks)
        schema.variables[j].baseline.CopyFrom(table.baseline)
        spread = float(np.sqrt(table.events.sum() / rows))
        variables[j] = replace(variables[j], mean=0.0, spread=spread, life_table=table)
    return (
        None
        if not all(variables[j].spread for j in places)
        else replace(agreement, variables=tuple(variables))
    )


def _check_counts(outcome: PooledColumn, table: LifeTable, remarks: Remarks) -> None:
    name, declared, event = outcome.name, outcome.declared, outcome.sources[1]
    meant = {label_key(each, True) for each in (*declared.event_values, *declared.competing_values)}
    others = {label_key(label, True): label for label in event.labels}
    censoring = [label for key, label in others.items() if key not in meant] if meant else []
    events = int(table.events.sum())
    if not events:
        remarks.stop(
            f"`{name}` has no event at any site: in no row used is `{event.name}` "
            f"{' or '.join(declared.event_values) or '1, or yes'}. The sites name "
            f"{quoted(event.labels) or 'none of its labels'}. Put the event's in `event_values`."
        )
    elif declared.competing_values and not table.competing.any():
        remarks.warn(f"No row used has any of the `competing_values` of `{name}`. Check them.")
    elif len(censoring) > 1:
        text = (
            f"In `{event.name}`, {quoted(censoring)} all count as censored. If one is an event "
            f"that rules `{name}` out, list it in `competing_values`, or the risks will be too "
            "high. If the sites use different codes, `recode` them in their configs."
        )
        remarks.doubt(Doubt("several_censoring_codes", name, text))
    elif not (table.censored.any() or table.competing.any()):
        text = (
            f"Nobody is censored in `{name}`. If a blank in `{event.name}` means that there was no "
            'event, put `merge = {0 = [""]}` under that column\'s [variables].'
        )
        remarks.doubt(Doubt("nobody_censored", name, text))
    if 0 < events < _FEW_EVENTS:
        text = f"`{name}` has only {counted(events, 'event')}, so little can be learnt about it."
        remarks.doubt(Doubt("few_events", name, text))


def notes_on_outcomes(agreement: Agreement) -> list[str]:
    notes = []
    for agreed in agreement.variables:
        if table := agreed.life_table:
            counts = [counted(int(table.events.sum()), "event")]
            counts += [f"{table.competing.sum():,.0f} competing"] * bool(table.competing.any())
            counts.append(f"{table.censored.sum():,.0f} censored")
            notes.append(f"`{agreed.variable.name}` is a time to an event: {listed(counts)}.")
    return notes
