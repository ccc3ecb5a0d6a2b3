"""Which rows are one person's. The identifier that tells is not kept."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._errors import InputError
from darls_common._labels import MAX_CODES, name_key, names_a_cluster
from darls_common._toml import toml_value
from darls_local._memory import SORTING_BYTES, require_room
from darls_local._tables.cleaning.raw_columns import EXACT_INTEGERS, Cells
from darls_local._tables.column import Column
from darls_local._tables.config import ColumnConfig, Nesting, SiteConfig
from darls_local._tables.identifiers.blocks import marks_blocks

_PERSON = (
    "patient(en)?|pat|pt|subject|subj|usubj|participant|person|individual|respondent|volunteer"
    "|client|member|child|infant|mother|donor|student|user|animal|mouse|rat"
)
_NAMES_A_PERSON = re.compile(
    rf"(.* )?(({_PERSON}|nhs) ?(id|no|nr|nbr|num|number|nummer|code|key|identifier|hash"
    r"|uu?id|guid|token|pseudonym)|mrn|ssn|seqn)"
    rf"|id ({_PERSON})|pid|ptid|eid|fall ?(nr|nummer)"
)
_MAY_NAME_A_PERSON = re.compile(
    rf"u?u?id|identifier|{_PERSON}|(record|case|study) ?(id|no|nr|num|number)|(full|patient) ?name"
)
_NAMES_A_KEY = re.compile(
    r"(\w+ )?(key|hash(ed)?|[gu]?uid|token|pseudonym|digest|sha ?\d*|md5)( id)?"
)
_NAMES_A_GROUP = re.compile(
    "ward|hosp|site|cent(re|er)|clinic|unit|dep|practice|doctor|physician|surgeon|provider|nurse"
    "|region|county|country|district|zip|post|school|batch|plate|lab|trial|name|phone"
)
_MAY_NAME_EITHER = re.compile("name|(trial|hospital) ?(id|no|nr|num|number)")
_ROWS_OF_A_CLUSTER = 20  # on average, or more


@dataclass(frozen=True, eq=False)
class People:
    of_rows: NDArray[np.int64]  # numbered from 0, in the order of their first rows
    declared: bool
    clusters: NDArray[np.int64] | None = None  # for each row, if the config names some above people


class PeopleFinder:
    """Is shown each column in turn. `cluster` is the setting of the site's config."""

    def __init__(self, cluster: str | Literal[False] | Nesting | None) -> None:
        self._only_by_name = isinstance(cluster, str)
        if isinstance(cluster, str) and names_a_cluster(cluster):
            cluster = Nesting(group=cluster)
        self._group = cluster.group if isinstance(cluster, Nesting) else None
        self._groups: NDArray[np.int64] | None = None
        self._cluster = cluster.person if isinstance(cluster, Nesting) else cluster
        # For each identifier: how sure its name is to mean a person (0 to 2), and its rows' groups.
        self._found: list[tuple[int, str, NDArray[np.int64] | None]] = []
        self._notices: list[str] = []

    def identifies(self, column: Column, cells: Cells, said: bool | None, withheld: bool) -> bool:
        """
        Whether the column's name, or the config, says that it tells people apart. `said` is the
        config's `identifier`, and `withheld` whether the column is known to be one.
        """
        other_texts = cells.take_other_texts()
        words = _words(column.name)
        if self._group and name_key(self._group) in (name_key(column.name), name_key(cells.name)):
            groups = _groups(column, other_texts)
            self._groups = np.arange(len(column.codes)) if groups is None else groups
            return True
        if self._cluster:
            if name_key(self._cluster) not in (name_key(column.name), name_key(cells.name)):
                return False
            sureness = 2
        elif self._cluster is False or said is False:
            return False
        elif _NAMES_A_PERSON.fullmatch(words) and (cells.is_key or _has_many_keys(column)):
            sureness = 2
        elif withheld:
            is_key = (
                cells.is_key and _NAMES_A_KEY.fullmatch(words) and not _NAMES_A_GROUP.search(words)
            )
            sureness = int(bool(is_key or _MAY_NAME_A_PERSON.fullmatch(words)))
        else:
            return False
        if _has_rounded_keys(column, other_texts):
            text = (
                f"`{column.name}` has numbers too long to tell apart, so it cannot say which rows "
                "are one person's. Export it with all its digits, as text or an integer."
            )
            if self._cluster:
                raise InputError(text)
            self._notices += [f"column {text}"] * bool(sureness)
        elif sureness or _MAY_NAME_EITHER.fullmatch(words) or not _NAMES_A_GROUP.search(words):
            self._found.append((sureness, column.name, _groups(column, other_texts)))
        return sureness == 2

    def has_one_row_each(self) -> bool:
        """Whether the config, or an identifier that never repeats, says so."""
        surest = max((sureness for sureness, _, _ in self._found), default=0)
        repeats = [groups is not None for sureness, _, groups in self._found if sureness == surest]
        return self._cluster is False or (bool(repeats) and not any(repeats))

    def conclude(self, columns: Iterable[Column]) -> tuple[People | None, list[str]]:
        """The people, if any rows go together; and what to tell the site's staff."""
        if not self._group:
            return self._people(columns)
        if (groups := self._groups) is None or (self._cluster and not self._found):
            name = self._group if groups is None else self._cluster
            raise InputError(f"`cluster` names `{name}`, which is no column. Check its spelling.")
        count = int(groups.max()) + 1
        # A clinic's number can also be the number that the clinic gave its patient.
        if self._only_by_name and len(groups) < _ROWS_OF_A_CLUSTER * count:
            self._cluster, self._found = (
                self._group,
                [(2, self._group, groups if count < len(groups) else None)],
            )
            return self._people(columns)
        people, notices = self._people(columns)
        people = people or People(np.arange(len(groups)), declared=True)
        first_rows = np.unique(people.of_rows, return_index=True)[1]
        clusters = np.unique(groups[first_rows], return_inverse=True)[1][people.of_rows]
        text = (
            f"column `{self._group}` marks {count:,} clusters of people. Intervals count those, "
            "and the policy counts people. Someone in several clusters counts in their first."
        )
        return replace(people, clusters=clusters), [*notices, text]

    def _people(self, columns: Iterable[Column]) -> tuple[People | None, list[str]]:
        # A plain `id` that never repeats may only number the rows.
        surest = max((sure for sure, _, g in self._found if g is not None or sure == 2), default=0)
        repeating = [
            (n, g) for sureness, n, g in self._found if sureness == surest and g is not None
        ]
        if not repeating:
            unsaid = self._cluster is None and not surest
            return None, [*self._notices, *(_advice_on_blocks(list(columns)) if unsaid else ())]
        name, groups = min(repeating, key=lambda item: item[1].max())
        count = int(groups.max()) + 1
        text = f"column `{name}` repeats: {len(groups):,} rows have {count:,} different values."
        if surest == 2 or (count > MAX_CODES and (surest or _fixes_a_measurement(groups, columns))):
            most = np.bincount(groups).max()
            text += f" They count as {count:,} people, with up to {most:,} rows each."
            text += " To overrule that: `cluster = false`." * (not self._cluster)
            return People(groups, bool(self._cluster)), [*self._notices, text]
        text += f" If it tells people apart, put `cluster = {toml_value(name)}` in the config."
        return None, [*self._notices, text]


