"""A literal table: read from a source, or made from a table that was read in the ordinary way."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._distinct import distinct_values
from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._toml import load_toml, toml_key, toml_value
from darls_common._v1.schema_pb2 import Column as Described
from darls_local._tables import table as ordinary
from darls_local._tables.cleaning.raw_columns import RawTable
from darls_local._tables.column import Column
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.identifiers.persons import person_column, said_person
from darls_local._tables.literal.column import LiteralColumn, from_texts, literal_column
from darls_local._tables.literal.mode import reading_literally
from darls_local._tables.table import Table

_MANY_CELLS = 0.05  # of a column: the steward is told if the two readings differ in more


@dataclass(eq=False)
class LiteralRows:
    """Its dictionaries are keyed by `name_key`."""

    count: int
    columns: dict[str, LiteralColumn]  # without identifiers
    people: NDArray[np.int64]  # of each row; -1 for one that counts for nothing
    person_column: str = ""  # in words; blank if each row is a person
    has_experiments: bool = False
    has_clusters: bool = False  # above the person


@dataclass(eq=False)
class LiteralTable(Table):
    """As a `Table` it has names and no rows, so that nothing exact can be worked out from it."""

    literal: LiteralRows = field(kw_only=True)


def open_literal_table(source: Any, config: Path | None = None) -> LiteralTable:
    settings = SiteConfig() if config is None else load_toml(config, SiteConfig)
    settings = settings.model_copy(update={"decimal": settings.decimal or "."})
    token = reading_literally.set(True)
    try:
        return ordinary.read_with(source, settings, _assemble)
    finally:
        reading_literally.reset(token)


def literal_rows(table: Table) -> LiteralRows:
    """A site without a budget keeps the reading that it has."""
    if isinstance(table, LiteralTable):
        return table.literal
    columns = {key: _as_literal(column) for key, column in table.columns.items()}
    for key in table.dates:
        filled = np.zeros(table.rows)
        seconds = partial(_seconds, table, key)
        columns[key] = LiteralColumn(
            filled, ("",), filled.astype(np.int32), None, None, True, seconds
        )
    people = table.people.of_rows if table.people else np.arange(table.rows)
    person = "an identifier" * bool(table.people)
    clustered = bool(table.people and table.people.clusters is not None)
    return LiteralRows(table.rows, columns, people, person, bool(table.intervened), clustered)


def _assemble(raw: RawTable, config: SiteConfig) -> LiteralTable:
    if any(each.text.startswith("the code page is guessed") for each in raw.decisions):
        advice = config_advice('encoding = "..."')
        raise InputError(f"its encoding is a guess, which under privacy is not enough. {advice}.")
    rows = LiteralRows(raw.rows, {}, np.arange(raw.rows))
    rows.has_experiments = bool(config.intervened or config.intervention_column)
    rows.has_clusters = bool(config.cluster) and config.cluster != said_person(config)
    table = LiteralTable(0, list(raw.facts), literal=rows)
    named = ordinary.named_columns(raw, config)
    person = person_column({cells.name: config.for_column(cells.name) for cells in named}, config)
    for cells in named:
        own = config.for_column(cells.name)
        name = " ".join((own.rename or cells.name).split())
        ordinary.check_name(name, table)
        table.names[key := name_key(name)] = name
        if cells.name == person:
            rows.people, rows.person_column = (
                literal_column(cells, own, config).groups(),
                f"`{name}`",
            )
        if cells.name == person or own.identifier:
            table.withheld[key] = Described.KIND_IDENTIFIER
        else:
            rows.columns[key] = literal_column(cells, own, config)
    if nobody := np.count_nonzero(rows.people < 0):
        table.notices.append(f"{nobody:,} rows have no `{person}`, and count for nothing.")
    guesses = None
    with suppress(InputError):  # What only the ordinary reading stumbles over is no fault here.
        guesses = ordinary.assemble(raw, config)
    if guesses:
        _check_people(guesses, rows, config)
        table.notices += _differences(guesses, table)
    return table


def _check_people(guesses: Table, rows: LiteralRows, config: SiteConfig) -> None:
    """What the cells suggest may not decide who is a person, but the steward must hear of it."""
    if guesses.rows < rows.count and config.totals:
        raise InputError(
            "it seems to have rows of totals or units. Under privacy each row must be about one "
            f"person: remove them. If they are patients: {config_advice('totals = false')}."
        )
    ours = len(distinct_values(rows.people[rows.people >= 0])) + np.count_nonzero(rows.people < 0)
    if guesses.people and said_person(config) is None and guesses.people.of_rows.max() + 1 < ours:
        advice = config_advice('cluster = "COLUMN"')
        raise InputError(
            "some people seem to have several rows, and under privacy the site must be told "
            f"which are whose. {advice}; or `cluster = false`, if each row is another person."
        )


def _differences(guesses: Table, table: LiteralTable) -> list[str]:
    notices = []
    for key, column in table.literal.columns.items():
        where = f"under [columns.{toml_key(table.names[key])}]"
        if key in guesses.dates:
            unread = column.filled() & np.isnan(column.dates())
            fix = f"dates. Put `date_format = {toml_value('dmy')}` or the like {where}"
        elif key in guesses.columns and column.texts[1:]:
            worded = np.array([any(map(str.isdigit, text)) for text in column.texts])
            numeric = guesses.columns[key].stray_labels is not None
            commas = all("," in text for text in column.texts[1:])
            unread = worded[column.codes] & (numeric or commas)
            fix = f'numbers. Put `decimal = ","` in the config, or `read_as = "numbers"` {where}'
        else:
            continue
        if unread.mean() > _MANY_CELLS:
            notices.append(
                f"under privacy each cell is read alone, and {np.count_nonzero(unread):,} of "
                f"`{table.names[key]}` are then no {fix}."
            )
    return notices


def _as_literal(column: Column) -> LiteralColumn:
    numbers = np.full(len(column.codes), np.nan) if column.numbers is None else column.numbers
    return from_texts(numbers, column.labels, column.codes)


def _seconds(table: Table, key: str) -> NDArray[np.float64]:
    from darls_local._tables.dates.reading import read_dates

    return read_dates(table.dates[key], table.dates.values()).seconds
