"""A site's table, read and recoded as its own config says."""

import hashlib
import logging
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._heap import return_freed_memory
from darls_common._labels import MAX_NAME_LENGTH, did_you_mean, name_key
from darls_common._toml import load_toml, toml_key
from darls_common._v1.schema_pb2 import Column as Described
from darls_common._v1.schema_pb2 import Reading
from darls_local._memory import keeping, why_no_room
from darls_local._tables.capacity import SMALLER
from darls_local._tables.cleaning.column_maker import make_column
from darls_local._tables.cleaning.notices import lost_columns, malformed_cells
from darls_local._tables.cleaning.raw_columns import Cells, RawTable
from darls_local._tables.cleaning.totals import drop_totals
from darls_local._tables.cleaning.units_row import drop_units_row
from darls_local._tables.column import Column
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.dates.days import spells_days
from darls_local._tables.dates.written import WrittenDates, written_dates
from darls_local._tables.decisions import Decision
from darls_local._tables.findings import findings, notice_of
from darls_local._tables.identifiers.periods import holds_periods
from darls_local._tables.identifiers.persons import People, PeopleFinder
from darls_local._tables.identifiers.repeats import copied_rows
from darls_local._tables.identifiers.withheld import withheld_kind
from darls_local._tables.progress import note_column, saying_so
from darls_local._tables.readers.formats import read_file
from darls_local._tables.readers.python_values import read_frame
from darls_local._tables.source import Database

# These records quote cells. A daemon shows them; a coordinator with embedded sites must not.
_log = logging.getLogger("darls_local.table")
_log.addHandler(logging.NullHandler())

# What R, pandas and their round trips call a column of row numbers.
_UNNAMED = re.compile(r"|unnamed: \d+|\.\.\.\d+|__index_level_\d+__")
_NOTHING_SET = ("", "none", "no", "0", "-")
_SMALL_BYTES = 2**20


@dataclass(eq=False)
class Table:
    """Its dictionaries are keyed by `name_key`."""

    rows: int
    facts: list[str]  # how the file was read
    names: dict[str, str] = field(default_factory=dict)  # of all columns, in the file's order
    columns: dict[str, Column] = field(default_factory=dict)
    withheld: dict[str, Described.Kind] = field(default_factory=dict)  # only dates are kept
    # Withheld, but part of the digest, so that pins from before they were still hold.
    periods: dict[str, Column] = field(default_factory=dict)
    dates: dict[str, WrittenDates] = field(default_factory=dict)  # for a study's formulas
    withheld_after: dict[str, tuple[Decision, ...]] = field(default_factory=dict)
    intervened: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    people: People | None = None  # if some have several rows
    knows_people: bool = False  # a column or the config tells whether any have
    origins: NDArray[np.int64] | None = None  # of a cohort: its rows' places in the whole table
    weights: NDArray[np.float64] | None = None  # of a cohort: sampling weights, above 0
    decisions: list[Decision] = field(default_factory=list)  # about the file as a whole
    notices: list[str] = field(default_factory=list)  # for the site's own eyes: they quote cells

    @cached_property
    def digest(self) -> bytes:
        """A hash of all that can shape an answer. It never leaves the site."""
        digest = hashlib.sha256(repr((self.rows, self.names)).encode())
        for column in filter(None, map((self.columns | self.periods).get, self.names)):
            digest.update(repr(column.stored_labels or column.labels).encode())
            digest.update(b"text" * column.is_text)
            for array in (column.codes, column.numbers):
                digest.update(b"" if array is None else np.ascontiguousarray(array).data)
        for key, rows in self.intervened.items():
            digest.update(key.encode() + rows.tobytes())
        for array in (self.origins, self.weights):
            digest.update(b"" if array is None else np.ascontiguousarray(array).data)
        # What the site noticed by itself stays out, so that pins from before it did still hold.
        if self.people and self.people.declared:
            digest.update(np.ascontiguousarray(self.people.of_rows).data)
        return digest.digest()


_T = TypeVar("_T", bound=Table)


def open_table(source: Any, config: Path | None = None) -> Table:
    """Read a file, a folder of Parquet files, a `Database`, or a pandas or polars frame."""
    settings = SiteConfig() if config is None else load_toml(config, SiteConfig)
    return read_with(source, settings, assemble)


def read_with(
    source: Any, settings: SiteConfig, assemble: Callable[[RawTable, SiteConfig], _T]
) -> _T:
    name = source if isinstance(source, str | os.PathLike | Database) else "the frame"
    try:
        with saying_so(_log, f"Reading {name}", at_once=not _is_small(source)), keeping():
            table = assemble(_read(source, settings), settings)
    except InputError as error:
        raise InputError(f"Cannot read {name}: {error}") from None
    except MemoryError:
        cause = why_no_room() or f"it does not fit in memory. {SMALLER}"
        raise InputError(f"Cannot read {name}: {cause}") from None
    for notice in table.notices:
        _log.warning("%s", notice)
    if table.rows > 100_000:
        return_freed_memory()
    return table


def _read(source: Any, config: SiteConfig) -> RawTable:
    if isinstance(source, str | os.PathLike):
        return read_file(Path(source), config)
    if isinstance(source, Database):
        from darls_local._tables.readers.database import read_database

        return read_database(source, config)
    return read_frame(source, config)


def _is_small(source: Any) -> bool:
    is_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)
    return is_file and os.path.getsize(source) < _SMALL_BYTES


