"""What a private study must declare, and what it cannot have. All is checked before any cost."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from darls_central._agreement.remarks import listed, quoted
from darls_central._study.file import Declaration, Study
from darls_central._study.settings import Settings
from darls_common._errors import InputError
from darls_common._labels import MISSING_LEVEL, did_you_mean, name_key, value_key
from darls_common._spec.cohort import define
from darls_common._spec.privacy import MAX_FEATURES, column_types, study_variables
from darls_common._toml import toml_key
from darls_common._v1 import privacy_pb2
from darls_common._v1.schema_pb2 import Schema, Variable

_DECLARABLE = {"family", "levels", "bounds", "missing_values", "missing_as_level", "merge"}
_SETTABLE = {"model", "seed", "order", "bootstrap", "max_time"}


def refuse_unavailable(study: Study, settings: Settings) -> None:
    """These need exact sums, or more rounds than a budget can pay for."""
    asked = [
        f"`{Settings.model_fields[key].alias or key}`"
        for key in settings.model_dump(exclude_defaults=True, exclude=_SETTABLE)
    ]
    asked += ["sampling `weights`"] * bool(study.weights)
    asked += ["`intervened`"] * any(site.intervened for site in study.sites)
    for name, declared in study.variables.items():
        keys = declared.model_dump(exclude_defaults=True, exclude={*_DECLARABLE, "transform"})
        if declared.family == "survival":
            asked.append(f"the censored outcome `{name}`")
        elif keys:
            asked.append(f"{quoted(keys)} of `{name}`")
    # Sites that give nothing exact cannot be compared, so only a file's path can tell.
    files = [site.data.resolve() for site in study.sites if isinstance(site.data, Path)]
    if len(set(files)) < len(files):
        raise InputError(f"{max(files, key=files.count)} is listed twice. Remove one.")
    if asked:
        raise InputError(
            f"A private study cannot have {listed(asked, 30)}. Remove that, or [privacy]. No "
            "budget has been spent."
        )


def private_reading(study: Study) -> Schema:
    """Equal for all studies that read the same cells in the same way, so that one pays for all."""
    assert study.privacy
    schema = Schema(
        missing_values=sorted(study.missing_values),
        incomplete=study.incomplete != "drop",
        privacy=privacy_pb2.Privacy(**study.privacy.model_dump()),
        cohort=study.cohort_message,
    )
    ingredients = define(schema.cohort).columns()
    if schema.HasField("cohort"):
        schema.cohort.ClearField("ingredients")  # The variables say the same.
    for name, declared in sorted(study.variables.items(), key=lambda item: name_key(item[0])):
        used = _is_chosen(study, name) and bool(declared.levels or declared.bounds)
        if used or name_key(name) in ingredients:
            schema.variables.append(_variable(name, declared))
            schema.excluded.extend([name] * (not used))
    return schema


def check_columns(
    study: Study, schema: Schema, offers: Mapping[str, Sequence[str]], of_all_sites: bool
) -> None:
    """`offers` has the columns of those sites that have named them so far."""
    derived = [each.name for each in schema.cohort.derived]
    columns = {name_key(name): name for names in (*offers.values(), derived) for name in names}
    declared = {name_key(variable.name): variable for variable in schema.variables}
    types = column_types(define(schema.cohort), declared)
    wanted = {key: name for key, name in columns.items() if types.get(key) != "date"}
    wanted |= {name_key(name): name for name in study.include or ()}
    variables = {name_key(variable.name) for variable in study_variables(schema)}
    lacking = [n for key, n in wanted.items() if key not in variables and _is_chosen(study, n)]
    if lacking:
        raise InputError(
            f"Under privacy each variable needs `bounds` or `levels`, and these have neither: "
            f"{', '.join(f'`{name}`' for name in lacking)}. Declare them from public knowledge, "
            f"as in `bounds = [0, 1000]` under [variables.{toml_key(lacking[0])}]; loose bounds "
            "do little harm. Or leave them out, with `exclude` or `include`."
        )
    if not of_all_sites:
        return
    for variable in study_variables(schema):
        if name_key(variable.name) not in columns:
            advice = did_you_mean(variable.name, columns.values()) or " Remove it from the study."
            raise InputError(f"No site offers a column `{variable.name}` as a variable.{advice}")
    if not schema.incomplete:
        for site, names in offers.items():
            if absent := variables - set(map(name_key, (*names, *derived))):
                raise InputError(
                    f"Site {site} lacks {quoted(sorted(absent))}, and so has no complete row. "
                    'Exclude that, or set `incomplete = "use"`.'
                )
    features = sum(max(len(each.levels), 2) for each in study_variables(schema))
    if len(variables) < 2 or features > MAX_FEATURES:
        raise InputError(
            f"A private study needs two or more variables, and at most {MAX_FEATURES} levels in "
            "all, where a number counts as two. Change its `include`, or merge levels."
        )


def _is_chosen(study: Study, name: str) -> bool:
    if study.include is not None:
        return name_key(name) in map(name_key, study.include)
    return name_key(name) not in map(name_key, study.not_variables)


def _variable(name: str, declared: Declaration) -> Variable:
    levels = list(declared.levels)
    if levels and declared.missing_as_level and MISSING_LEVEL not in levels:
        levels.append(MISSING_LEVEL)
    if len(set(map(value_key, levels))) < len(levels):
        raise InputError(
            f"`{name}` has levels that are equal as numbers, as 042 and 42 are, which a private "
            "study cannot tell apart. Join them."
        )
    if declared.transform and declared.bounds and declared.bounds[0] <= 0:
        raise InputError(f"`{name}` is taken as logarithms, so give it `bounds` above 0.")
    variable = Variable(
        name=name,
        levels=levels,
        bounds=declared.bounds,
        missing_values=declared.missing_values,
        missing_as_level=declared.missing_as_level,
        transform=declared.transform,
    )
    for level, labels in declared.merge.items():
        variable.merges.add(level=level, labels=labels)
    return variable
