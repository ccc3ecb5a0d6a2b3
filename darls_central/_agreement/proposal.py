"""The study as its sites' stewards see it: all that decides which cells are read, and how."""

from darls_central._agreement.harmonising.columns import declared_variable
from darls_central._agreement.remarks import Remarks, listed
from darls_central._federation import Federation
from darls_central._study.file import Study
from darls_central._study.settings import Question
from darls_common._spec.features import COHORTS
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
        reading.variables.append(declared_variable(name, declared))
        reading.variables[-1].levels[:] = declared.levels
    entries = dict(zip(federation.own_names, study.sites, strict=True))
    for site_name in sorted(entries):
        if names := entries[site_name].intervened:
            reading.interventions.add(site_name=site_name, variables=names)
    federation.submit(
        site_pb2.Proposal(
            title=study.title, purpose=study.purpose, reading=reading, sites=sorted(entries)
        ),
        list(map(_in_words, study.effects)),
    )


def _in_words(question: Question) -> str:
    options = question.model_dump(mode="json", exclude_defaults=True, exclude={"of", "on"})
    given = [f"{key} = {toml_value(value)}" for key, value in options.items()]
    return "; ".join([f"of {question.of} on {question.on}", *given])


def leave_out_exposed(federation: Federation, schema: schema_pb2.Schema, remarks: Remarks) -> bool:
    """Whether any variable had to go, because masking would not hide some site's sums of it."""
    exposed = federation.exposed(schema)
    for variable in schema.variables:
        if sites := exposed.get(variable.name):
            remarks.left_out[variable.name] = "masking would not hide one site's sums"
            remarks.warn(
                f"`{variable.name}` is left out under the policy rule `require_masking` at "
                f"{listed(sites)}: that site alone has it, lacks it or has one of its levels, so "
                "its sums would show that site's own. Add a like site, or merge such levels."
            )
    return bool(exposed)
