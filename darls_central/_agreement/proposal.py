"""The study as its sites' stewards see it: all that decides which cells are read, and how."""

from darls_central._agreement.harmonising.columns import declared_variable
from darls_central._agreement.harmonising.variable_types import Draft, categorical_family
from darls_central._agreement.remarks import Remarks, listed, quoted
from darls_central._federation import Federation
from darls_central._study.file import Study
from darls_central._study.settings import Question
from darls_common._doubts import Doubt
from darls_common._spec.features import COHORTS, SURVIVAL
from darls_common._toml import toml_value
from darls_common._v1 import schema_pb2, site_pb2


def submit_study(federation: Federation, study: Study, incomplete: bool) -> None:
    """The search's settings, knowledge and effects read no further cell, so they may change."""
    reading = schema_pb2.Schema(
        missing_values=study.missing_values,
        excluded=study.not_variables,
        included=study.include,
        incomplete=incomplete,
        cohort=study.cohort_message,
    )
    if reading.HasField("cohort"):
        # An earlier release would ignore the rules, and show its steward a study without them.
        federation.abilities.require("A study with [cohort], [derived] or `weights`", COHORTS)
    for name, declared in sorted(study.variables.items()):
        reading.variables.append(declared_variable(name, declared, study.variables))
        if declared.sources:
            federation.abilities.require(f"The time to an event `{name}`", SURVIVAL)
        reading.variables[-1].levels[:] = declared.levels
    entries = dict(zip(federation.own_names, study.sites, strict=True))
    for site_name in sorted(entries):
        if names := entries[site_name].intervened:
            reading.interventions.add(site_name=site_name, variables=names)
    federation.submit(
        site_pb2.Proposal(
            title=study.title, purpose=study.purpose, reading=reading, sites=sorted(entries)
        ),
        list(map(question_in_words, study.effects)),
    )


def question_in_words(question: Question) -> str:
    options = question.model_dump(mode="json", exclude_defaults=True, exclude={"of", "on", "graph"})
    given = [f"{key} = {toml_value(value)}" for key, value in options.items()]
    return "; ".join([f"of {question.of} on {question.on}", *given])


def leave_out_exposed(
    federation: Federation, schema: schema_pb2.Schema, drafts: list[Draft], remarks: Remarks
) -> bool:
    """Whether any variable or level had to go, because too few sites' shares would hide it."""
    exposed = federation.exposed(schema)
    for variable in (draft.variable for draft in drafts):
        if (found := exposed.get(variable.name)) is None:
            continue
        rule = f"under the policy rule `require_masking` at {listed(found.sites)}"
        levels = [level for level in variable.levels if level not in (found.levels or ())]
        if 1 < len(levels) < len(variable.levels):
            lost = quoted(sorted(found.levels or ()))
            text = (
                f"`{variable.name}` counts as missing where it is {lost}, {rule}: too few sites "
                "have that level, so its sums would show their own. To keep those rows' values, "
                "join it to another level with `merge`."
            )
            remarks.doubt(
                Doubt("level_at_few_sites", variable.name, text, sites=tuple(found.sites))
            )
            variable.levels[:] = levels
            variable.family = categorical_family(len(levels))
        else:
            remarks.left_out[variable.name] = "masking would not hide its few sites' sums"
            remarks.warn(
                f"`{variable.name}` is left out {rule}: at fewer than three sites does it vary, "
                "have some level, lack values or come from an experiment, so its sums would show "
                "those sites' own. Add a like site, or merge such levels."
            )
    return bool(exposed)
