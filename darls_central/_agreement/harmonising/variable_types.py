"""Each variable's family and levels, from what is known of the pooled column."""

import re
from dataclasses import dataclass, field

from darls_central._agreement.harmonising.columns import PooledColumn, declared_variable
from darls_central._agreement.remarks import Remark, Remarks, as_written, listed, quoted
from darls_central._federation import Federation
from darls_central._study.file import Study
from darls_common._doubts import study_fix
from darls_common._glm.families import FAMILIES
from darls_common._labels import (
    MAX_CODES,
    MAX_LEVELS,
    MISSING_LEVEL,
    NUMBER_PATTERN,
    as_number,
    is_yes_or_no,
    label_key,
    natural_order,
)
from darls_common._v1 import schema_pb2, site_pb2
from darls_common._v1.schema_pb2 import Column as Described

_SMALL_NUMBERS = [str(number) for number in range(MAX_CODES + 1)]
# In order of preference, where sites spell them differently.
_NO_AND_YES = (("no", "yes"), ("false", "true"), ("n", "y"), ("f", "t"), ("0", "1"))
# Fewer values than this are codes, however they are spread.
_MIN_COUNT_VALUES = 6
_THIN_TAIL = 0.02


@dataclass
class Draft:
    """A variable on its way into the schema."""

    column: PooledColumn
    variable: schema_pb2.Variable
    may_be_count: bool = False  # its pooled mean and variance will decide


@dataclass
class _Census:
    """The values of a column over all sites."""

    named: list[str]  # by some site
    rows: dict[str, float] = field(default_factory=dict)  # at each value that a survey found
    other_rows: float = 0.0

    @property
    def values(self) -> list[str]:
        return sorted({*self.named, *self.rows}, key=natural_order)


def draft_variables(
    federation: Federation,
    study: Study,
    columns: list[PooledColumn],
    limits: list[schema_pb2.Limits],
    remarks: Remarks,
) -> list[Draft]:
    max_levels = min(MAX_LEVELS, *(limit.max_levels for limit in limits))
    min_rows = max(limit.min_label_rows for limit in limits)
    drafts = [
        Draft(column, declared_variable(column.name, column.declared, study.variables))
        for column in columns
    ]
    for draft in drafts:
        draft.variable.as_written = draft.column.as_written
        draft.variable.yes_no = is_yes_no(draft.column) and not draft.column.as_written
    censuses = _take_census(federation, study, drafts, max_levels)
    kept = []
    for draft, census in zip(drafts, censuses, strict=True):
        if _is_numeric(draft, census):
            draft.variable.family = draft.variable.family or "gaussian"
            draft.variable.yes_no = False
            kept.append(draft)
            continue
        common = [label for label, rows in census.rows.items() if rows >= min_rows]
        found = sorted({*census.named, *common}, key=natural_order)
        if _settle_levels(draft, list(draft.column.declared.levels or found), max_levels, remarks):
            kept.append(draft)
    return kept


def is_yes_no(column: PooledColumn) -> bool:
    labels = [*column.declared.levels] or column.labels
    labels = [label for label in labels if label != MISSING_LEVEL]
    numbers = [column.at[site] for site in column.sites_with(Described.KIND_NUMBER)]
    if not labels:
        return len(numbers) == len(column.filled) and all(part.zero_or_one for part in numbers)
    binary = column.sites_with(Described.KIND_TEXT) or all(part.zero_or_one for part in numbers)
    return bool(binary) and all(map(is_yes_or_no, labels))


def _no_and_yes(labels: list[str]) -> list[str]:
    spellings = {label_key(label): label for label in labels}
    pair = next((pair for pair in _NO_AND_YES if spellings.keys() & set(pair)), _NO_AND_YES[-1])
    known = next((spellings[word] for word in pair if word in spellings), "")
    in_like_case = str.upper if known.isupper() else str.title if known.istitle() else str.lower
    return [spellings.get(word, in_like_case(word)) for word in pair]


def _take_census(
    federation: Federation, study: Study, drafts: list[Draft], max_levels: int
) -> list[_Census]:
    """
    A value may be too rare to name at every site and yet common over all. So that the split does
    not matter, count the pooled rows at the values that can be guessed: yes, no, and 0 to 10.
    """
    censuses, asked = [], []
    survey = schema_pb2.Schema(
        survey=True, missing_values=study.missing_values, cohort=study.cohort_message
    )
    for draft in drafts:
        column, parts = draft.column, draft.column.filled.values()
        census = _Census(column.labels)
        guesses = []
        if draft.variable.yes_no:
            guesses = _no_and_yes(column.labels)
            keys = {label_key(label, yes_no=True) for label in column.labels}
            census.named = [
                label
                for label in [*guesses, MISSING_LEVEL]
                if label_key(label, yes_no=True) in keys
            ]
        elif all(part.whole for part in parts):
            guesses = _SMALL_NUMBERS
        censuses.append(census)
        if column.declared.numeric or column.declared.levels or any(p.measured for p in parts):
            continue
        numbers = all(part.kind == Described.KIND_NUMBER for part in parts)
        unsure = any(part.has_unnamed for part in parts) or len(census.named) >= _MIN_COUNT_VALUES
        if unsure and (numbers or guesses) and len(census.named) <= max_levels:
            variable = survey.variables.add()
            variable.CopyFrom(draft.variable)
            variable.family = "multinomial"
            variable.levels[:] = list(dict.fromkeys([*census.named, *guesses, "0"]))[:max_levels]
            if variable.yes_no:
                variable.levels[:] = guesses
            survey.incomplete |= len(column.at) < len(federation.names)
            asked.append(census)
    if asked:
        size = sum(len(variable.levels) + 1 for variable in survey.variables)
        counts = iter(federation.sum("Tally", site_pb2.Request(schema=survey), size).tolist())
        for census, variable in zip(asked, survey.variables, strict=True):
            census.rows = {level: rows for level in variable.levels if (rows := next(counts))}
            census.other_rows = next(counts)
    return censuses