def assemble(raw: RawTable, config: SiteConfig) -> Table:
    drop_units_row(raw)
    if config.totals:
        drop_totals(raw)
    table = Table(raw.rows, raw.facts, decisions=raw.decisions)
    if not table.rows:
        raise InputError("it has no rows of data. Export the table again.")
    named = named_columns(raw, config)
    if unnamed := len(raw.columns) - len(named):
        table.facts.append(f"{unnamed} unnamed column{'s' * (unnamed > 1)} skipped")
    table.decisions += lost_columns(raw, named)
    table.notices += [decision.text for decision in table.decisions]
    log, finder = None, PeopleFinder(config.cluster)
    names_in_file: dict[str, str] = {}
    for place, cells in enumerate(named, 1):
        note_column(place, len(named))
        own = config.for_column(cells.name)
        column = make_column(cells, own, config.missing_values)
        key = name_key(column.name)
        check_name(column.name, table)
        if name_key(config.intervention_column or "") in (key, name_key(cells.name)):
            log = column
            continue
        table.names[key] = column.name
        kind = withheld_kind(column, own.identifier, cells.is_date or bool(own.date_format))
        if cells.is_key and own.identifier is None and not (cells.is_date or own.date_format):
            kind = Described.KIND_IDENTIFIER
        if finder.identifies(column, cells, own.identifier, kind == Described.KIND_IDENTIFIER):
            kind = Described.KIND_IDENTIFIER
        elif kind != Described.KIND_DATE and own.identifier is None and holds_periods(column):
            if kind is None:
                table.periods[key] = column
                table.notices.append(
                    f"column `{cells.name}` holds months, weeks or quarters, and is withheld as a "
                    f"date. To overrule that: `identifier = false` under "
                    f"[columns.{toml_key(cells.name)}]."
                )
            kind = Described.KIND_DATE
        elif kind is not None and own.identifier is None and spells_days(column):
            kind = Described.KIND_DATE
        if kind == Described.KIND_DATE:
            table.dates[key] = written_dates(cells.name, cells.date_texts, column, config)
        if kind is not None:
            table.withheld[key] = kind
            decisions = [
                d
                for d in column.decisions
                if cells.is_date or d.reading == Reading.READING_MIXED_UNITS
            ]
            table.withheld_after[key] = tuple(decisions)
        else:
            decisions = [*column.decisions, *malformed_cells(column, raw)]
            names_in_file[key] = cells.name
            table.columns[key] = replace(column, decisions=tuple(decisions))
        table.notices += [decision.text for decision in decisions]
    table.people, notices = finder.conclude(table.columns.values())
    table.notices += notices
    # Under clusters alone, each row only stands in for a person.
    repeats = table.people is not None and table.people.of_rows.max() + 1 < table.rows
    table.knows_people = bool(repeats) or finder.has_one_row_each()
    if table.people is None and config.cluster is None:
        _find_copies(table)
    for name in config.intervened:
        _require_column(name, list(table.names.values()), "intervened")
        table.intervened[name_key(name)] = np.ones(table.rows, bool)
    if log is not None:
        _read_interventions(log, table, raw)
    for key, column in table.columns.items():
        found = findings(column, table.columns.values(), table.intervened.get(key), table.people)
        table.notices += [notice_of(finding, names_in_file[key]) for _, finding in found]
    return table


def _find_copies(table: Table) -> None:
    if (groups := copied_rows(table.columns.values())) is not None:
        table.people = People(groups, declared=False)
        text = (
            f"rows repeat: {table.rows:,} rows have {groups.max() + 1:,} different sets of "
            "measurements, and count as that many people. If a join made the copies, export each "
            "person once. To overrule that: `cluster = false`."
        )
        copied = int(np.count_nonzero(np.bincount(groups) > 1))
        table.decisions.append(Decision(text, Reading.READING_REPEATED_ROWS, copied))
        table.notices.append(text)


def named_columns(raw: RawTable, config: SiteConfig) -> list[Cells]:
    named = [cells for cells in raw.columns if not _UNNAMED.fullmatch(name_key(cells.name))]
    if not named:
        raise InputError(f"no column has a name. {config_advice('names = [...]')}.")
    _check_config(named, config)
    return named


def _check_config(columns: list[Cells], config: SiteConfig) -> None:
    names = [cells.name for cells in columns]
    for name in config.columns:
        _require_column(name, names, "columns")
    renamed = [own.rename for own in config.columns.values() if own.rename]
    if config.intervention_column is not None:
        _require_column(config.intervention_column, names + renamed, "intervention_column")
    if isinstance(config.cluster, str):
        _require_column(config.cluster, names + renamed, "cluster")


def _require_column(name: str, names: list[str], setting: str) -> None:
    if name_key(name) not in map(name_key, names):
        raise InputError(
            f"it has no column `{name}`, which `{setting}` in the site's config names."
            + (did_you_mean(name, names) or " Correct the config.")
        )


def check_name(name: str, table: Table) -> None:
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"a column's name has over {MAX_NAME_LENGTH} characters. Shorten it.")
    if name_key(name) in table.names:
        raise InputError(
            f"two columns are called `{name}`, apart from case and padding. Rename one in the "
            f"file. Or: {config_advice('names = [...]')}, with a name for each column."
        )


def _read_interventions(log: Column, table: Table, raw: RawTable) -> None:
    for code in np.flatnonzero(log.counts):
        label = name_key(log.labels[code])
        keys = [label] if label in table.names else map(name_key, re.split("[;,|+]", label))
        rows = log.codes == code
        for key in keys:
            if key in table.names:
                table.intervened[key] = table.intervened.get(key, False) | rows
            elif key not in _NOTHING_SET or log.numbers is not None:
                raise InputError(
                    f"on {raw.place(int(rows.argmax()))}, `{log.name}` names something that is "
                    "no column. List there the variables that were set, with `;` between them; "
                    f"or map its labels with `recode` under [columns.{toml_key(log.name)}]."
                )
