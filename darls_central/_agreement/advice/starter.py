"""A study file to start from: what was given, what was inferred, and what must be excluded."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from darls_central._agreement.review import Review
from darls_central._study.file import SiteEntry, Study
from darls_common._doubts import Fix
from darls_common._labels import name_key
from darls_common._terminal import printable
from darls_common._toml import toml_key, toml_value


def starter_study(
    review: Review, study: Study, folder: Path, too_small: Sequence[SiteEntry] = ()
) -> str:
    """Paths in it start at `folder`. The sites that are `too_small` go in as comments."""
    remarks = review.remarks
    given = study.model_dump(exclude_defaults=True, by_alias=True)
    sections = {key: given.pop(key, {}) for key in ("sites", "variables", "knowledge", "search")}
    own_table = {key: given.pop(key) for key in ("derived", "cohort") if key in given}
    questions = given.pop("effects", ())
    given.pop("include" if study.include else "exclude", None)
    fixes: dict[str, list[str]] = {}

    def placed(part: str | Fix) -> str:
        """TOML allows a table only once, so a variable's settings move to its own."""
        if isinstance(part, str) or part.table[:1] != ("variables",) or not part.settings:
            return str(part)
        fixes.setdefault(part.heading, []).extend(part.lines)
        return f" it is ready under {part.heading} below."

    lines = _comments(["".join(map(placed, remark.parts)) for remark in remarks.problems])
    lines += _comments(
        [f"Warning: {''.join(map(placed, each.parts))}" for each in remarks.warnings]
    )
    lines += ["format_version = 1", remarks.selection_line(), *_assignments(given)]
    if not (study.title or study.purpose):
        lines += _comments(
            ['title = ""', 'purpose = ""  # what the stewards read before they approve']
        )
    for key, settings in own_table.items():
        lines += [
            "",
            f"[{key}]",
            *(f"{toml_key(k)} = {toml_value(v)}" for k, v in settings.items()),
        ]
    for site in study.sites:
        lines += ["", *_site_lines(site, folder)]
    for site in too_small:
        lines += ["", "# Left out: its table is smaller than its policy rule `min_rows` allows."]
        lines += _comments(_site_lines(site, folder))

    declared = {name_key(name): table for name, table in sections["variables"].items()}
    variables = review.agreement.variables if review.agreement else ()
    inferred = {agreed.variable.name: agreed.variable for agreed in variables}
    open_to = {v.variable.name for v in variables if v.may_be_ordinal or v.may_be_count}
    open_to.update(remarks.doubtful)
    for column in review.columns:
        table, variable = declared.get(name_key(column.name), {}), inferred.get(column.name)
        heading = f"[variables.{toml_key(column.name)}]"
        if variable or table or heading in fixes:
            family = {"family": variable.family} if variable else {}
            # Declaring it would bind the fit's choice, or silence a warning.
            unsettled = column.name in open_to or heading in fixes
            offered, family = (family, {}) if unsettled else ({}, family)
            lines += ["", heading, *_assignments(family | table)]
            lines += _comments([*fixes.get(heading, ()), *_assignments(offered)])
        # Declared levels would silence the warnings about labels, so they are only offered.
        if variable and variable.levels and "levels" not in table:
            lines += _comments([f"levels = {toml_value(variable.levels)}"])
    # A fix may declare a variable that is no column.
    for heading in sorted(fixes.keys() - set(lines)):
        lines += ["", *_comments([heading, *fixes[heading]])]
    lines += ["", "[knowledge]", *_assignments(sections["knowledge"])]
    if "tiers" not in sections["knowledge"]:
        advice = "Move the names into tiers, earliest first. Nothing causes what came before it."
        lines += _comments([advice, f"tiers = [[], {toml_value(list(inferred))}, []]"])
    if "randomised" not in sections["knowledge"]:
        lines += _comments(["randomised = []  # what was assigned at random"])
    for question in questions:
        lines += ["", "[[effects]]", *_assignments(question)]
    if sections["search"]:
        lines += ["", "[search]", *_assignments(sections["search"])]
    return "\n".join(lines) + "\n"


def _site_lines(site: SiteEntry, folder: Path) -> list[str]:
    given = site.model_dump(exclude_defaults=True)
    paths = {key: _relative(path, folder) for key, path in given.items() if isinstance(path, Path)}
    return ["[[sites]]", *_assignments(given | paths)]


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {toml_value(value)}" for key, value in table.items()]


def _comments(texts: list[str]) -> list[str]:
    return [f"# {line}" for text in texts for line in printable(text).split("\n")]


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()
