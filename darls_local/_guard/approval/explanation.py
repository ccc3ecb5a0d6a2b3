"""A proposed study in plain words, as it would apply to this site's table."""

from darls_common._described import WITHHELD
from darls_common._errors import InputError
from darls_common._labels import MAX_PURPOSE, MAX_TITLE, name_key
from darls_common._spec.cohort import define
from darls_common._spec.survival import is_survival
from darls_common._sums.kinds import KINDS
from darls_common._v1 import schema_pb2, site_pb2
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._guard.answers.description import describe
from darls_local._guard.approval.cohort import explain_cohort
from darls_local._guard.approval.rows_shown import rows_shown
from darls_local._guard.cohorts import Cohorts
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.policy import Policy
from darls_local._tables import Table


def one_line(text: str) -> str:
    """An analyst's text must not pass for further lines of what the site says."""
    return " ".join(text.split())


def columns_under(table: Table, policy: Policy, reading: schema_pb2.Schema) -> list[Described]:
    """What the study's first request would be told."""
    asked = schema_pb2.Schema()
    asked.CopyFrom(reading)
    asked.incomplete = False  # If the policy forbids that, the run does without.
    return list(describe(table, "", policy, asked).columns)


def explain(
    proposal: site_pb2.Proposal,
    outline: site_pb2.Outline,
    table: Table,
    policy: Policy,
    sets: RowSets,
    private: dict[str, list[str]] | None = None,
) -> list[tuple[str, str]]:
    """Headings and their text. A blank heading continues the one before."""
    if len(proposal.title) > MAX_TITLE or len(proposal.purpose) > MAX_PURPOSE:
        raise InputError(f"a title has at most {MAX_TITLE} characters, a purpose {MAX_PURPOSE}.")
    parts = {
        "Purpose": [proposal.purpose or "none given"],
        "Sites": [", ".join(outline.site_names or proposal.sites)],
        **(private or _exact_parts(proposal.reading, table, policy, sets)),
        "Masking": [_masking(proposal, policy)],
    }
    return [
        ("" if number else heading, one_line(line))
        for heading, lines in parts.items()
        for number, line in enumerate(lines)
    ]


def _exact_parts(
    reading: schema_pb2.Schema, table: Table, policy: Policy, sets: RowSets
) -> dict[str, list[str]]:
    own, cohort = explain_cohort(reading, table, Cohorts(table, policy, sets))
    described = columns_under(own, policy, reading) if own else []
    used = [column for column in described if column.kind and column.kind not in WITHHELD]
    declared = {name_key(variable.name): variable for variable in reading.variables}
    unused = table.names.keys() - {name_key(column.name) for column in used}
    unused -= define(reading.cohort).columns()
    return {
        **cohort,
        "Rows": rows_shown(own, policy, reading, used, sets, table) if own else [],
        "Columns": [_column(column, declared.get(name_key(column.name))) for column in used],
        "Outcomes": list(map(_outcome, filter(is_survival, reading.variables))),
        "Missing": [f"{', '.join(reading.missing_values)} in every column"]
        * bool(reading.missing_values),
        "Not used": [", ".join(name for key, name in table.names.items() if key in unused)]
        * bool(unused),
        "Set by trial": [
            f"{', '.join(entry.variables)}, in all rows of {entry.site_name}"
            for entry in reading.interventions
        ],
        "What leaves": [
            "the columns' names, common labels and counts of blanks; then these sums, over all "
            "rows, over those in or outside an experiment, or over resamples and folds that this "
            "site draws:",
            "- the rows at each level, and each number's sum and sum of squares",
            *["- how many enter, leave and have an event in each interval of follow-up"]
            * any(map(is_survival, reading.variables)),
            *(f"- {kind.words}" for kind in KINDS.values()),
        ],
    }


def _column(column: Described, declared: schema_pb2.Variable | None) -> str:
    kinds = {Described.KIND_EMPTY: "empty", Described.KIND_CONSTANT: "one value"}
    if column.labels:
        facts = [f"categories {', '.join(column.labels)}"]
    else:
        numbers = column.kind == Described.KIND_NUMBER
        facts = [kinds.get(column.kind, "numbers" if numbers else "categories")]
    if declared:
        options = {
            f"only {', '.join(declared.levels)} count": declared.levels,
            f"{', '.join(declared.missing_values)} read as missing": declared.missing_values,
            "missing is a category": declared.missing_as_level,
            "as logarithms": declared.transform,
        }
        facts += [words for words, given in options.items() if given]
        facts += [f"{', '.join(merge.labels)} read as {merge.level}" for merge in declared.merges]
    if column.missing_rows:
        facts.append(f"{column.missing_rows:,} missing")
    return f"{column.name}: {'; '.join(facts)}"


def _outcome(variable: schema_pb2.Variable) -> str:
    said = variable.survival
    facts = [f"the time {said.time} until {said.event} is {', '.join(said.event_values) or 'yes'}"]
    facts += [f"{', '.join(said.competing_values)} is a competing event"] * bool(
        said.competing_values
    )
    facts += [f"followed from {said.entry}"] * bool(said.entry)
    facts += [
        f"in {each.name}, {label} is read as {meaning or 'missing'}"
        for each in said.ingredients
        for label, meaning in zip(each.labels, each.read_as, strict=True)
    ]
    return f"{variable.name}: {'; '.join(facts)}"


def _masking(proposal: site_pb2.Proposal, policy: Policy) -> str:
    if not policy.require_masking:
        return "not required by your policy, so the coordinator may see this site's own sums"
    if len(proposal.sites) < 3:
        return "required; but with two sites, each can work out the other's sums"
    return "required: the coordinator sees sums only added to other sites'"