def _is_numeric(draft: Draft, census: _Census) -> bool:
    column, parts = draft.column, draft.column.filled.values()
    if column.declared.numeric or column.declared.categorical:
        return column.declared.numeric
    if draft.variable.yes_no or column.sites_with(Described.KIND_TEXT):
        return False
    whole = all(part.whole for part in parts)
    from_zero = all(part.non_negative for part in parts) and not all(p.positive for p in parts)
    # Each row at a value that nobody names might be at a different one.
    distinct = len(census.values) + census.other_rows
    many = any(part.measured for part in parts) or not 0 < distinct <= (MAX_CODES if whole else 2)
    draft.may_be_count = whole and from_zero and (many or _thins_out(census))
    return many or draft.may_be_count


def _thins_out(census: _Census) -> bool:
    """Counts run from 0 without a gap and fade away; the last of a set of codes is not rare."""
    if not census.rows.keys() >= set(_SMALL_NUMBERS[:_MIN_COUNT_VALUES]):
        return False
    top = max(census.rows, key=lambda label: as_number(label) or 0.0)
    return census.rows[top] <= max(2, _THIN_TAIL * sum(census.rows.values()))


def _settle_levels(draft: Draft, levels: list[str], max_levels: int, remarks: Remarks) -> bool:
    column, name, family = draft.column, draft.column.name, draft.column.declared.family
    if column.declared.missing_as_level:
        levels = [label for label in levels if label_key(label) != MISSING_LEVEL]
        levels += [MISSING_LEVEL] * any(
            part.kind == Described.KIND_EMPTY or MISSING_LEVEL in part.labels or part.has_unnamed
            for part in column.at.values()
        )
    if measured := [site for site, part in column.filled.items() if part.measured]:
        remarks.stop(
            f"The study makes `{name}` categorical, but it has too many values for that at "
            f'{listed(measured)}. Declare `family = "gaussian"`, or exclude it.',
            name,
        )
    elif len(levels) > max_levels:
        remarks.stop(
            f"`{name}` has {len(levels)} levels over all sites, and the policy rule `max_levels` "
            f"allows {max_levels}. Join some with `merge` in the study, or exclude it.",
            name,
        )
    elif len(levels) > 2 and family and not FAMILIES[family].takes_levels(len(levels)):
        merge = {levels[1]: list(map(as_written, levels[1:]))}
        remarks.stop(
            Remark(
                f"The study makes `{name}` {family}, but it has the levels {quoted(levels)}. "
                "Declare it multinomial, or join levels, for example:",
                study_fix(name, merge=merge),
            ),
            name,
        )
    elif (
        family
        and FAMILIES[family].ordered
        and not (column.declared.levels or _are_numbered(levels))
    ):
        remarks.stop(
            Remark(
                f"The study makes `{name}` ordinal, but its labels do not show their order. List "
                "them from the lowest to the highest, in place of these:",
                study_fix(name, family=family, levels=levels),
            ),
            name,
        )
    elif len(levels) < 2:
        remarks.left_out[name] = f"{'all but one of ' * len(levels)}its labels are too rare to name"
    else:
        draft.variable.levels[:] = levels
        draft.variable.family = categorical_family(len(levels))
        if family:
            draft.variable.family = declared_variable(name, column.declared, {}).family
        draft.variable.yes_no &= len({label_key(level, True) for level in levels}) == len(levels)
        return True
    return False


def _are_numbered(levels: list[str]) -> bool:
    """As 1, 2, 3 are, or `stage 1`, `stage 2`."""
    return len(levels) < 3 or len({re.sub(NUMBER_PATTERN, "0", label) for label in levels}) == 1


def may_be_ordinal(draft: Draft) -> bool:
    levels, declared = list(draft.variable.levels), draft.column.declared
    if declared.family or len(levels) < 3 or MISSING_LEVEL in levels:
        return False
    codes = not draft.variable.as_written and all(as_number(label) is not None for label in levels)
    return codes or bool(declared.levels)


def categorical_family(levels: int) -> str:
    return "bernoulli" if levels == 2 else "multinomial"