def said_person(config: SiteConfig) -> str | Literal[False] | None:
    """A cluster of clinics is no person, and one person may visit several."""
    if isinstance(cluster := config.cluster, Nesting):
        return cluster.person
    return None if cluster and names_a_cluster(cluster) else cluster


def person_column(columns: Mapping[str, ColumnConfig], config: SiteConfig) -> str | None:
    """By the config and the names alone. `columns` are keyed by their names in the file."""
    names = {name: own.rename or name for name, own in columns.items()}
    if (said := said_person(config)) is False:
        return None
    if said:
        keys = {name: (name_key(name), name_key(names[name])) for name in names}
        if found := next((name for name in names if name_key(said) in keys[name]), None):
            return found
        raise InputError(f"`cluster` names `{said}`, which is no column. Check its spelling.")
    for pattern in (_NAMES_A_PERSON, _MAY_NAME_A_PERSON):
        for name, own in columns.items():
            if own.identifier is not False and pattern.fullmatch(_words(names[name])):
                return name
    return None


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip().lower()


def _advice_on_blocks(columns: list[Column]) -> list[str]:
    for column in columns:
        if marks_blocks(column, columns):
            return [
                f"column `{column.name}` marks blocks of rows that are alike. If it tells people "
                f"apart, put `cluster = {toml_value(column.name)}` in the config, or the graph "
                "will have false edges. If not, put `cluster = false`."
            ]
    return []


def _has_rounded_keys(column: Column, hashes: NDArray[np.int64] | None) -> bool:
    """As when a spreadsheet or a float has kept only the first digits."""
    long = np.abs(column.as_numbers()) >= EXACT_INTEGERS
    return bool(long.any() and (hashes is None or not hashes[long].all()))


def _has_many_keys(column: Column) -> bool:
    """`patient_no` may also be a no-or-yes, and `child_number` a place among siblings."""
    if column.numbers is None:
        return len((column.written or column).label_rows) > MAX_CODES
    return not (column.numbers % 1 > 0).any()


def _groups(column: Column, other_texts: NDArray[np.int64] | None) -> NDArray[np.int64] | None:
    """Each row's group, if some group has several. A row without a value is a group of its own."""
    column = column.written or column
    if column.numbers is not None and (column.numbers[1:] > column.numbers[:-1]).all():
        return None  # the usual run of serial numbers needs no sort
    blank = np.array([not label for label in column.labels])[column.codes]
    keys: list[NDArray[Any]] = [column.codes]
    if column.numbers is not None:
        blank &= np.isnan(column.numbers)
        keys.append(np.nan_to_num(column.numbers))
    if other_texts is not None:
        keys.append(other_texts)
    require_room(SORTING_BYTES * len(blank), "sorting its rows by person")
    # NumPy would copy a key that is not contiguous, to a place that no limit on memory covers.
    order = np.lexsort([np.ascontiguousarray(key) for key in keys])
    starts = blank[order]
    starts[0] = True
    for key in keys:
        starts[1:] |= key[order][1:] != key[order][:-1]
    if starts.all():
        return None
    groups = np.empty(len(order), np.int64)
    # The sort is stable, so each group starts with its first row.
    groups[order] = np.argsort(np.argsort(order[starts]))[np.cumsum(starts) - 1]
    return groups


def _fixes_a_measurement(groups: NDArray[np.int64], columns: Iterable[Column]) -> bool:
    """A person has one height or year of birth. The patients on one drug do not."""
    if len(groups) < 1.2 * (groups.max() + 1):
        return False
    for column in columns:
        values = column.as_numbers()
        known = ~np.isnan(values)
        own = np.zeros(groups.max() + 1)
        own[groups[known]] = values[known]
        fixed = known.mean() > 0.9 and (own[groups[known]] == values[known]).all()
        if fixed and len(distinct_values(own)) > MAX_CODES:
            return True
    return False
